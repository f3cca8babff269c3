"""The names of what can fail: links, routers, SRLGs and the members of bundles."""

import re
from collections.abc import Iterable

from sidestep.support.errors import unknown

NOUNS = {"links": "link", "routers": "router", "srlgs": "risk group", "members": "member"}
KINDS = tuple(NOUNS)


def parse_kinds(kinds: str | Iterable[str]) -> tuple[str, ...]:
    """Several are joined by commas, or by + as in a SPEC."""
    names = [
        name.strip() for name in (re.split("[,+]", kinds) if isinstance(kinds, str) else kinds)
    ]
    for name in names or [""]:
        if name not in KINDS:
            raise unknown("kind of failure", name, KINDS)
    return tuple(kind for kind in KINDS if kind in names)
