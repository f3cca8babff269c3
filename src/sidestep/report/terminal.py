"""Results as terminal tables. Everything is printed as text, never as markup."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from sidestep.support.wording import counted, some

if TYPE_CHECKING:
    from sidestep.analysis.tally import Tally
    from sidestep.analysis.trace import Trace
    from sidestep.analysis.verify import Comparison, Verification
    from sidestep.analysis.witnesses import Witness
    from sidestep.dataplane.coverage import PairCoverage
    from sidestep.dataplane.plan import Plan
    from sidestep.network.summary import Summary
    from sidestep.schemes.registry import Scheme

Page: TypeAlias = Iterator[RenderableType]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NOUNS = {"links": "link", "routers": "router", "srlgs": "risk group"}
_WITNESSES_PER_SCHEME = 2
_MOST_COLUMNS_OF_K = 6


def plain(text: object, style: str = "") -> Text:
    """Text as it is, with control characters spelled out so that names cannot steer a terminal."""
    return Text(_CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text)), style)


def show_summary(summary: Summary) -> Page:
    yield plain(summary.name, "bold")
    parallel = f" ({summary.parallel_links:,} parallel)" if summary.parallel_links else ""
    bridges = f" ({some(summary.bridges)})" if summary.bridges else ""
    yield _facts(
        {
            "routers": f"{summary.routers:,}",
            "links": f"{summary.links:,}{parallel}",
            "components": f"{summary.components:,}",
            "bridges": f"{len(summary.bridges):,}{bridges}",
            "risk groups": f"{summary.risk_groups:,}",
            "flows": f"{summary.flows:,}",
            "total demand": f"{summary.total_demand:,.12g}",
        }
    )
    yield from _listed("Assumptions", summary.assumptions)


def show_schemes(schemes: Iterable[Scheme]) -> Page:
    table = _table(["scheme", "what it does, and its options"], left=2, wrap_last=True)
    for scheme in schemes:
        lines = [scheme.summary]
        for option in scheme.options.values():
            default = "" if option.default is None else f", default {str(option.default).lower()}"
            lines.append(f"  {option.name} ({option.takes}{default}): {option.description}")
        table.add_row(plain(scheme.name, "bold"), plain("\n".join(lines)))
    yield table
    yield plain("\nWrite options as --scheme name:key=value,key=value.")


def show_plan(plan: Plan, pairs: Sequence[PairCoverage]) -> Page:
    network, rules = plan.network, plan.rules
    fullest = network.routers[int(plan.rules_per_router.argmax())].name
    yield plain(f"{plan.scheme} on {network.name}", "bold")
    yield _facts(
        {
            "flows": f"{len(network.flows):,}",
            "rules": f"{rules.total:,}",
            "per router": f"{rules.mean_per_router:,.1f} on average, {rules.max_per_router:,} at "
            f"{fullest}",
            **{name.replace("_", " "): f"{value:,.12g}" for name, value in plan.figures.items()},
        }
    )
    if coverage := plan.coverage:
        yield plain(
            f"\n{coverage.protected:,} of {coverage.pairs:,} (router, destination) pairs protected",
            "bold",
        )
        yield _facts({cover: f"{count:,}" for cover, count in coverage.counts().items()})
    if pairs:
        table = _table(
            ["router", "destination", "protection, or why none", "backup", "labels"], left=4
        )
        for pair in pairs:
            cover = pair.cover if pair.protected else f"none: {pair.cover}"
            cells = pair.router, pair.destination, cover, pair.backup_next_hop, pair.labels
            table.add_row(*(plain("" if cell is None else cell) for cell in cells))
        yield from (plain(""), table)
    yield from _listed("Assumptions", plan.assumptions)


def show_verification(result: Verification) -> Page:
    yield plain(f"{result.scheme} on {_setting(result)}", "bold")
    yield plain(
        f"{result.rules.total:,} rules, at most {result.rules.max_per_router:,} per router; "
        f"stack depth {result.max_stack}; phase {result.phase}.{_conditions(result)}\n"
    )
    headers = ["k", "scenarios", "connected", "lost", "looped", "delivered", "traffic"]
    table = _table([*headers, "hops", "stretch", *["95% interval"] * bool(result.sample)])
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
        f"\nk counts failed {_failing(result)}. Connected, lost and looped count (scenario, flow) "
        "cases; lost and the shares are of the connected ones. Hops and stretch are means.",
        "dim",
    )
    if result.connectedness:
        yield plain(f"\n{_about_connectedness(result)}: {_connectedness(result)}")
    if result.witnesses:
        title = "Smallest sampled" if result.sample else "Smallest"
        yield plain(f"\n{title} failure sets that lose connected traffic", "bold")
        table = _table(["flows lost", "failed, and a flow to trace"], wrap_last=True)
        for witness in result.witnesses:
            table.add_row(f"{witness.flows_lost:,}", _witness(witness))
        yield table
    elif not result.sample and result.survives(result.k):
        yield plain(f"\nNo connected flow is lost with up to {counted(result.k, 'failure')}.")
    yield from _listed("Assumptions", result.assumptions)


def show_comparison(comparison: Comparison) -> Page:
    first = next(iter(comparison.schemes.values()))
    sizes = _spread_out(list(first.by_k)[1:] or [0])
    yield plain(_setting(first), "bold")
    yield plain(
        f"Share of connected traffic delivered with k failed {_failing(first)}, "
        f"{'estimated from' if first.sample else 'exact over'} "
        f"{counted(sum(first.by_k[size].scenarios for size in sizes), 'scenario')}."
        f"{_conditions(first)}\n"
    )
    table = _table(
        ["scheme", *(f"k={size}" for size in sizes), "loops", "rules/router", "stack", "phase"], 1
    )
    for spec, result in comparison.schemes.items():
        table.add_row(
            plain(spec),
            *(_percent(result.by_k[size].traffic_share, result.by_k[size]) for size in sizes),
            f"{sum(tally.looped for tally in result.by_k.values()):,}",
            f"{result.rules.max_per_router:,}",
            str(result.max_stack),
            result.phase,
        )
    yield table
    if first.sample:
        yield plain(f"\n95% intervals for the share of flows delivered at k={first.k}", "bold")
        yield _facts(
            {
                spec: _interval(each.by_k[each.k].confidence_interval)
                for spec, each in comparison.schemes.items()
            }
        )
    if first.connectedness:
        yield plain(f"\n{_about_connectedness(first)}", "bold")
        yield _facts({spec: _connectedness(each) for spec, each in comparison.schemes.items()})
    title = "Smallest sampled" if first.sample else "Smallest"
    yield plain(f"\n{title} failure sets that break each scheme", "bold")
    table = _table(["scheme", "failed, and a flow to trace"], left=2, wrap_last=True)
    for spec, result in comparison.schemes.items():
        shown = [_witness(witness) for witness in result.witnesses[:_WITNESSES_PER_SCHEME]]
        is_lossy = any(tally.avoidable_losses for tally in result.by_k.values())
        otherwise = "not listed" if is_lossy else f"none of up to {result.k}"
        table.add_row(plain(spec), Text("\n").join(shown or [plain(otherwise, "dim")]))
    yield table
    yield from _listed("Skipped", list(comparison.skipped.values()))
    results = comparison.schemes.values()
    common = [
        note for note in first.assumptions if all(note in each.assumptions for each in results)
    ]
    own = [
        f"{spec}: {note}"
        for spec, result in comparison.schemes.items()
        for note in result.assumptions
        if note not in common
    ]
    yield from _listed("Assumptions", [*common, *own])


def show_trace(trace: Trace) -> Page:
    down = f", with {', '.join(trace.down)} down" if trace.down else ""
    yield plain(f"{trace.source} to {trace.target} under {trace.scheme}{down}", "bold")
    yield plain(f"Phase {trace.phase}. Stacks show the top label first.\n", "dim")
    table = _table(["router", "stack", "rule used"], left=3, wrap_last=True)
    for hop in trace.hops:
        conditions = [f"priority {hop.priority}"]
        conditions += [f"in from {hop.in_port}"] if hop.in_port else []
        conditions += [f"{hop.share:.0%} of a split"] if hop.share < 1 else []
        if hop.link:
            action = f"send on {hop.link}"
        else:
            action = "look up again" if hop.next_router else "leave the network"
        rule = f"{', '.join(conditions)}: {hop.operations}; {action}"
        table.add_row(plain(hop.router), _stack(hop.stack), plain(rule))
    table.add_row(plain(trace.path[-1]), _stack(trace.final_stack), "")
    yield table
    yield plain(f"\n{trace.outcome.capitalize()} at {trace.path[-1]}: {trace.reason}.", "bold")
    if 0 < trace.traffic_share < 1:
        yield plain(f"Other branches deliver {trace.traffic_share:.1%} of the traffic.")


def _table(headers: Sequence[str], left: int = 0, *, wrap_last: bool = False) -> Table:
    """A table whose first `left` columns hold words, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, header in enumerate(headers):
        wraps = wrap_last and position == len(headers) - 1
        is_text = position < left or wraps
        table.add_column(
            header, justify="left" if is_text else "right", no_wrap=not wraps, overflow="fold"
        )
    return table


def _facts(facts: dict[str, str]) -> Table:
    table = Table.grid(padding=(0, 2))
    for name, value in facts.items():
        table.add_row(plain(name), plain(value))
    return table


def _listed(title: str, items: Sequence[str]) -> Page:
    if items:
        yield plain(f"\n{title}", "bold")
        yield from (plain(f"- {item}") for item in items)


def _setting(result: Verification) -> str:
    sizes = counted(result.routers, "router"), counted(result.links, "link")
    return f"{result.network}: {', '.join(sizes)}, {counted(result.flows, 'flow')}"


def _failing(result: Verification) -> str:
    return " or ".join(f"{_NOUNS[kind]}s" for kind in result.failures)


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


def _stack(labels: Sequence[int]) -> str:
    return " ".join(map(str, labels)) or "empty"
