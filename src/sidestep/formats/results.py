"""A result's tables as CSV files."""

from pathlib import Path

from sidestep.formats.files import File, write_files
from sidestep.formats.sheets.delimited import write_sheet
from sidestep.support.tabular import Row, Tabular, columns_of


def write_csv(result: Tabular, path: File) -> list[Path]:
    """Write each table into the folder `path`, and return the files.

    If `path` ends in .csv, it gets the main table, and the others go beside it as NAME-TABLE.csv.
    """
    path, tables = Path(path), result.tables()
    if path.suffix.lower() == ".csv":
        names = [path.name, *(f"{path.stem}-{table}.csv" for table in list(tables)[1:])]
        folder = path.parent
    else:
        folder, names = path, [f"{table}.csv" for table in tables]
    return write_files(folder, dict(zip(names, map(sheet_of, tables.values()), strict=True)))


def sheet_of(rows: list[Row]) -> bytes:
    columns = columns_of(rows)
    return write_sheet([columns, *([row.get(column) for column in columns] for row in rows)])
