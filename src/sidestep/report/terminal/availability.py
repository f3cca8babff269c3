"""Availability as terminal tables. Bounds are rounded outwards, so that they still hold."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import TYPE_CHECKING

from sidestep.report.layout import Page, failing, listed, plain, table_of
from sidestep.report.phrases import limits_of
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.analysis.availability import Availability, Bounds, Cost

_MINUTES = Context(prec=4, rounding=ROUND_CEILING)


def show_availability(result: Availability, flows: int) -> Page:
    yield plain(f"Availability of {result.scheme} on {result.network}", "bold")
    about = [f"{counted(len(result.by_flow), 'flow')}, weighted by traffic; phase {result.phase}."]
    about += [f"{failing(result.failures).capitalize()} fail independently."]
    yield plain(" ".join([*about, *limits_of(result)]) + "\n")

    places = max(3, math.ceil(-math.log10(result.precision)))
    table = table_of(["", "at least", "at most", "nines", "minutes/year"], 1)
    for name, bounds in (
        ("these tables", result.availability),
        ("best possible", result.best_possible),
    ):
        lower = _percent(bounds.lower, places, ROUND_FLOOR)
        upper = _percent(bounds.upper, places, ROUND_CEILING)
        table.add_row(name, lower, upper, *_proven(bounds))
    yield table
    yield plain(
        "\nThe bounds are proven. Nines and minutes down are those of the lower bound. The best "
        "possible loses a flow only when no path is left.",
        "dim",
    )

    if flows and result.by_flow:
        yield plain("\nLeast available flows", "bold")
        table = table_of(["nines", "minutes/year", "best possible", "flow"], wrap_last=True)
        for flow in result.by_flow[:flows]:
            ends = plain(f"{flow.source} to {flow.target}")
            table.add_row(*_proven(flow.availability), _proven(flow.best_possible)[1], ends)
        yield table
    yield from _costs(
        f"Costliest {failing(result.failures)}, alone or with another", result.costliest
    )
    yield from _costs("Costliest pairs, beyond what each loses alone", result.costliest_pairs)
    if flows and not result.costliest:
        yield plain("\nNo one or two failures lose a flow that arrives without them.")
    yield from listed("Assumptions", result.assumptions)


def _costs(title: str, costs: Sequence[Cost]) -> Page:
    if costs:
        yield plain(f"\n{title}", "bold")
        table = table_of(["minutes/year", "avoidable", "probability", "failed"], wrap_last=True)
        for cost in costs:
            minutes = map(_minutes, (cost.minutes_per_year, cost.avoidable_minutes_per_year))
            table.add_row(*minutes, f"{cost.probability:.3g}", plain(", ".join(cost.causes)))
        yield table


def _proven(bounds: Bounds) -> tuple[str, str]:
    nines = "-" if bounds.nines is None else f"{math.floor(bounds.nines * 100 + 1e-6) / 100:.2f}"
    return nines, _minutes(bounds.minutes_per_year)


def _minutes(minutes: float) -> str:
    return f"{_MINUTES.create_decimal(f'{minutes:.9g}'):,f}"


def _percent(share: float, places: int, rounding: str) -> str:
    return f"{(Decimal(share) * 100).quantize(Decimal(10) ** -places, rounding):f}%"
