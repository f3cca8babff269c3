"""Model files of pyNTM, the Network Traffic Modeler: several tables, one under the other."""

import re
from collections import defaultdict

from sidestep.formats.text.fields import (
    Row,
    Site,
    add_sites,
    built,
    first_line,
    lines_of,
    new_builder,
)
from sidestep.formats.text.files import Text
from sidestep.network.demands import DemandList
from sidestep.network.model import Network
from sidestep.support.errors import InputError, located
from sidestep.support.notes import Note, warning
from sidestep.support.wording import counted, some

_TITLE = re.compile(r'"?([A-Z_]+_TABLE)"?(?:[\s,;].*)?')  # a spreadsheet may add cells
_ENDS = ("node_object_name", "remote_node_object_name")
_READ = {
    "INTERFACES_TABLE": {*_ENDS, "name", "cost", "capacity", "circuit_id"},
    "NODES_TABLE": {"name", "lon", "lat"},
    "DEMANDS_TABLE": {"source", "dest", "traffic", "name"},
}


def is_pyntm(text: Text) -> bool:
    return _TITLE.fullmatch(first_line(text)) is not None


def read_pyntm(text: Text) -> Network:
    tables = _tables(text)
    builder = new_builder(text)
    sites = []
    for row in tables["NODES_TABLE"]:
        with located(row.place):
            x, y = row.optional_number("lon"), row.optional_number("lat")
            sites.append(Site(row.place, row.text("name"), x, y))
    add_sites(builder, sites)
    interfaces = tables["INTERFACES_TABLE"]
    for row in interfaces:
        with located(row.place):
            builder.add_arc(
                row.text(_ENDS[0]),
                row.text(_ENDS[1]),
                metric=row.number("cost"),
                capacity=row.number("capacity"),
                circuit=row.cells.get("circuit_id"),
            )
    _check_circuits(interfaces)
    if failed := sum(row.get("failed").casefold() in ("true", "t") for row in interfaces):
        builder.assume(
            warning(
                "marked-down", f"Took {counted(failed, 'interface')} marked as failed to be up."
            )
        )
    for title, rows in tables.items():
        if title not in _READ and rows:
            builder.assume(
                warning("ignored-record", f"Left out {title}, with {counted(len(rows), 'row')}.")
            )
        elif unread := {column for row in rows for column in row.cells} - _READ.get(title, set()):
            builder.assume(
                Note(
                    "ignored-column", f"Left out these columns of {title}: {some(sorted(unread))}."
                )
            )
    network = built(builder, text)
    demands = DemandList(network)
    for row in tables["DEMANDS_TABLE"]:
        with located(row.place):
            demands.add(row.text("source"), row.text("dest"), row.number("traffic"))
    return demands.applied() if tables["DEMANDS_TABLE"] else network


def _tables(text: Text) -> defaultdict[str, list[Row]]:
    """Return the rows of each table in the file, by its title, such as NODES_TABLE."""
    tables: defaultdict[str, list[Row]] = defaultdict(list)
    title = ""
    header: list[str] = []
    separator = None
    for place, line in lines_of(text):
        if found := _TITLE.fullmatch(line):
            title, header = found[1], []
        elif not header:
            separator = next((mark for mark in "\t;," if mark in line), None)
            header = [cell.strip(' "').casefold() for cell in line.split(separator)]
        elif line.strip(',;\t"'):
            cells = line.split(separator if separator and separator in line else None)
            named = zip(header, (cell.strip(' "') for cell in cells), strict=False)
            tables[title].append(Row(place, {column: cell for column, cell in named if cell}))
    return tables


def _check_circuits(interfaces: list[Row]) -> None:
    """Raise an InputError unless each circuit_id is on exactly the two ends of one link."""
    circuits: defaultdict[str, list[Row]] = defaultdict(list)
    for row in interfaces:
        if "circuit_id" in row.cells:
            circuits[row.cells["circuit_id"]].append(row)
    for circuit, rows in circuits.items():
        ends = [[row.text(end) for end in _ENDS] for row in rows]
        if len(rows) != 2 or ends[0] != ends[1][::-1]:
            raise InputError(
                f"{rows[-1].place}: circuit_id {circuit} is on {counted(len(rows), 'interface')}: "
                f"{some([f'{a} to {b}' for a, b in ends])}. Give it to the two ends of one link."
            )
