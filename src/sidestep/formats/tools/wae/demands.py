"""The demands of a Cisco WAE or Crosswork plan. Its traffic levels are a series of matrices."""

import re
from collections import Counter

from sidestep.formats.sheets.units import volume_scale
from sidestep.formats.text.fields import Row
from sidestep.formats.text.files import Text
from sidestep.formats.tools.wae.tables import Tables, is_active
from sidestep.network.demands import DemandList
from sidestep.support.errors import InputError, located
from sidestep.support.notes import Note, as_notes, warning
from sidestep.support.wording import counted, some

MEGABITS = 1e6

_KEY = ("Name", "Source", "Destination", "ServiceClass")
_ENDPOINT = re.compile(r"(\w+)\{([^|}]*).*\}")  # such as if{node|interface} or AS{64500}


def add_wae_demands(demands: DemandList, text: Text, matrix: str) -> tuple[Note, ...]:
    tables = Tables(text)
    if not tables["Demands"] and not tables["DemandTraffic"]:
        raise InputError(f"{text.path}: the plan has no <Demands>. Give one that has.")
    return as_notes((*text.notes, *add_traffic(demands, tables, text, matrix)))


def add_traffic(demands: DemandList, tables: Tables, text: Text, matrix: str) -> list[Note]:
    """Add the plan's demands, and return what was assumed."""
    scale, notes = volume_scale(demands, MEGABITS, text)
    inactive = {_key(row) for row in tables["Demands"] if not is_active(row)}
    gone = {row.get("Name") for row in tables["Nodes"] if not is_active(row)}
    gone -= {router.name for router in demands.network.routers}
    rows = [row for row in tables["DemandTraffic"] + tables["Demands"] if row.get("Traffic")]
    volumes = []
    for row in rows:
        with located(row.place):
            volumes.append(row.number("Traffic") * scale)
    if not any(volumes):
        rows = tables["Demands"] or tables["DemandTraffic"]
        volumes = [1.0] * len(rows)
        notes.append(warning("default-volume", "The demands have no traffic; gave each 1."))
    elif empty := {_key(row) for row in tables["Demands"]} - inactive - set(map(_key, rows)):
        names = sorted(name or f"{source} to {target}" for name, source, target, _ in empty)
        notes.append(
            warning(
                "ignored-record",
                f"Left out {counted(len(empty), 'demand')} without traffic: {some(names)}.",
            )
        )
    has_levels, has_classes = (
        len({row.get(column) for row in rows}) > 1 for column in ("TrafficLevel", "ServiceClass")
    )
    left_out, beyond = set(), Counter[str]()
    for row, volume in zip(rows, volumes, strict=True):
        with located(row.place):
            ends = row.text("Source"), row.text("Destination")
            source, target = map(_node, ends)
            if _key(row) in inactive or source in gone or target in gone:
                left_out.add(_key(row))
            elif source is None or target is None:
                beyond[ends[0] if source is None else ends[1]] += 1
            else:
                level = f"{matrix} {row.get('TrafficLevel')}".strip() if has_levels else matrix
                kind = row.get("ServiceClass") if has_classes else ""
                demands.add(source, target, volume, level, kind)
    if left_out:
        notes.append(
            Note(
                "ignored-record",
                f"Left out {counted(len(left_out), 'demand')} marked inactive or at inactive "
                "nodes.",
            )
        )
    if beyond:
        notes.append(
            warning(
                "ignored-record",
                f"Left out {counted(beyond.total(), 'row')} of traffic with an end that is no "
                f"single node: {some(list(beyond))}.",
            )
        )
    return notes


def _key(row: Row) -> tuple[str, ...]:
    return tuple(map(row.get, _KEY))


def _node(endpoint: str) -> str | None:
    """None for an AS, an external endpoint or a multicast group, whose node depends on failures."""
    if not (found := _ENDPOINT.fullmatch(endpoint)):
        return endpoint
    return found[2] if found[1].casefold() in ("if", "node", "nd") else None
