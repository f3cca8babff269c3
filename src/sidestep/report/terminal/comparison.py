"""Several schemes side by side, and the one to choose, as terminal tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rich.text import Text

from sidestep.report.layout import Page, facts, failing, listed, plain, table_of
from sidestep.report.phrases import (
    about_connectedness,
    conditions_of,
    connectedness_text,
    extent_of,
    interval_text,
    notes_on_schemes,
    rules_text,
    setting_of,
    share_text,
    shared_assumptions,
    sizes_shown,
    utilisation_text,
    witness_text,
)
from sidestep.report.terminal.verification import show_loss_causes
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.comparison.compare import Comparison
    from sidestep.comparison.recommendation import Recommendation

_WITNESSES_PER_SCHEME = 2


def show_comparison(comparison: Comparison) -> Page:
    first, advice = comparison.first, comparison.recommendation
    sizes = sizes_shown(first)
    yield plain(setting_of(first), "bold")
    yield plain(
        f"Share of connected traffic delivered with k failed {failing(first.failures)}, "
        f"{extent_of(first)}.{conditions_of(first)}\n"
    )
    headers = ["loops", "rules/router", "stack", "utilisation", "phase", ""]
    table = table_of(["scheme", *(f"k={size}" for size in sizes), *headers], 1)
    for spec, result in comparison.schemes.items():
        table.add_row(
            plain(spec),
            *(share_text(result.by_k[size].traffic_share, result.by_k[size]) for size in sizes),
            f"{sum(tally.looped for tally in result.by_k.values()):,}",
            rules_text(result.rules),
            str(result.max_stack),
            utilisation_text(comparison.load.get(spec)),
            result.phase,
            _marks(advice, spec),
        )
    yield table
    beyond = " ! Beyond a limit." if any(it.exceeds for it in advice.standings.values()) else ""
    yield plain(f"\n+ No other scheme beats it on every count.{beyond}", "dim")
    if any(result.rules.held for result in comparison.schemes.values()):
        yield plain("After the rules, +N is what a router holds for the notified phase.", "dim")
    if comparison.load:
        yield plain(
            f"Utilisation is the worst with up to {counted(comparison.load_k, 'failure')} "
            "that do not partition the network.",
            "dim",
        )
    if any(load.max_utilisation is None for load in comparison.load.values()):
        yield plain(
            "* Traffic loops in some of those scenarios; this is the worst of the others.", "dim"
        )
    yield from _recommendation(advice)
    if first.sample:
        yield plain(f"\n95% intervals for the share of flows delivered at k={first.k}", "bold")
        yield facts(
            {
                spec: interval_text(each.by_k[each.k].confidence_interval)
                for spec, each in comparison.schemes.items()
            }
        )
    if first.connectedness:
        yield plain(f"\n{about_connectedness(first)}", "bold")
        yield facts({spec: connectedness_text(each) for spec, each in comparison.schemes.items()})
    title = "Smallest sampled" if first.sample else "Smallest"
    yield plain(f"\n{title} failure sets that break each scheme", "bold")
    table = table_of(["scheme", "failed, and a flow to trace"], left=2, wrap_last=True)
    for spec, result in comparison.schemes.items():
        shown = [witness_text(witness) for witness in result.witnesses[:_WITNESSES_PER_SCHEME]]
        is_lossy = any(tally.avoidable_losses for tally in result.by_k.values())
        otherwise = "not listed" if is_lossy else f"none of up to {result.k}"
        table.add_row(plain(spec), Text("\n").join(shown or [plain(otherwise, "dim")]))
    yield table
    for result in comparison.schemes.values():
        yield from show_loss_causes(result)
    yield from listed("Skipped", list(comparison.skipped.values()))
    yield from listed(
        "Assumptions", [*shared_assumptions(comparison), *notes_on_schemes(comparison)]
    )


def _marks(advice: Recommendation, spec: str) -> str:
    unbeaten = "+" if spec in advice.unbeaten else ""
    return f"{unbeaten}!" if advice.standings[spec].exceeds else unbeaten


def _recommendation(advice: Recommendation) -> Page:
    yield plain("\nRecommendation", "bold")
    yield plain(advice.reason)
    if advice.without_notification not in (None, advice.scheme):
        yield plain(
            f"The best that acts at once, without notification, is {advice.without_notification}."
        )
