"""Excel workbooks, whose sheets become the CSV that they would be saved as."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from sidestep.formats.files import MOST_BYTES, Text
from sidestep.formats.sheets.delimited import write_sheet
from sidestep.support.errors import InputError

MOST_CELLS = 20_000_000

_CELL = re.compile(rb"""\sr=["']([A-Za-z]+)(\d{1,18})""")
_DAMAGED_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/" in content


def read_workbook(path: Path, content: bytes) -> dict[str, Text]:
    """The sheets that are not empty, by name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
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
    texts = {
        name: Text(
            path.with_name(f"{path.name}[{name.replace('/', ' ')}]"),
            write_sheet(map(_written, row) for row in rows).decode(),
        )
        for name, rows in sheets.items()
        if any(str(cell).strip() for row in rows for cell in row)
    }
    if not texts:
        raise InputError(f"{path}: the workbook is empty.")
    return texts


def _check_size(path: Path, content: bytes) -> None:
    """The reader fills the whole rectangle around a sheet's cells, however few they are."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
            raise InputError(
                f"{path}: it holds more than {MOST_BYTES >> 30} GiB. Use a smaller file."
            )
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


def _written(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # A fourth decimal keeps 1.234 from being read as a thousand and more.
    return str(int(cell)) if cell.is_integer() else re.sub(r"\.\d{3}$", r"\g<0>0", repr(cell))
