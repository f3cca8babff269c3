"""Excel workbooks, whose sheets become the CSV that they would be saved as."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from sidestep.formats.sheets.delimited import UNSAVED_FORMULA, write_sheet
from sidestep.formats.text.files import MOST_UNZIPPED_BYTES, Text, too_large
from sidestep.support.errors import InputError
from sidestep.support.notes import warning

MOST_CELLS = 20_000_000

_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d{1,18})""")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c(?P<attributes>(?:\s[^<>]*)?)>\s*"
    rb"<(?P=prefix)f\b(?:[^<>]*/>|[^<>]*>[^<]*</(?P=prefix)f>)\s*"
    rb"(?:<(?P=prefix)v\b(?:[^<>]*/>|[^<>]*>(?P<value>[^<]*)</(?P=prefix)v>)\s*)?</(?P=prefix)c>"
)
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_DAMAGED_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/" in content


def read_workbook(path: Path, content: bytes) -> dict[str, Text]:
    """Return each sheet that is not empty as CSV text, by the sheet's name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path, content)
        book = CalamineWorkbook.from_filelike(_with_errors_as_text(content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except InputError:
        raise
    except (CalamineError, *_DAMAGED_ZIP) as error:
        raise InputError(
            f"{path}: the workbook is cut off or damaged ({error}). Save it again."
        ) from None
    notes = []
    if b"xl/workbook.bin" in content:
        notes.append(
            warning(
                "incomplete-input",
                f"Any error in a cell of {path.name} counts as empty. Save it as .xlsx.",
            )
        )
    texts = {
        name: Text(
            path.with_name(f"{path.name}[{name.replace('/', ' ')}]"),
            write_sheet(map(_written, row) for row in rows).decode(),
            tuple(notes),
        )
        for name, rows in sheets.items()
        if any(str(cell).strip() for row in rows for cell in row)
    }
    if not texts:
        raise InputError(f"{path}: the workbook is empty.")
    return texts


def _check_size(path: Path, content: bytes) -> None:
    """Refuse a huge sheet: calamine allocates the whole rectangle around even a few cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_UNZIPPED_BYTES:
            raise too_large(path, MOST_UNZIPPED_BYTES)
        for member in archive.infolist():
            rows, last = 0, b""
            for cell in _CELL.finditer(archive.read(member)):
                rows = max(rows, int(cell[2]))
                last = max(last, cell[1].upper(), key=lambda letters: (len(letters), letters))
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(last[:9][::-1]))
            if rows * columns > MOST_CELLS:
                raise InputError(
                    f"{path}: a sheet reaches to cell {last[:9].decode()}{rows}, which makes over "
                    f"{MOST_CELLS:,} cells. Delete the rows and columns beyond its table."
                )


def _with_errors_as_text(content: bytes) -> io.BytesIO:
    """Return the workbook with its errors and its formulas without a saved value as text.

    Calamine would read such cells as empty, and a missing value would go unnoticed.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    # Some libraries save 0 for every formula, and ask Excel to calculate them on opening.
    is_uncalculated = _NEVER_CALCULATED.search(members.get("xl/workbook.xml", b""))
    no_values = (b"", b"0") if is_uncalculated else (b"",)

    def with_unsaved_formula_marked(cell: re.Match[bytes]) -> bytes:
        prefix, attributes = cell["prefix"], cell["attributes"]
        # A formula that gives text may rightly have the empty text as its value.
        is_text = _TYPE.findall(attributes) == [b"str"] and not is_uncalculated
        if is_text or (cell["value"] or b"").strip() not in no_values:
            return cell[0]
        opening = b'<%sc%s t="str">' % (prefix, _TYPE.sub(b"", attributes))
        return opening + b"<%sv>%s</%sv></%sc>" % (prefix, UNSAVED_FORMULA.encode(), prefix, prefix)

    repacked = io.BytesIO()
    with zipfile.ZipFile(repacked, "w") as archive:
        for name in list(members):
            member = members.pop(name)
            if "worksheets/" in name and name.endswith(".xml"):
                member = _FORMULA_CELL.sub(
                    with_unsaved_formula_marked, _ERROR_TYPE.sub(rb"\1str", member)
                )
            archive.writestr(name, member)
    repacked.seek(0)
    return repacked


def _written(cell: object) -> str:
    """Return a cell's value as the text that it has in CSV."""
    if not isinstance(cell, float):
        return str(cell)
    # A fourth decimal keeps 1.234 from being read as a thousand and more.
    return str(int(cell)) if cell.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", repr(cell))
