"""Files that programs write as lines of fields."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sidestep.formats.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.support.errors import InputError, located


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


class Site(NamedTuple):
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
    builder.assume(*text.assumptions)
    return builder


def built(builder: NetworkBuilder, text: Text) -> Network:
    with located(str(text.path)):
        return builder.build()
