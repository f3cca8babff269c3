"""A flow's walk as a terminal table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from sidestep.report.layout import Page, listed, plain, table_of
from sidestep.support.wording import ms_text

if TYPE_CHECKING:
    from sidestep.analysis.trace import Trace


def show_trace(trace: Trace) -> Page:
    down = f", with {', '.join(trace.down)} down" if trace.down else ""
    yield plain(f"{trace.source} to {trace.target} under {trace.scheme}{down}", "bold")
    lack = "" if trace.has_phase else ", which this scheme does not have: its tables stay"
    yield plain(f"Phase {trace.phase}{lack}. Stacks show the top label first.\n", "dim")
    table = table_of(["router", "stack", "rule used"], left=3, wrap_last=True)
    for hop in trace.hops:
        conditions = [f"priority {hop.priority}"]
        conditions += [f"in from {hop.in_port}"] if hop.in_port else []
        conditions += [f"{hop.share:.0%} of a split"] if hop.share < 1 else []
        if hop.link:
            action = (
                f"send on {hop.interface} ({hop.link})" if hop.interface else f"send on {hop.link}"
            )
        elif hop.next_router:
            action = "look up again"
        else:
            action = "discard" if trace.final_stack else "leave the network"
        action += "" if hop.delay is None else f", {ms_text(hop.delay)}"
        rule = f"{', '.join(conditions)}: {hop.operations}; {action}"
        table.add_row(plain(hop.router), _stack(hop.stack), plain(rule))
    end = (trace.hops[-1].next_router if trace.hops else None) or trace.path[-1]
    table.add_row(plain(end), _stack(trace.final_stack), "")
    yield table
    yield plain(f"\n{trace.outcome.capitalize()} at {end}: {trace.reason}.", "bold")
    if 0 < trace.traffic_share < 1:
        yield plain(f"Other branches deliver {trace.traffic_share:.1%} of the traffic.")
    if trace.delay is not None and trace.max_delay is not None:
        slowest = f" Its slowest branch takes {ms_text(trace.max_delay)}; --slowest shows that."
        yield plain(f"It takes {ms_text(trace.delay)}.{slowest * (trace.max_delay > trace.delay)}")
    yield from listed("Assumptions", trace.assumptions)


def _stack(labels: Sequence[int]) -> str:
    return " ".join(map(str, labels)) or "empty"
