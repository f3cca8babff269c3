"""Find a table's header under any title, its delimiter, and its columns by their usual names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sidestep.formats.sheets.delimited import BLANKS, DELIMITERS, top_rows
from sidestep.formats.sheets.units import split_header, split_unit
from sidestep.formats.text.cells import key_of
from sidestep.formats.text.files import Text

_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")  # as CJK keyboards type them
_TEAVAR = re.compile(r"(?i)\s*to_node[ \t]+from_node")  # its tabs only align, like its spaces


@dataclass(frozen=True)
class Column:
    """A column, by its names in order of preference. The first is the one that we write."""

    names: str
    required: bool = False
    numeric: bool = False
    is_rate: bool = False  # a number that may have a unit, in its cell or in the header
    units: Mapping[str, float] | None = None  # the same for other quantities

    @property
    def name(self) -> str:
        return self.names.split()[0]


class Header(NamedTuple):
    delimiter: str
    line: int
    cells: list[str]
    positions: dict[str, int]  # by the column's own name


def find_header(text: Text, columns: Sequence[Column]) -> Header | None:
    """The first row that has all the required columns."""
    is_teavar = _TEAVAR.match(text.content)  # whose rows may all lack the last column
    for delimiter in BLANKS if is_teavar else DELIMITERS + BLANKS:
        rows = list(top_rows(text, delimiter))
        for at, (line, typed) in enumerate(rows):
            cells = [cell.translate(_WIDE_BRACKETS) for cell in typed]
            positions = _positions(cells, columns)
            has_all = all(each.name in positions for each in columns if each.required)
            if not has_all or _looks_like_data(cells, rows[at - 1][1] if at else []):
                continue
            below = [row for _, row in rows[at + 1 :]]
            if delimiter != BLANKS or is_teavar or _heads_columns(cells, below):
                return Header(delimiter, line, cells, positions)
    return None


def _looks_like_data(cells: list[str], above: list[str]) -> bool:
    """A link from router A to router B could pass for the header a,b."""
    words = [cell for cell in cells if not re.fullmatch(r"[-+\d.,]*", cell)]
    has_numbers = len(words) < sum(map(bool, cells))
    follows_its_like = len(above) == len(cells) and all(above)
    return all(len(word) == 1 for word in words) and (has_numbers or follows_its_like)


def _heads_columns(words: list[str], below: list[list[str]]) -> bool:
    """Whether these words head the columns below, and are no sentence like "links from east"."""
    first = next((row for row in below if any(row)), [])
    return len(first) == len(words) and any(len(word) > 1 for word in words)


def _positions(header: list[str], columns: Sequence[Column]) -> dict[str, int]:
    plain, positions = [key_of(split_header(cell)[0]) for cell in header], {}
    for column in columns:
        units = column.units
        keys = [key_of(split_unit(cell, units)[0]) for cell in header] if units else plain
        names = [name.replace("_", "") for name in column.names.split()]
        if present := [name for name in names if name in keys]:
            positions[column.name] = keys.index(present[0])
    # Whatever its name, as in "Peak Mbps", the only column of rates is the main rate.
    rates = [position for position, cell in enumerate(header) if split_header(cell)[1]]
    if len(rates) == 1 and rates[0] not in positions.values():
        for column in [each for each in columns if each.is_rate][:1]:
            positions.setdefault(column.name, rates[0])
    return positions
