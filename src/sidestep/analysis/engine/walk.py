"""The compiled walk: one flow's packet from its ingress to its end."""

from sidestep.analysis.engine.fast_path import forward
from sidestep.analysis.engine.lfib import Lfib
from sidestep.analysis.engine.splits import follow_splits, set_branch
from sidestep.analysis.engine.state import DELIVERED, NEEDS_SUMMARIES, Search, push_below
from sidestep.analysis.engine.workspace import Workspace
from sidestep.dataplane.tables import NO_ENTRY
from sidestep.support.arrays import Record
from sidestep.support.kernels import inner_kernel, thin_kernel


@inner_kernel
def start(lfib: Lfib, search: Search, flow: Record) -> None:
    """Put a new packet of this flow at its ingress."""
    stack = flow["stack"]
    packet = search.packet[0]
    first = lfib.stacks.starts[stack]
    end = lfib.stacks.starts[stack + 1]
    fits = end - first <= lfib.max_stack
    packet["entry"] = flow["entry"] if fits else NO_ENTRY
    packet["depth"] = packet["peak_depth"] = end - first if fits else 0
    packet["hops"] = packet["cost"] = packet["delay"] = packet["below"] = packet["cells_used"] = 0
    for position in range(first, end - 1):
        push_below(search, lfib.stacks.values[position])


@thin_kernel
def finish(lfib: Lfib, workspace: Workspace, egress: int, may_branch: bool) -> int:
    """Take the packet to its end, and return how it ended."""
    search, summaries, arrived = workspace
    outcome = forward(lfib, search, egress, may_branch)
    if outcome == NEEDS_SUMMARIES:
        return follow_splits(lfib, search, summaries, egress, may_branch, arrived[0])
    summaries.status[0]["calls"] = summaries.status[0]["kept_calls"]  # this packet made none
    share, packet = 1.0 if outcome == DELIVERED else 0.0, search.packet[0]
    set_branch(arrived[0], 0, share, packet["hops"], packet["cost"], packet["delay"])
    return outcome
