"""Graphviz's dot language: the nodes and edges that a file describes, with their attributes.

pydot is not used. It needs seconds for a thousand edges, and time that doubles with each level of
subgraphs. It prints its errors instead of raising them, knows no line numbers once it has parsed,
and leaves defaults, subgraphs and `strict` for its caller to apply.
"""

import re
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import NamedTuple

from sidestep.formats.graphs.common import Edge, Node
from sidestep.formats.text.files import Text
from sidestep.network.values import MOST_LINKS
from sidestep.support.errors import InputError

_MOST_DEPTH = 100

_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_QUOTED = r'"(?:[^"\\]|\\.)*+"'
_TOKEN = re.compile(
    r"(?P<space>\s+|//[^\n]*|\#[^\n]*|/\*.*?(?:\*/|\Z))"
    rf"|(?P<quoted>{_QUOTED})|(?P<mark>-[->])|(?P<word>-?(?:[\w.]|[^\x00-\x7f\s])+)|.",
    re.DOTALL,
)
_BRACKET = re.compile("[<>]")
_OPENING = re.compile(
    r'(?:^|\*/)[ \t]*((?:strict\s+)?(?:di)?graph)\b(?:"[^"\n]*+"|[^{\["\n])*+\s*+(?:\w++\s*+)?\{',
    re.MULTILINE | re.IGNORECASE,
)

_Values = dict[str, str]
_End = tuple[str, str]  # a node and a port, which may be empty


class DotGraph(NamedTuple):
    nodes: list[Node]
    edges: list[Edge]
    is_digraph: bool
    has_more: bool  # after its closing brace


class _Token(NamedTuple):
    line: int
    kind: str  # "name", or the keyword or mark itself; empty at the end
    text: str


@dataclass
class _Scope:
    """The graph or a subgraph."""

    defaults: dict[str, _Values]
    nodes: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)


def is_dot(text: Text) -> bool:
    return _OPENING.search(text.content, 0, 100_000) is not None


def parse_dot(text: Text) -> DotGraph:
    return _Parser(_Tokens(text)).graph()


class _Parser:
    def __init__(self, tokens: "_Tokens") -> None:
        self._tokens, self._is_strict = tokens, bool(tokens.skip("strict"))
        self._nodes: dict[str, tuple[str, _Values]] = {}
        self._edges: list[Edge] = []
        self._identified: dict[tuple[str, ...], _Values] = {}

    def graph(self) -> DotGraph:
        is_digraph = self._tokens.skip("graph", "digraph") == "digraph"
        while self._tokens.skip("name"):
            pass
        self._block(_Scope({"node": {}, "edge": {}, "graph": {}}), 0)
        nodes = [Node(place, name, name, values) for name, (place, values) in self._nodes.items()]
        self._tokens.skip(";")
        return DotGraph(nodes, self._edges, is_digraph, has_more=self._tokens.next != "")

    def _block(self, scope: _Scope, depth: int) -> None:
        tokens = self._tokens
        if depth > _MOST_DEPTH:
            raise InputError(f"{tokens.place}: subgraphs nest over {_MOST_DEPTH} deep. Use fewer.")
        tokens.expect("{")
        while not tokens.skip("}"):
            if kind := tokens.skip(*scope.defaults):
                scope.defaults[kind] = scope.defaults[kind] | tokens.attributes()
            elif not tokens.skip(";", ",") and not tokens.skip_assignment():
                self._statement(scope, depth)

    def _statement(self, scope: _Scope, depth: int) -> None:
        tokens, place, arrow = self._tokens, self._tokens.place, None
        is_subgraph = tokens.next in ("subgraph", "{")
        chain = [self._ends(scope, depth)]
        while found := tokens.skip("->", "--"):
            chain.append(self._ends(scope, depth))
            arrow = found
        values = tokens.attributes()
        if not arrow and not is_subgraph:
            for name, _ in chain[0]:
                self._nodes[name][1].update(values)
        for tails, heads in pairwise(chain):
            # An edge between two subgraphs stands for one between all their nodes.
            if len(self._edges) + len(tails) * len(heads) > MOST_LINKS:
                raise InputError(f"{place}: there are over {MOST_LINKS:,} edges. Use fewer.")
            for (tail, tail_port), (head, head_port) in product(tails, heads):
                ports = {"tailport": tail_port, "headport": head_port} if tail_port else {}
                self._add_edge(Edge(place, tail, head, ports | values, arrow == "->"), scope)

    def _add_edge(self, edge: Edge, scope: _Scope) -> None:
        """In a strict graph, or with the same key, a repeated edge only adds its attributes."""
        ends = [str(edge.source), str(edge.target)]
        key = "" if self._is_strict else edge.attributes.get("key")
        values = scope.defaults["edge"] | dict(edge.attributes)
        if key is not None:
            identity = (key, *(ends if edge.is_directed else sorted(ends)))
            if identity in self._identified:
                self._identified[identity].update(edge.attributes)
                return
            self._identified[identity] = values
        self._edges.append(edge._replace(attributes=values))

    def _ends(self, scope: _Scope, depth: int) -> list[_End]:
        """What stands on one side of an arrow: a subgraph, or nodes with commas between them."""
        tokens = self._tokens
        if tokens.skip("subgraph") or tokens.next == "{":
            inner = _Scope(dict(scope.defaults))
            if tokens.next == "name":
                inner = scope.subgraphs.setdefault(tokens.name(), inner)
            if tokens.next == "{":
                self._block(inner, depth + 1)
            scope.nodes |= inner.nodes
            return [(name, "") for name in inner.nodes]
        ends: list[_End] = []
        while not ends or (tokens.skip(",") and tokens.next == "name"):
            place, name, port = tokens.place, tokens.name(), []
            while tokens.skip(":"):
                port.append(tokens.name())
            if name not in self._nodes:
                self._nodes[name] = place, dict(scope.defaults["node"])
            scope.nodes[name] = None
            ends.append((name, ":".join(port)))
        return ends


