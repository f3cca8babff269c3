"""What survives, for one scheme, as terminal tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sidestep.report.layout import Page, failing, listed, plain, table_of
from sidestep.report.phrases import (
    about_connectedness,
    cause_lines,
    causes_by_remedy,
    conditions_of,
    connectedness_text,
    held_text,
    interval_text,
    setting_of,
    share_text,
    witness_text,
)
from sidestep.support.wording import counted, ms_text, significant

if TYPE_CHECKING:
    from sidestep.analysis.cuts import Partition
    from sidestep.analysis.delivery.verifier import Verification
    from sidestep.analysis.delivery.witnesses import Worst
    from sidestep.assessment.results import Assessment


def show_verification(result: Verification) -> Page:
    yield plain(f"{result.scheme} on {setting_of(result)}", "bold")
    held = f"{held_text(result.rules)}; " if result.rules.held else ""
    yield plain(
        f"{result.rules.total:,} rules, at most {result.rules.max_per_router:,} per router; {held}"
        f"stack depth {result.max_stack}; phase {result.phase}.{conditions_of(result)}\n"
    )
    has_unknown = any(tally.unknown for tally in result.by_k.values())
    headers = ["k", "scenarios", "connected", "lost", "looped", *["unknown"] * has_unknown]
    headers += ["delivered", "traffic"]
    table = table_of([*headers, "hops", "stretch", *(["95% interval"] if result.sample else [])])
    for size, tally in result.by_k.items():
        counts = (size, tally.scenarios, tally.connected, tally.avoidable_losses, tally.looped)
        means = (tally.mean_hops, tally.mean_stretch)
        table.add_row(
            *(f"{count:,}" for count in (*counts, *[tally.unknown] * has_unknown)),
            share_text(tally.delivered_share, tally),
            share_text(tally.traffic_share, tally),
            *("-" if mean is None else f"{mean:.2f}" for mean in means),
            *([interval_text(tally.confidence_interval)] if result.sample else []),
        )
    yield table
    yield plain(
        f"\nk counts failed {failing(result.failures)}. Connected, lost and looped count "
        "(scenario, flow) cases; lost and the shares are of the connected ones. Hops and stretch "
        "are means.",
        "dim",
    )
    if cut_off := result.cut_off(result.k):
        yield plain(f"\nIn {counted(cut_off, 'case')} no path is left, which no scheme can mend.")
    tallies = result.by_k.values()
    is_whole = (
        result.flows
        and not result.unknown_flows
        and all(it.delivered == it.connected for it in tallies)
    )
    if is_whole and not result.sample:
        yield plain(f"\nNo connected flow is lost with up to {counted(result.k, 'failure')}.")
    if result.unknown_flows:
        apart = counted(result.unknown_flows, "more flow")
        yield plain(f"\nThe fate of {apart} is unknown; the assumptions say why.", "bold")
    yield from show_loss_causes(result)
    if result.connectedness:
        yield plain(f"\n{about_connectedness(result)}: {connectedness_text(result)}")
    if result.worst and result.worst.scenarios:
        yield from _worst(result, result.worst)
    elif result.witnesses:
        title = "Smallest sampled" if result.sample else "Smallest"
        yield plain(f"\n{title} failure sets that lose connected traffic", "bold")
        yield plain("One for each flow at most; --worst N ranks them all.", "dim")
        table = table_of(["flows lost", "failed, and a flow to trace"], wrap_last=True)
        for witness in result.witnesses:
            table.add_row(f"{witness.flows_lost:,}", witness_text(witness, result.down))
        yield table
    yield from _delay(result)
    yield from listed("Assumptions", result.assumptions)


def about_requirement(
    result: Verification, require: int, partition: Partition | None, *, strict: bool
) -> Iterator[str]:
    """Yield whether the requirement to survive so many failures does not hold, and why."""
    failures, tallies = counted(require, "failure"), list(result.by_k.values())[: require + 1]
    if not result.survives(require, strict=strict):
        yield f"The requirement for {failures} does not hold."
    if not result.flows:
        yield "There is no flow to check. Give volumes above 0, or use --demands all-pairs."
    if any(tally.avoidable_losses for tally in tallies):
        yield f"Connected traffic is lost with at most {failures}."
    elif result.unknown_flows or any(tally.unknown for tally in tallies):
        yield "The fate of some traffic is unknown, so the requirement is not shown."
    if result.late(require):
        yield f"Traffic is later than its limit with at most {failures}."
    if partition:
        causes, source, target = partition
        when = f"with {', '.join(causes)} down" if causes else "before any failure"
        remark = "" if strict else " Only --strict counts that against --require."
        yield f"No path is left from {source} to {target} {when}.{remark}"


def _delay(result: Verification) -> Page:
    slowest = [
        f"{ms_text(tally.max_delay)} at k={size}"
        for size, tally in result.by_k.items()
        if tally.max_delay is not None
    ]
    if slowest:
        yield plain(f"\nThe slowest delivered packet takes {', '.join(slowest)}.")
    if result.late_flows == 0 and not result.sample:
        yield plain(f"No delivered flow is late with up to {counted(result.k, 'failure')}.")
    elif result.late_flows:
        cases = counted(result.late(result.k), "case")
        yield plain(f"\nLate: {counted(result.late_flows, 'flow')}, in {cases}", "bold")
    if result.late_witnesses:
        table = table_of(["delay", "limit", "flow, and the fewest failures"], wrap_last=True)
        for each in result.late_witnesses:
            story = f"{each.source} to {each.target}: {', '.join(each.causes) or 'no failure'}"
            table.add_row(ms_text(each.delay), ms_text(each.limit), plain(story))
        yield table
    if unlisted := (result.late_flows or 0) - len(result.late_witnesses):
        yield plain(f"And {unlisted:,} more; --witnesses N lists N.", "dim")


def show_loss_causes(result: Verification | Assessment) -> Page:
    for title, causes in causes_by_remedy(result).items():
        yield from listed(title, cause_lines(causes))


def _worst(result: Verification, worst: Worst) -> Page:
    checked = sum(tally.scenarios for tally in result.by_k.values())
    sets = counted(checked, "sampled failure set" if result.sample else "failure set")
    yield plain(f"\nConnected traffic is lost in {worst.lossy_scenarios:,} of {sets}", "bold")
    table = table_of(["traffic lost", "flows lost", "failed, and a flow to trace"], wrap_last=True)
    for each in worst.scenarios:
        table.add_row(
            f"{significant(100 * each.share_lost, 3)}%",
            f"{each.flows_lost:,}",
            witness_text(each, result.down),
        )
    yield table
