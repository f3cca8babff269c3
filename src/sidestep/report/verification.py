"""What survives, for one scheme or several, as terminal tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rich.text import Text

from sidestep.report.layout import Page, facts, failing, listed, plain, table_of
from sidestep.support.wording import counted

if TYPE_CHECKING:
    from sidestep.analysis.load import Load
    from sidestep.analysis.tally import Tally
    from sidestep.analysis.verify import Verification
    from sidestep.analysis.witnesses import Witness
    from sidestep.study.comparison import Comparison

_WITNESSES_PER_SCHEME = 2
_MOST_COLUMNS_OF_K = 6


def show_verification(result: Verification) -> Page:
    yield plain(f"{result.scheme} on {_setting(result)}", "bold")
    yield plain(
        f"{result.rules.total:,} rules, at most {result.rules.max_per_router:,} per router; "
        f"stack depth {result.max_stack}; phase {result.phase}.{_conditions(result)}\n"
    )
    headers = ["k", "scenarios", "connected", "lost", "looped", "delivered", "traffic"]
    table = table_of([*headers, "hops", "stretch", *["95% interval"] * bool(result.sample)])
    for size, tally in result.by_k.items():
        counts = (size, tally.scenarios, tally.connected, tally.avoidable_losses, tally.looped)
        means = (tally.mean_hops, tally.mean_stretch)
        table.add_row(
            *(f"{count:,}" for count in counts),
            _percent(tally.delivered_share, tally),
            _percent(tally.traffic_share, tally),
            *("-" if mean is None else f"{mean:.2f}" for mean in means),
            *[_interval(tally.confidence_interval)] * bool(result.sample),
        )
    yield table
    yield plain(
        f"\nk counts failed {failing(result.failures)}. Connected, lost and looped count "
        "(scenario, flow) "
        "cases; lost and the shares are of the connected ones. Hops and stretch are means.",
        "dim",
    )
    if result.connectedness:
        yield plain(f"\n{_about_connectedness(result)}: {_connectedness(result)}")
    if result.witnesses:
        title = "Smallest sampled" if result.sample else "Smallest"
        yield plain(f"\n{title} failure sets that lose connected traffic", "bold")
        table = table_of(["flows lost", "failed, and a flow to trace"], wrap_last=True)
        for witness in result.witnesses:
            table.add_row(f"{witness.flows_lost:,}", _witness(witness))
        yield table
    elif not result.sample and result.survives(result.k):
        yield plain(f"\nNo connected flow is lost with up to {counted(result.k, 'failure')}.")
    yield from listed("Assumptions", result.assumptions)


def show_comparison(comparison: Comparison) -> Page:
    first = next(iter(comparison.schemes.values()))
    sizes = _spread_out(list(first.by_k)[1:] or [0])
    yield plain(_setting(first), "bold")
    yield plain(
        f"Share of connected traffic delivered with k failed {failing(first.failures)}, "
        f"{'estimated from' if first.sample else 'exact over'} "
        f"{counted(sum(first.by_k[size].scenarios for size in sizes), 'scenario')}."
        f"{_conditions(first)}\n"
    )
    table = table_of(
        [
            "scheme",
            *(f"k={size}" for size in sizes),
            "loops",
            "rules/router",
            "stack",
            "utilisation",
            "phase",
        ],
        1,
    )
    for spec, result in comparison.schemes.items():
        table.add_row(
            plain(spec),
            *(_percent(result.by_k[size].traffic_share, result.by_k[size]) for size in sizes),
            f"{sum(tally.looped for tally in result.by_k.values()):,}",
            f"{result.rules.max_per_router:,}",
            str(result.max_stack),
            _utilisation(comparison.load.get(spec)),
            result.phase,
        )
    yield table
    if comparison.load:
        yield plain(
            f"\nUtilisation is the worst with up to {counted(comparison.load_k, 'failure')} "
            "that do not "
            "partition the network.\n* Traffic loops in some of those scenarios; this is the "
            "worst of the others.",
            "dim",
        )
    if first.sample:
        yield plain(f"\n95% intervals for the share of flows delivered at k={first.k}", "bold")
        yield facts(
            {
                spec: _interval(each.by_k[each.k].confidence_interval)
                for spec, each in comparison.schemes.items()
            }
        )
    if first.connectedness:
        yield plain(f"\n{_about_connectedness(first)}", "bold")
        yield facts({spec: _connectedness(each) for spec, each in comparison.schemes.items()})
    title = "Smallest sampled" if first.sample else "Smallest"
    yield plain(f"\n{title} failure sets that break each scheme", "bold")
    table = table_of(["scheme", "failed, and a flow to trace"], left=2, wrap_last=True)
    for spec, result in comparison.schemes.items():
        shown = [_witness(witness) for witness in result.witnesses[:_WITNESSES_PER_SCHEME]]
        is_lossy = any(tally.avoidable_losses for tally in result.by_k.values())
        otherwise = "not listed" if is_lossy else f"none of up to {result.k}"
        table.add_row(plain(spec), Text("\n").join(shown or [plain(otherwise, "dim")]))
    yield table
    yield from listed("Skipped", list(comparison.skipped.values()))
    results = comparison.schemes.values()
    common = [
        note for note in first.assumptions if all(note in each.assumptions for each in results)
    ]
    own = [
        f"{spec}: {note}"
        for spec, result in comparison.schemes.items()
        for note in result.assumptions
        if note not in (*common, *comparison.assumptions)
    ]
    yield from listed("Assumptions", list(dict.fromkeys([*common, *comparison.assumptions, *own])))


def _utilisation(load: Load | None) -> str:
    if load is None:
        return "- "
    finite = [each.max_utilisation_without_loops or 0 for each in load.by_k.values()]
    return f"{max(finite):.1%}{'*' if load.max_utilisation is None else ' '}"


def _setting(result: Verification) -> str:
    sizes = counted(result.routers, "router"), counted(result.links, "link")
    return f"{result.network}: {', '.join(sizes)}, {counted(result.flows, 'flow')}"


def _conditions(result: Verification) -> str:
    sentences = [""]
    if result.down:
        sentences.append(f"Down throughout: {', '.join(result.down)}.")
    if result.stack_limit:
        sentences.append(f"Stacks deeper than {result.stack_limit} are dropped.")
    if sample := result.sample:
        sentences.append(
            f"~ marks an estimate from {sample.scenarios:,} scenarios of the {sample.model} model, "
            f"seed {sample.seed}."
        )
    return " ".join(sentences)


def _spread_out(sizes: list[int]) -> list[int]:
    """As many as fit on a line, always with the last."""
    return sizes[:: -math.ceil(len(sizes) / _MOST_COLUMNS_OF_K)][::-1]


def _interval(interval: tuple[float, float] | None) -> str:
    if interval is None:
        return "exact"
    return (
        f"{math.floor(interval[0] * 1e4) / 100:.2f}% to {math.ceil(interval[1] * 1e4) / 100:.2f}%"
    )


def _about_connectedness(result: Verification) -> str:
    assert result.connectedness
    return (
        f"Connectedness at failure probability {result.connectedness.probability:g}, "
        f"for k<={result.k} ({result.connectedness.probability_covered:.6%} of the time)"
    )


def _connectedness(result: Verification) -> str:
    assert result.connectedness
    value, interval = result.connectedness.value, result.connectedness.confidence_interval
    if interval is None:
        return f"{value:.9f}"
    return f"~{value:.9f} (95% interval {interval[0]:.9f} to {interval[1]:.9f})"


def _percent(share: float | None, tally: Tally) -> str:
    """Rounded down, so that 100% always means no loss at all."""
    if share is None:
        return "-"
    mark = "~" if tally.estimate else ""
    if not tally.avoidable_losses:
        return f"{mark}100%"
    return f"{mark}{min(math.floor(round(share * 1e5, 6)) / 1e3, 99.999):.3f}%"


def _witness(witness: Witness) -> Text:
    failed = plain(", ".join(witness.causes) or "nothing")
    return failed + plain(f" ({witness.source} to {witness.target} {witness.outcome})", "dim")
