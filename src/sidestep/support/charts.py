"""What a plot shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Role: TypeAlias = Literal["main", "other", "bound"]


@dataclass(frozen=True)
class Axis:
    """On "log", 0 gets a place of its own. So does 1 on "nines", the log of what is lacking."""

    label: str
    scale: Literal["linear", "log", "nines"] = "linear"
    is_share: bool = False


@dataclass(frozen=True)
class Series:
    name: str
    x: Sequence[float]
    y: Sequence[float]
    role: Role = "main"  # others are grey, and a bound is dashed

    @staticmethod
    def ranked(name: str, values: Sequence[float], role: Role = "main") -> "Series":
        """The values in rising order, against their rank."""
        return Series(name, list(range(1, len(values) + 1)), sorted(values), role)


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    kind: Literal["lines", "dots", "points"] = "lines"  # points are named in place
