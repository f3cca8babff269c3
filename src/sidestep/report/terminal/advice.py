"""Proposed changes for the terminal, with the figures before and after them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sidestep.report.layout import Page, failing, listed, plain, table_of
from sidestep.support.wording import counted, significant

if TYPE_CHECKING:
    from sidestep.advice.results import Advice, Figures


def show_advice(advice: Advice) -> Page:
    yield plain(advice.summary, "bold")
    yield plain(
        f"Checked {advice.scheme} on {advice.network} in phase {advice.phase}, with up to "
        f"{counted(advice.k, 'failure')} of {failing(advice.failures)}."
    )
    yield from listed("Changes, the best first", [each.sentence for each in advice.changes])
    yield from listed("In place of the first", [each.sentence for each in advice.alternatives])
    yield plain("")
    table, before, after = (
        table_of(["", "before", "after"], left=1),
        _cells(advice.before),
        _cells(advice.after),
    )
    for name, cell in before.items():
        if {cell, after[name]} - {None, "0"}:
            table.add_row(name, cell, after[name])
    yield table
    yield plain(
        "Expected loss is the share of traffic that does not arrive, by each scenario's "
        "probability. A case is one flow in one scenario.",
        "dim",
    )
    yield from listed("Assumptions", advice.assumptions)


def _cells(figures: Figures) -> dict[str, str | None]:
    def utilisation(value: float | None) -> str | None:
        return None if value is None else f"{value:.1%}"

    loss = figures.expected_loss
    return {
        "expected loss": f"{significant(100 * loss, 3)}%" if loss else "none",
        "cases without a path": f"{figures.cut_off:,}",
        "cases lost with a path": f"{figures.lost:,}",
        "cases that loop": f"{figures.looped:,}",
        "cases that are late": f"{figures.late:,}",
        "worst utilisation": utilisation(figures.utilisation),
        "the same after convergence": utilisation(figures.converged_utilisation),
    }