class _Tokens:
    def __init__(self, text: Text) -> None:
        self._path, self._left, content = text.path, deque[_Token](), text.content
        at = opening.start(1) if (opening := _OPENING.search(_without_preamble(content))) else 0
        line, after_word = content.count("\n", 0, at) + 1, False
        while found := _TOKEN.match(content, at):
            token, group, end = found[0], found.lastgroup, found.end()
            if token == "<":
                end = _end_of_html(content, at)
                self._left.append(_Token(line, "name", content[at + 1 : end - 1]))
            elif group == "quoted":
                self._add_quoted(line, token[1:-1].replace("\\\n", "").replace('\\"', '"'))
            elif group == "word" and after_word:  # Graphviz would make two nodes of r-1
                raise InputError(
                    f"{self._path}:{line}: {self._left[-1].text + token!r} has a hyphen. Quote it."
                )
            elif group == "word":
                kind = token.lower() if token.lower() in _KEYWORDS else "name"
                self._left.append(_Token(line, kind, token))
            elif group != "space":
                self._left.append(_Token(line, token, token))
            line, at, after_word = line + content.count("\n", at, end), end, group == "word"
        self._left.append(_Token(line, "", ""))

    def _add_quoted(self, line: int, text: str) -> None:
        if len(self._left) > 1 and (self._left[-2].kind, self._left[-1].kind) == ("name", "+"):
            self._left.pop()
            line, _, start = self._left.pop()
            text = start + text
        self._left.append(_Token(line, "name", text))

    @property
    def place(self) -> str:
        return f"{self._path}:{self._left[0].line}"

    @property
    def next(self) -> str:
        return self._left[0].kind

    def skip(self, *kinds: str) -> str | None:
        return self._left.popleft().kind if self._left[0].kind in kinds else None

    def skip_assignment(self) -> bool:
        if self.next != "name" or self._left[1].kind != "=":
            return False
        for kind in ("name", "=", "name"):
            self.expect(kind)
        return True

    def expect(self, kind: str) -> str:
        if not self.next:
            raise InputError(f"{self.place}: the graph does not end. It is cut off; copy it again.")
        if self.next != kind:
            raise InputError(
                f"{self.place}: expected {'a name' if kind == 'name' else repr(kind)} and found "
                f"{self._left[0].text[:30]!r}. Check the brackets, and quote names that are "
                "keywords or have punctuation."
            )
        return self._left.popleft().text

    def name(self) -> str:
        return self.expect("name")

    def attributes(self) -> _Values:
        values = {}
        while self.skip("["):
            while not self.skip("]"):
                if not self.skip(",", ";"):
                    key = self.name().lower()
                    values[key] = self.name() if self.skip("=") else "true"
        return values


def _without_preamble(content: str) -> str:
    """The comments at the start as spaces, so that a graph within one is passed over."""
    at = 0
    while (found := _TOKEN.match(content, at)) and found.lastgroup == "space":
        at = found.end()
    return " " * at + content[at : at + 100_000]


def _end_of_html(content: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(content, start):
        depth += 1 if bracket[0] == "<" else -1
        if not depth:
            return bracket.end()
    return len(content)
