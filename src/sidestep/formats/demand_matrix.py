"""Demands as a square matrix: a row for each source, and a column for each target."""

from collections.abc import Callable, Iterator
from itertools import pairwise

from sidestep.formats.files import Text
from sidestep.formats.sheet import DELIMITERS, rows_of, top_rows, write_sheet
from sidestep.formats.units import bits_per, split_header, unit_name
from sidestep.network.model import Network
from sidestep.support.errors import InputError

_ASIDES = {"total", "totals", "sum", "grand total", "note", "notes", "comment", "comments"}
_Lookup = Callable[[str], str | None]


def as_list(text: Text, network: Network) -> tuple[Text, list[int]] | None:
    """If `text` is a matrix, the list of its demands, and the line that each row comes from."""
    routers = {router.name.casefold(): router.name for router in network.routers}
    if len(routers) < len(network.routers):  # the case of a name matters here
        routers = {}
    exact = {router.name for router in network.routers}

    def router_of(cell: str) -> str | None:
        return cell if cell in exact else routers.get(cell.casefold())

    if not (found := _find_header(text, router_of)):
        return None
    delimiter, line, (corner, *targets) = found
    unit = bits_per(corner) or split_header(corner)[1]
    lines, rows = (
        [line],
        [["source", "target", f"volume ({unit_name(unit)})" if unit else "volume"]],
    )
    for origin, row in _demands(text, delimiter, line, targets, router_of):
        lines.append(origin)
        rows.append(row)
    return Text(text.path, write_sheet(rows, delimiter).decode(), text.assumptions), lines


def _find_header(text: Text, router_of: _Lookup) -> tuple[str, int, list[str]] | None:
    """A row of routers that is wider than all above it, as no row of a list is."""
    for delimiter in DELIMITERS:
        widest = 0
        for (line, cells), (_, below) in pairwise(
            row for row in top_rows(text, delimiter) if any(row[1])
        ):
            known = [bool(router_of(name)) for name in cells[1:] if name]
            names_targets = sum(known) >= max(2, len(known) / 2) and not router_of(cells[0])
            if names_targets and router_of(below[0]) and len(known) > widest:
                return delimiter, line, cells
            widest = max(widest, sum(map(bool, cells[1:])))
    return None


def _demands(
    text: Text, delimiter: str, header_line: int, targets: list[str], router_of: _Lookup
) -> Iterator[tuple[int, list[str]]]:
    def is_aside(name: str) -> bool:
        return name.casefold() in _ASIDES and not router_of(name)

    ends = [None if is_aside(name) else router_of(name) or name for name in targets]
    for line, cells in rows_of(text, delimiter, strict=True):
        if line > header_line and any(cells) and not is_aside(cells[0]):
            if any(cells[1 + len(targets) :]):
                raise InputError(
                    f"{text.path}:{line}: the row is longer than the header. "
                    "Put quotes around a value that holds the delimiter."
                )
            for target, volume in zip(ends, cells[1:], strict=False):
                if volume not in ("", "-", "x", "X") and target is not None:
                    yield line, [router_of(cells[0]) or cells[0], target, volume]
