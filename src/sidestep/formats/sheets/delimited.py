"""Rows of cells with any common delimiter, and the errors that spreadsheets leave in cells."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from sidestep.formats.text.files import Text
from sidestep.support.errors import InputError

DELIMITERS = ",;\t|"
BLANKS = " "  # as a delimiter: any run of spaces and tabs
_MOST_LINES_ABOVE_HEADER = 30
FORMULA = re.compile(r"'*[-=+@\t\r]")


def write_sheet(rows: Iterable[Iterable[object]], delimiter: str = ",") -> bytes:
    """Return rows as CSV. Text that a spreadsheet would run as a formula gets an apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell for cell in row]
        for row in rows
    )
    return buffer.getvalue().encode()


def top_rows(text: Text, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the first rows of a file, among which its header is looked for."""
    top = Text(text.path, text.content[:50_000])
    return islice(rows_of(top, delimiter, strict=False), _MOST_LINES_ABOVE_HEADER)


def rows_of(text: Text, delimiter: str, *, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's first line number and its trimmed cells.

    A row that cannot be parsed raises InputError if `strict`, and otherwise ends the rows.
    """
    content = text.content.replace("\N{NO-BREAK SPACE}", " ").replace("\N{ZERO WIDTH SPACE}", "")
    if delimiter == BLANKS:
        content = re.sub(r" +(?=\n|$)", "", re.sub(r"[ \t]+", " ", content))
    else:
        content = re.sub(rf'" +(?=[{delimiter}\n]|$)', '"', content)  # padding after a quote
    reader = csv.reader(
        io.StringIO(content), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield line, list(map(str.strip, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise InputError(
                f"{text.path}:{line}: cannot read this row ({error}). "
                "Check that its quotes are closed and that the file is complete."
            ) from None


UNSAVED_FORMULA = "#FORMULA!"  # our own, for a formula that was saved without its value

# Matches #REF!, #DIV/0!, #NAME? and #N/A in any language, and the ### of too narrow a column.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/ ]*[!?]|#N/?[ABDV]|#[^\W\d]/[^\W\d]|#{3,}|Err:\d{3}", re.I)


def is_error(cell: str) -> bool:
    """Return whether a cell holds a spreadsheet's error, such as #REF!, in place of a value."""
    return _ERROR.fullmatch(cell) is not None


def unknown_value(column: str, cell: str) -> InputError:
    """Return the error for a cell that holds a spreadsheet's error or an unsaved formula."""
    if cell == UNSAVED_FORMULA:
        return InputError(
            f"{column} is a formula without a saved value. Open the workbook in a spreadsheet "
            "program, recalculate it and save it."
        )
    return InputError(
        f"{column} is the spreadsheet error {cell}. Mend its formula, or empty the cell."
    )
