"""The part of Graphviz's dot language that lists nodes and edges with their attributes."""

import re
from collections import deque
from itertools import pairwise

from sidestep.formats.attributed import Edge, Node
from sidestep.formats.files import Text
from sidestep.support.errors import InputError

_COMMENT = r"//[^\n]*|\#[^\n]*|/\*.*?(?:\*/|\Z)"
_TOKEN = re.compile(rf'\n|{_COMMENT}|"(?:[^"\\]|\\.)*+"?|-[->]|-?[\w.]+|[^\s;,]', re.DOTALL)
_OPENING = re.compile(
    r"^[ \t]*(strict\s+)?(di)?graph\b[^{\[\n]*+\s*+\{", re.MULTILINE | re.IGNORECASE
)
_NAME = re.compile(r'-?[\w.]+|".*"', re.DOTALL)


def is_dot(text: Text) -> bool:
    return _OPENING.search(text.content, 0, 100_000) is not None


def parse_dot(text: Text) -> tuple[list[Node], list[Edge]]:
    tokens, nodes, edges = _Tokens(text), dict[str, tuple[str, dict[str, str]]](), list[Edge]()
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}
    while not tokens.skip("{"):
        tokens.name()
    while not tokens.skip("}"):
        place, names, arrow = tokens.place, [tokens.name()], None
        if tokens.skip("="):
            tokens.name()
            continue
        while found := tokens.skip("->", "--"):
            names.append(tokens.name())
            arrow = found
        values = tokens.attributes()
        if not arrow and names[0] in defaults:
            defaults[names[0]] |= values
            continue
        for name in names:
            nodes.setdefault(name, (place, dict(defaults["node"])))[1].update(
                {} if arrow else values
            )
        values = defaults["edge"] | values
        edges += [Edge(place, a, b, values, arrow == "->") for a, b in pairwise(names)]
    return [Node(place, name, name, values) for name, (place, values) in nodes.items()], edges


class _Tokens:
    def __init__(self, text: Text) -> None:
        self._path, self._left, line = text.path, deque[tuple[int, str]](), 1
        for token in _TOKEN.findall(text.content):
            if not token.startswith(("\n", "#", "//", "/*")):
                self._left.append((line, token))
            line += token.count("\n")
        self._left.append((line, ""))

    @property
    def place(self) -> str:
        return f"{self._path}:{self._left[0][0]}"

    def skip(self, *marks: str) -> str | None:
        return self._left.popleft()[1] if self._left[0][1] in marks else None

    def name(self) -> str:
        if not (token := self._left[0][1]):
            raise InputError(f"{self.place}: the graph does not end. It is cut off; copy it again.")
        if not _NAME.fullmatch(token):
            raise InputError(
                f"{self.place}: expected a name and found {token[:30]!r}. "
                "List plain nodes and edges, without subgraphs or ports."
            )
        self._left.popleft()
        return token[1:-1].replace('\\"', '"') if token.startswith('"') else token

    def attributes(self) -> dict[str, str]:
        values = {}
        while self.skip("["):
            while not self.skip("]"):
                key = self.name()
                values[key] = self.name() if self.skip("=") else "true"
        return values
