"""Tell which router a prompt, a file's name or a neighbour's name means."""

import re
from collections.abc import Iterable
from pathlib import Path

from sidestep.formats.lsdb.isis.hostnames import CUT_AT

_ROUTING_ENGINE = re.compile(r"(?i)[-_.]re[01](?=\.|$)|^re[01][-_.]")
_ENDINGS = re.compile(r"(?i)(?:\.(?:txt|text|log|out|xml|json|rtf|gz))+$")
_WORD = (
    r"(?:isis|ospf|mpls(?:\.?0)?|routes?|routing|adj[a-z]*|neigh[a-z]*|forwarding|fwd|l?fib|labels?|"
    r"inet\.?3|ls?db|db|database|tables?|tunnels?|interfaces?|detail|extensive)"
)
_COMMAND_WORDS = re.compile(
    rf"(?i)(?:^|[-_. ]+)show[-_. ].*|^(?:{_WORD}(?:[-_. ]+|$))+|(?:[-_. ]+{_WORD})+$"
)


class Names:
    """The routers that are known so far, to be found however a name is spelled."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._exact = {name: name for name in names}
        self._by_key = {_key(name): name for name in self._exact}

    def find(self, printed: str) -> str | None:
        """Case, the routing engine and a domain make no difference, and a name may be cut short."""
        key = _key(printed)
        if found := self._exact.get(printed) or self._by_key.get(key):
            return found
        fitting = [
            name
            for own, name in self._by_key.items()
            if own.startswith(key if len(printed) == CUT_AT else f"{key}.")
            or key.startswith(f"{own}.")
        ]
        return fitting[0] if len(fitting) == 1 else None

    def add(self, printed: str) -> str:
        """The router with this name, which is new if none is known."""
        name = self.find(printed) or _ROUTING_ENGINE.sub("", printed) or printed
        self._exact[name] = self._by_key[_key(name)] = name
        return name

    def of_file(self, path: Path, source: Path) -> str | None:
        """The known router that the file is named after, or else its folder within `source`."""
        stem = _ENDINGS.sub("", path.name)
        folder = [path.parent.name] if source not in (path, path.parent) else []
        words = re.split(r"([-_. ])", stem)
        spans = [
            (at, end) for at in range(0, len(words), 2) for end in range(at + 1, len(words) + 1, 2)
        ]
        parts = sorted(("".join(words[at:end]) for at, end in spans), key=len, reverse=True)
        whole = (stem, _COMMAND_WORDS.sub("", stem), *folder)
        found = (self.find(each) for each in whole if each)
        # A part counts only if the rest has no number, or `core` would claim `core-2.txt`.
        within = (it for it in parts if not re.search(r"[-_. ]\d+\b", stem.replace(it, "")))
        return next(filter(None, found), None) or next(filter(None, map(self.find, within)), None)


def name_of_file(path: Path) -> str:
    """For a router that nothing else names: `r1` for r1.txt, r1-show-route.xml and r1/mpls.txt."""
    return _COMMAND_WORDS.sub("", _ENDINGS.sub("", path.name)) or path.resolve().parent.name


def host_of(prompt: str) -> tuple[str, bool]:
    """The host in a prompt, and whether it is surely a router rather than a shell's machine."""
    host = re.sub(r"^\w+/\w+/[\w/]+:|^[^@]*@|\(.*", "", prompt)
    name = re.split(r"[: ]", host)[0]
    return name, name == host and bool(name)


def is_logical_system(prompt: str) -> bool:
    return re.fullmatch(r"[^@]+@[^:]+:\w[^/]*", prompt) is not None


def _key(name: str) -> str:
    return _ROUTING_ENGINE.sub("", name).casefold()
