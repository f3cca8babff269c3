"""Links that could be built, as a sheet with the columns of links.csv and perhaps a price."""

import re
from dataclasses import replace
from typing import Any

from sidestep.formats.sheets.area_column import find_area_column
from sidestep.formats.sheets.csv_network import LINKS, area_cells, wire
from sidestep.formats.sheets.header import Column
from sidestep.formats.sheets.sheet import Sheet, SheetRow
from sidestep.formats.sheets.units import CURRENCIES, rate_scale
from sidestep.formats.sheets.unused_columns import unused_candidate_columns
from sidestep.formats.text.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.candidates import Candidate, Typical
from sidestep.network.model import Link, Network
from sidestep.network.values import MOST_LINKS
from sidestep.support.errors import InputError

_COLUMNS = *LINKS, Column("price capex", numeric=True, units=CURRENCIES)
_PRICE = re.compile(r"([^-\d.]*)(.*?)(\D*)")  # with a currency before or after it


def read_candidates(network: Network, text: Text) -> tuple[list[Candidate], Network]:
    """Also the network, with what was assumed, and the file's unit if it had none."""
    sheet = Sheet(text, _COLUMNS, "a list of candidate links", most_rows=MOST_LINKS)
    scale, notes = 1.0, list[str]()
    if sheet.has("capacity") and sheet.distinct_cells(sheet.position("capacity")):
        network, scale, notes = rate_scale(network, sheet.rate_unit, text, "capacities")
    areas, typical = find_area_column(sheet.read(area_cells)), Typical(network)
    prices = _prices(sheet)
    names, guessed = {link.name for link in network.links}, dict[str, None]()

    def link_in(row: SheetRow) -> Link:
        a, b = (_router(network, row.text(end)) for end in "ab")
        if a == b:
            raise InputError(f"the link joins {row.text('a')} to itself. Remove the row.")
        if (name := row.text("name")) in names:
            raise InputError(f"there is a link named {name!r} already. Give this one another name.")
        names.update([name] if name else [])
        given: dict[str, Any] = wire(row) | areas.arguments(area_cells(row))
        given |= {key: row.number(key) for key in ("length", "reverse_metric", "reverse_capacity")}
        for key in ("capacity", "reverse_capacity"):
            given[key] = given[key] and given[key] * scale
        for key, value in _settings(typical.link(a, b)).items():
            if given[key] is None and value is not None:
                given[key], guessed[key] = value, None
        builder = NetworkBuilder()
        builder.add_link(row.text("a"), row.text("b"), **given)
        (link,) = builder.build().links
        return replace(link, name=name, a=a, b=b, areas=typical.areas(a, b, link.areas))

    candidates = list(map(Candidate, sheet.read(link_in), prices))
    if guessed:
        notes.append(
            f"Where a candidate has none, took its {', '.join(guessed)} from the network's links."
        )
    warnings = unused_candidate_columns(sheet)
    return candidates, network.assuming(*sheet.assumptions, *notes, *warnings)


def _router(network: Network, name: str) -> int:
    if not network.is_router[router := network.router_index(name)]:
        raise InputError(f"{name} is an exit or a LAN. A candidate joins two routers.")
    return router


def _settings(link: Link) -> dict[str, Any]:
    own = {key: getattr(link, key) for key in ("delay", "length", "probability")}
    return {"metric": link.metrics[0], "capacity": link.capacities[0], **own}


def _prices(sheet: Sheet) -> list[float | None]:
    """They count only in proportion, so any one unit will do."""
    is_priced, units = any(sheet.read(lambda row: row.text("price"))), set[str]()

    def price_in(row: SheetRow) -> float:
        parts = _PRICE.fullmatch(" ".join(row.text("price").split()))
        if not parts or not parts[2] or (price := sheet.number("price", parts[2])) < 0:
            raise InputError(
                "the link has no price of 0 or more. Give every candidate one, or none."
            )
        units.update([(parts[1].strip() + parts[3].strip()).casefold()] if price else [])
        if len(units) > 1:
            raise InputError("its price is in another unit than those above. Write all alike.")
        return price

    return sheet.read(lambda row: price_in(row) if is_priced else None)
