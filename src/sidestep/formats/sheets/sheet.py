"""A table as people save it: any common delimiter, a title on top, columns by their usual names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from sidestep.formats.sheets.cell_errors import is_error, unknown_value
from sidestep.formats.sheets.delimited import BLANKS, FORMULA, rows_of
from sidestep.formats.sheets.header import Column, find_header
from sidestep.formats.sheets.units import split_header, split_members, split_rate, split_unit
from sidestep.formats.text.cells import decimal_mark, parse_flag, parse_number
from sidestep.formats.text.files import FILLED_LINE, Text
from sidestep.support.errors import InputError, located
from sidestep.support.notes import Note
from sidestep.support.wording import some

T = TypeVar("T")

_NO_VALUE = {"", "-", "n/a", "na", "null", "none"}


class SheetRow:
    __slots__ = ("_cells", "_positions", "_sheet")

    def __init__(self, sheet: "Sheet", positions: Mapping[str, int], cells: Sequence[str]) -> None:
        self._sheet, self._positions, self._cells = sheet, positions, cells

    def text(self, column: str) -> str:
        """The cell's text; empty where an optional column is empty or missing."""
        cell = self._cells[self._positions[column]] if column in self._positions else ""
        if not cell or cell[0] not in "='#E":
            return cell
        if is_error(cell):
            raise unknown_value(column, cell)
        if cell.startswith('="') and cell.endswith('"'):  # how spreadsheets keep 007 as text
            return cell[2:-1]
        return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell

    def flag(self, column: str) -> bool:
        cell = self.text(column)
        with located(column):
            return parse_flag(cell)

    def volume(self) -> float:
        """The traffic in column `volume`, or 1 if the sheet has no such column."""
        volume = self.number("volume") if self._sheet.has("volume") else 1.0
        if volume is None:
            raise InputError("the row has no volume. Fill it in, with 0 for no traffic.")
        return volume

    def members(self) -> float | None:
        """From column `members`, or from a capacity such as 4x100G."""
        given, counted = self.number("members"), split_members(self.text("capacity"))[0]
        if given is not None and counted not in (None, given):
            raise InputError(
                f"the capacity is {self.text('capacity')}, but members is {given:g}. "
                "Make them agree, or leave members empty."
            )
        return counted or given

    def number(self, column: str) -> float | None:
        cell = self.text(column)
        if cell.casefold() in _NO_VALUE:
            return None
        try:
            return self._sheet.number(column, cell)
        except InputError as error:
            is_sum = column == "capacity" and "+" in cell[1:]
            hint = " For unequal members, give their total, and member_shares such as 100+10."
            raise InputError(f"{column} {error}{hint * is_sum}") from None


