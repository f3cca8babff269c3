"""What a plot shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

Role: TypeAlias = Literal["main", "other", "bound"]


@dataclass(frozen=True)
class Axis:
    """An axis of a chart.

    Attributes
    ----------
    scale
        "linear"; "log", on which 0 gets a place of its own; or "nines", the logarithm of 1 minus
        the value, on which 1 gets a place of its own.
    is_share
        Whether values are shown as percentages.
    """

    label: str
    scale: Literal["linear", "log", "nines"] = "linear"
    is_share: bool = False


@dataclass(frozen=True)
class Series:
    """A named line or set of points in a chart.

    Attributes
    ----------
    role
        "main" is drawn in colour, "other" in grey, and "bound" as a dashed line.
    """

    name: str
    x: Sequence[float]
    y: Sequence[float]
    role: Role = "main"

    @staticmethod
    def ranked(name: str, values: Sequence[float], role: Role = "main") -> "Series":
        """Return a series of the values in rising order, plotted against their rank from 1."""
        return Series(name, list(range(1, len(values) + 1)), sorted(values), role)


@dataclass(frozen=True)
class Chart:
    """The data and labels of one plot.

    Attributes
    ----------
    kind
        "lines" joins the points of each series, and "dots" does not. "points" writes each name
        beside its point instead of in a legend.
    """

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    kind: Literal["lines", "dots", "points"] = "lines"
