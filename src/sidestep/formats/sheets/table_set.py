"""A network's several tables: the files of a folder, or the sheets of a workbook."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from sidestep.formats.sheets.csv_network import is_link_list
from sidestep.formats.sheets.workbook import is_workbook, read_workbook
from sidestep.formats.text.files import Text, decode, read_bytes
from sidestep.support.errors import Caveat
from sidestep.support.notes import Note
from sidestep.support.wording import some

_ENDINGS = (".csv", ".tsv", ".xlsx", ".csv.gz", ".tsv.gz")
_SHEET_NAMES = {  # "Link risk groups" are no links, so those come last
    "srlgs": "srlg|risk",
    "demands": "demand|traffic|matrix",
    "exits": "exit|peering",
    "routers": "router|node",
    "links": "link|circuit|edge|topology",
}


class TableSet(NamedTuple):
    name: str
    links: Text
    find: Callable[[str], Text | None]  # routers, exits, demands or srlgs
    assumptions: tuple[str, ...] = ()
    lookalikes: tuple[tuple[str, Caveat], ...] = ()  # about what is named like a table, but unread


def is_table_name(file: str) -> bool:
    return any(file.casefold() == table + ending for table in _SHEET_NAMES for ending in _ENDINGS)


def of_folder(path: Path) -> TableSet | None:
    files = [each for each in sorted(path.glob("[!.~]*")) if each.name.lower().endswith(_ENDINGS)]
    chosen: dict[str, Path] = {}
    for table, ending, file in product(_SHEET_NAMES, _ENDINGS, files):
        if file.name.casefold() == table + ending:
            chosen.setdefault(table, file)

    def find(table: str) -> Text | None:
        return read_table(chosen[table], table) if table in chosen else None

    if not (links := find("links")):
        return None
    lookalikes = []
    for file in (each for each in files if each not in chosen.values()):
        if (like := _table_for(file.name)) and like not in chosen:
            lookalikes.append(
                (like, Caveat(f"Did not read {file.name}. To use it, call it {like}.csv."))
            )
        elif like and is_table_name(file.name):
            lookalikes.append((like, Caveat(f"Read {chosen[like].name}, and not {file.name}.")))
    return TableSet(path.resolve().name, links, find, (), tuple(lookalikes))


def unread_beside(path: Path, **given: object) -> list[Caveat]:
    """For a links.csv that was named in place of its folder: the other tables, unless `given`."""
    others = (table for table in _SHEET_NAMES if table != "links" and not given.get(table))
    return [
        Caveat(f"Did not read {table}.csv. To use it, name the folder instead of links.csv.")
        for table in others
        if path.name.casefold() == "links.csv" and path.with_name(f"{table}.csv").is_file()
    ]


def of_workbook(path: Path, content: bytes) -> TableSet:
    sheets = read_workbook(path, content)
    tables = _by_name(sheets)
    others = [text for text in sheets.values() if text not in tables.values()]
    links = tables.get("links") or next(filter(is_link_list, others), next(iter(sheets.values())))
    tables = {table: text for table, text in tables.items() if text != links}
    unread = [name for name, text in sheets.items() if text in others and text != links]
    notes = (f"Ignored sheets of {path.name}: {some(unread, 10)}.",) if unread else ()
    lookalikes = tuple(
        (like, Caveat(f"Did not read sheet {name!r}: only the first with {like} counts."))
        for name in unread
        if (like := _table_for(name))
    )
    return TableSet(Text(path, "").title, links, tables.get, notes, lookalikes)


def read_table(path: Path, table: str) -> Text:
    """A text file, or a workbook's sheet with this table's name, or else its first sheet."""
    if not is_workbook(content := read_bytes(path)):
        return decode(path, content)
    sheets = read_workbook(path, content)
    text = _by_name(sheets).get(table) or next(iter(sheets.values()))
    if len(sheets) == 1:
        return text
    note = f"Read only {text.path.name} of the workbook's {len(sheets)} sheets."
    is_certain = [_table_for(name) for name in sheets].count(table) == 1
    return replace(text, notes=(*text.notes, Note("ignored-file", note, not is_certain)))


def _by_name(sheets: dict[str, Text]) -> dict[str, Text]:
    tables: dict[str, Text] = {}
    for name, text in sheets.items():
        if table := _table_for(name):
            tables.setdefault(table, text)
    return tables


def _table_for(name: str) -> str | None:
    fitting = (table for table, words in _SHEET_NAMES.items() if re.search(words, name.lower()))
    return next(fitting, None)
