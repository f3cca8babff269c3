"""Helpers for readers of files that programs write: lines, fields, rows and router positions."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from sidestep.formats.text.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network, RiskGroup
from sidestep.support.errors import Caveat, InputError, located
from sidestep.support.wording import some


class Line(NamedTuple):
    place: str
    text: str

    def fields(self, form: str) -> list[str]:
        """As many words as there are in `form`, which names them."""
        found = self.text.split()
        if len(found) != len(form.split()):
            raise InputError(f"expected {form!r} and found {self.text[:60]!r}. Mend the line.")
        return found


def lines_of(text: Text) -> Iterator[Line]:
    """All but empty lines and comments."""
    for count, line in enumerate(text.content.split("\n"), 1):
        if (line := line.strip()) and not line.startswith("#"):
            yield Line(f"{text.path}:{count}", line)


def first_line(text: Text) -> str:
    opening = Text(text.path, text.content[:100_000])
    return next((line.text for line in lines_of(opening)), "")


def number(field: str, quantity: str) -> float:
    try:
        if math.isfinite(value := float(field)):
            return value
    except ValueError:
        pass
    raise InputError(f"the {quantity} is {field[:30]!r}. Use a number such as 10 or 2.5.")


class Row(NamedTuple):
    """A table's row: its cells that are not empty, by their columns in lower case."""

    place: str
    cells: dict[str, str]

    def get(self, column: str) -> str:
        return self.cells.get(column.casefold(), "")

    def text(self, column: str) -> str:
        if not self.get(column):
            raise InputError(f"the row has no {column}. Add it, and check the table's header.")
        return self.get(column)

    def number(self, column: str) -> float:
        return number(self.text(column), column)

    def optional_number(self, column: str) -> float | None:
        return None if self.get(column).casefold() in ("", "na", "n/a") else self.number(column)


class Site(NamedTuple):
    """A router and its position."""

    place: str
    name: str
    x: float | None
    y: float | None


def add_sites(builder: NetworkBuilder, sites: list[Site]) -> None:
    """Add routers. Their positions are kept if they can be longitudes and latitudes."""
    points = {(site.x, site.y) for site in sites if site.x is not None and site.y is not None}
    on_earth = all(abs(x) <= 180 and abs(y) <= 90 for x, y in points) and points != {(0, 0)}
    for place, name, x, y in sites:
        with located(place):
            builder.add_router(
                name, latitude=y if on_earth else None, longitude=x if on_earth else None
            )
    if not on_earth:
        builder.assume("Left out the routers' positions, which are not places on a map.")


def new_builder(text: Text) -> NetworkBuilder:
    builder = NetworkBuilder(text.title)
    builder.assume(*text.notes)
    return builder


def with_risk_groups(network: Network, members: Mapping[str, list[int]]) -> Network:
    groups = (RiskGroup(name, tuple(dict.fromkeys(links))) for name, links in members.items())
    return replace(network, risk_groups=tuple(group for group in groups if group.links))


def built(builder: NetworkBuilder, text: Text) -> Network:
    """Build the network, and name the file in any error."""
    with located(str(text.path)):
        return builder.build()


def repeated_key_notes(text: Text) -> list[Caveat]:
    repeated: dict[str, None] = {}

    def check(pairs: list[tuple[str, object]]) -> None:
        if len(dict(pairs)) < len(pairs):
            counts = Counter(key for key, _ in pairs)
            repeated.update((repr(key), None) for key, count in counts.items() if count > 1)

    with suppress(ValueError, RecursionError):  # the reader says what is wrong, and where
        json.loads(text.content, object_pairs_hook=check)
    note = (
        f"Read only the last value where an object of {text.path.name} repeats a key: "
        f"{some(list(repeated))}. Join the values, or rename a key."
    )
    return [Caveat(note)] if repeated else []
