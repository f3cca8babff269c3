"""A network's several tables: the files of a folder, or the sheets of a workbook."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sidestep.formats.files import Text, decode, read_bytes
from sidestep.formats.sheets.csv_network import is_link_list
from sidestep.formats.sheets.workbook import is_workbook, read_workbook
from sidestep.support.wording import some

_ENDINGS = (".csv", ".tsv", ".xlsx", ".csv.gz", ".tsv.gz")
_SHEET_NAMES = {  # "Link risk groups" are no links, so those come last
    "srlgs": "srlg|risk",
    "demands": "demand|traffic|matrix",
    "routers": "router|node",
    "links": "link|circuit|edge|topology",
}


class TableSet(NamedTuple):
    name: str
    links: Text
    find: Callable[[str], Text | None]  # routers, demands or srlgs
    assumptions: tuple[str, ...] = ()


def of_folder(path: Path) -> TableSet | None:
    files = {each.name.casefold(): each for each in sorted(path.glob("*"))}

    def find(table: str) -> Text | None:
        names = (table + ending for ending in _ENDINGS)
        return next((read_table(files[name], table) for name in names if name in files), None)

    return TableSet(path.resolve().name, links, find) if (links := find("links")) else None


def of_workbook(path: Path, content: bytes) -> TableSet:
    sheets = read_workbook(path, content)
    tables = _by_name(sheets)
    others = [text for text in sheets.values() if text not in tables.values()]
    links = tables.get("links") or next(filter(is_link_list, others), next(iter(sheets.values())))
    tables = {table: text for table, text in tables.items() if text != links}
    unread = [name for name, text in sheets.items() if text in others and text != links]
    notes = (f"Ignored sheets of {path.name}: {some(unread, 10)}.",) if unread else ()
    return TableSet(Text(path, "").title, links, tables.get, notes)


def read_table(path: Path, table: str) -> Text:
    """A text file, or a workbook's sheet with this table's name, or else its first sheet."""
    if not is_workbook(content := read_bytes(path)):
        return decode(path, content)
    sheets = read_workbook(path, content)
    text = _by_name(sheets).get(table) or next(iter(sheets.values()))
    note = f"Read only {text.path.name} of the workbook's {len(sheets)} sheets."
    return Text(text.path, text.content, (note,) * (len(sheets) > 1))


def _by_name(sheets: dict[str, Text]) -> dict[str, Text]:
    tables: dict[str, Text] = {}
    for name, text in sheets.items():
        fitting = (table for table, words in _SHEET_NAMES.items() if re.search(words, name.lower()))
        if table := next(fitting, None):
            tables.setdefault(table, text)
    return tables
