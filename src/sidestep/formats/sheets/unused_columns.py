"""Warn of the columns that were not read, yet look as if they would change a result."""

import re
from collections.abc import Iterator

from sidestep.formats.sheets.sheet import Sheet
from sidestep.formats.text.cells import key_of, quantity_hinted_by
from sidestep.support.errors import Caveat

_TE_METRIC = re.compile(r"(?i)(?<![a-z])te(?![a-z])|^te(metric|cost)|traffic.?eng")
_BUNDLE = re.compile("member|minim|minlinks|^lag|ports")
_DELAY = re.compile("delay|latency|rtt|^sla")
_PRICE = re.compile("price|cost|capex|opex|eur|usd|[€$£]")
_IGP_SETTING = re.compile("area|level|overload|drain")


def unused_link_columns(sheet: Sheet) -> Iterator[Caveat]:
    for name, position in sheet.ignored.items():
        cells, advice = sheet.distinct_cells(position), ""
        has_numbers = any(cell[0].isdigit() for cell in cells)
        # The first column, if it has no name, only numbers the rows.
        may_be_metric = position and sheet.is_unnamed(position) and not sheet.has("metric")
        match "metric" if may_be_metric else quantity_hinted_by(name):
            case "metric" if has_numbers and not sheet.has("metric"):
                advice = "every metric is 1. If it is the IGP's metric, call it metric"
            case "metric" if has_numbers and not _TE_METRIC.search(name):
                advice = (
                    f"the metric is that in {sheet.title('metric')!r}. To use it, call it metric "
                    "or reverse_metric"
                )
            case "capacity" if has_numbers and not sheet.has("capacity"):
                advice = "no link has a capacity. If it is that, call it capacity"
            case "status" if len({cell.casefold() for cell in cells}) > 1:
                advice = "every row is a working link. Remove those that are not, or use --without"
            case "risk group" if cells:
                advice = "it makes no risk groups. List them as group,link in srlgs.csv"
            case None if all(it.isdecimal() for it in cells) and _BUNDLE.search(key_of(name)):
                advice = (
                    "it changes no bundle. To use it, call it members or min_members" * has_numbers
                )
            case None if has_numbers and _DELAY.search(key_of(name)) and not sheet.has("delay"):
                advice = "no link has a delay of its own. If it is that, one way, call it delay"
        if advice:
            yield _ignored(sheet, name, advice)
    if (
        sheet.has("members")
        and sheet.has("capacity")
        and "speed" in key_of(sheet.title("capacity"))
    ):
        yield Caveat(
            f"Took column {sheet.title('capacity')!r} as the capacity of the whole bundle. If it "
            "is that of one member, write it as 4x100G."
        )


def unused_candidate_columns(sheet: Sheet) -> Iterator[Caveat]:
    for name, position in sheet.ignored.items():
        has_numbers = any(re.search(r"\d", cell) for cell in sheet.distinct_cells(position))
        if has_numbers and not sheet.has("price") and _PRICE.search(name.casefold()):
            yield _ignored(sheet, name, "all cost the same. If it is the price, call it price")
    if sheet.has("metric") and not sheet.has("price") and key_of(sheet.title("metric")) == "cost":
        yield Caveat("Took column 'cost' as the IGP's metric. If it is the price, call it price.")


def unused_exit_columns(sheet: Sheet) -> Iterator[Caveat]:
    for name, position in sheet.ignored.items():
        has_numbers = any(cell[0].isdigit() for cell in sheet.distinct_cells(position))
        if (
            has_numbers
            and not sheet.has("share")
            and re.search("share|%|weight|ratio|split|inbound", name.casefold())
        ):
            yield _ignored(sheet, name, "all shares are equal. If it is the share, call it share")
        elif has_numbers and re.search("pref|prio|med", key_of(name)):
            yield _ignored(sheet, name, "traffic takes the nearest peering. Use metric to steer it")
        elif has_numbers and quantity_hinted_by(name) == "capacity" and not sheet.has("capacity"):
            yield _ignored(
                sheet, name, "no peering has a capacity. If it is that, call it capacity"
            )


def unused_router_columns(sheet: Sheet) -> Iterator[Caveat]:
    for name, position in sheet.ignored.items():
        if _IGP_SETTING.search(key_of(name)) and len(sheet.distinct_cells(position)) > 1:
            advice = "it changes no route. Give areas and levels in the links' column area"
            yield _ignored(sheet, name, f"{advice}, and overload in a column of that name")


def unused_demand_columns(sheet: Sheet) -> Iterator[Caveat]:
    for name, position in sheet.ignored.items():
        cells = sheet.distinct_cells(position)
        counts_rows = not position and sheet.is_unnamed(position)
        if not sheet.has("volume") and not counts_rows and any(cell[0].isdigit() for cell in cells):
            yield _ignored(sheet, name, "every volume is 1. If it is the volume, call it volume")
        elif cells and _DELAY.search(key_of(name)) and not sheet.has("max_delay"):
            yield _ignored(
                sheet, name, "no flow has its own limit. If it is that, call it max_delay"
            )


def _ignored(sheet: Sheet, name: str, consequence: str) -> Caveat:
    return Caveat(f"Did not read column {name!r} of {sheet.path.name}, so {consequence}.")