class Sheet:
    """The rows under the first line that has all the required columns."""

    def __init__(
        self,
        text: Text,
        columns: Sequence[Column],
        what: str,
        *,
        needs_rows: bool = True,
        origins: Sequence[int] = (),
        instead: str = "",
        most_rows: int | None = None,
    ) -> None:
        """`origins` has each line's number in the user's file, if `text` was made from that.

        `instead` is more advice for a file without the header.
        """
        self._origins = origins
        self._text, self._required = text, [column.name for column in columns if column.required]
        if not (found := find_header(text, columns)):
            raise InputError(
                f"{text.path}:1: found no header for {what}. It needs the columns "
                f"{','.join(self._required)}; the file starts with "
                f"{text.content.strip().splitlines()[0][:60]!r}.{instead}"
            )
        delimiter, header_line, header, self._positions = found
        if most_rows:
            text.check_count(FILLED_LINE, most_rows, "rows", others=header_line)
        self._header, self._width, self._is_aligned = header, len(header), delimiter == BLANKS
        # Pasting files together repeats the header, but routers may well be called a and b.
        repeated = header if max(map(len, header)) > 1 else None
        self._rows = [
            (line, tuple(cells))  # which the garbage collector, unlike a list, looks at only once
            for line, cells in rows_of(text, delimiter, strict=True)
            if line > header_line and any(cells) and cells != repeated
            if cells[0][:1] not in "#`" or not _is_comment(cells, self._is_aligned)
        ]
        if needs_rows and not self._rows:
            raise InputError(f"{text.path}: there are no rows under the header. Add {what}.")
        self._check_last_row()
        self._numeric = [column.name for column in columns if column.numeric]
        self._units = {each.name: each.units for each in columns if each.units}
        self._sizes = {
            name: _size_in_header(
                header[self._positions[name]], units, f"{text.path}:{header_line}"
            )
            for name, units in self._units.items()
            if self.has(name)
        }
        numeric = [(name, self._positions[name]) for name in self._numeric if self.has(name)]
        self._find_units([column.name for column in columns if column.is_rate], header)
        self._usual_mark = "," if delimiter == ";" else "."
        self._decimal_mark = decimal_mark(
            self._without_unit(name, cells[position])
            for _, cells in self._rows
            for name, position in numeric
            if position < len(cells)
        ) or ("." if delimiter == "," else None)
        used = self._positions.values()
        self.ignored = {
            name or f"no. {at + 1}": at
            for at, name in enumerate(header)
            if at not in used and (name or self.distinct_cells(at))
        }
        self.path, self.assumptions = text.path, text.notes
        if self.ignored:
            names = some(list(self.ignored), 10)
            self.assumptions += (
                Note("ignored-column", f"Ignored columns of {text.path.name}: {names}."),
            )
        if repeated is None and "".join(header).isupper():
            titles = ",".join(header)
            note = f"Took line {header_line} of {text.path.name}, {titles}, as its header."
            self.assumptions += (Note("assumed-header", note),)

    def has(self, column: str) -> bool:
        return column in self._positions

    def position(self, column: str) -> int:
        return self._positions[column]

    def title(self, column: str) -> str:
        """What the file calls it."""
        return self._header[self._positions[column]]

    def is_unnamed(self, position: int) -> bool:
        return not self._header[position] or is_error(self._header[position])

    def distinct_cells(self, position: int) -> set[str]:
        return {cells[position] for _, cells in self._rows if position < len(cells)} - {""}

    def number(self, column: str, cell: str) -> float:
        """A rate is returned in `rate_unit`, and another quantity in its unit of size 1."""
        if column in self._units:
            amount, size = split_unit(cell, self._units[column])
            value = parse_number(amount, self._decimal_mark, self._usual_mark)
            return value * (size or self._sizes[column])
        if column in self._header_units and (bundle := split_members(cell))[0]:
            return bundle[0] * self.number(column, bundle[1])
        has_units = self._has_cell_units and column in self._header_units
        amount, unit = split_rate(cell) if has_units else (cell, None)
        value = parse_number(amount, self._decimal_mark, self._usual_mark)
        unit = unit or self._header_units.get(column)
        if has_units and value and not unit:
            raise InputError(f"{cell!r} has no unit, while others have. Add one, as in 10G.")
        return value * (unit / self.rate_unit) if unit and self.rate_unit else value

    def _without_unit(self, column: str, cell: str) -> str:
        if column in self._units:
            return split_unit(cell, self._units[column])[0]
        cell = split_members(cell)[1] if column in self._header_units else cell
        return split_rate(cell)[0] if self._has_cell_units else cell

    def _find_units(self, rates: list[str], header: list[str]) -> None:
        positions = {name: self._positions[name] for name in rates if self.has(name)}
        stated = {name: split_header(header[at])[1] for name, at in positions.items()}
        first = next(filter(None, stated.values()), None)
        self._header_units = {name: unit or first for name, unit in stated.items()}
        self._has_cell_units = any(
            split_rate(split_members(cells[at])[1])[1]
            for at in positions.values()
            for _, cells in self._rows
            if at < len(cells) and cells[at].upper() != cells[at].lower()  # has letters
        )
        self.rate_unit = first or (1.0 if self._has_cell_units else None)

    def read(self, take: Callable[[SheetRow], T], *, may_be_empty: Iterable[str] = ()) -> list[T]:
        """What `take` makes of each row. The row's place is put in front of any error."""
        needed = [column for column in self._required if column not in may_be_empty]
        taken = []
        for line, cells in self._rows:
            try:
                taken.append(take(self._row(cells, needed)))
            except InputError as error:
                origin = self._origins[min(line, len(self._origins)) - 1] if self._origins else line
                raise InputError(f"{self._text.path}:{origin}: {error}") from None
        return taken

    def plain_columns(self) -> dict[str, Sequence[str]] | None:
        """Whole columns, quicker to read than rows; None if any cell has an escape or a unit."""
        rows = [cells for _, cells in self._rows]
        has_escapes = any(mark in self._text.content for mark in ("'", '="', "#", "Err:"))
        if has_escapes or set(map(len, rows)) != {self._width} or self._decimal_mark != ".":
            return None
        columns = {name: [cells[at] for cells in rows] for name, at in self._positions.items()}
        numbers = "".join("".join(columns[name]) for name in self._numeric if name in columns)
        return {**columns} if re.fullmatch("[0-9.]*", numbers) else None

    def _row(self, cells: tuple[str, ...], needed: list[str]) -> SheetRow:
        if self._is_aligned and len(cells) != len(self._rows[0][1]):
            raise InputError(
                f"the row has {len(cells)} cells and the first {len(self._rows[0][1])}. "
                "Where blanks part the columns, write - for an empty cell, and put quotes around "
                "one with a space."
            )
        if len(cells) < self._width:
            cells += ("",) * (self._width - len(cells))
        elif len(cells) > self._width and any(cells[self._width :]):
            raise InputError(
                f"the row has {len(cells)} cells and the header {self._width}. "
                "Put quotes around a value that holds the delimiter."
            )
        for column in needed:
            if not cells[self._positions[column]]:
                raise InputError(f"the row has nothing in column {column!r}. Fill it in.")
        return SheetRow(self, self._positions, cells)

    def _check_last_row(self) -> None:
        if not self._rows or self._text.content.endswith("\n"):
            return
        *others, (line, last) = self._rows
        if len(last) < self._width and all(len(cells) >= self._width for _, cells in others):
            raise InputError(
                f"{self._text.path}:{line}: the file ends in the middle of a row. "
                "If it is complete, end it with a line break."
            )


def _size_in_header(name: str, units: Mapping[str, float], place: str) -> float:
    size = split_unit(name, units)[1]
    if size is None and len(set(units.values())) > 1 and re.search(r"[(\[]", name):
        raise InputError(
            f"{place}: cannot tell the unit of column {name!r}. Use one of: {', '.join(units)}."
        )
    return size or 1.0


def _is_comment(cells: list[str], is_aligned: bool) -> bool:
    if is_error(cells[0]) and cells[0].strip("#"):
        return False
    is_alone = is_aligned or not any(cells[1:])
    return cells[0].startswith("# ") or (cells[0].startswith(("#", "```")) and is_alone)
