"""Branch on the failures that each flow's packet tests, and tally the leaves."""

from dataclasses import dataclass
from typing import Final, NamedTuple

import numpy as np

from sidestep.analysis.failures import NEVER_FAILS, FailureModel
from sidestep.analysis.search.forward import forward
from sidestep.analysis.search.program import Program
from sidestep.analysis.search.splits import (
    Summaries,
    fan_out,
    new_branches,
    new_summaries,
    set_branch,
)
from sidestep.analysis.search.state import (
    DELIVERED,
    LOOPED,
    OUT_OF_ROOM,
    UNSETTLED,
    Search,
    decide_absent,
    new_search,
    push_below,
)
from sidestep.dataplane.tables import NO_ENTRY
from sidestep.network.model import Graph
from sidestep.support.arrays import Bools, Ints, Record, Records, records
from sidestep.support.kernels import borrowing_kernel, inner_kernel
from sidestep.support.threads import map_chunks

NO_LOSS: Final = 1 << 30
SUMS: Final = ("delivered", "looped", "volume", "hops", "stretch")
MAXIMA: Final = ("most_hops", "most_stretch", "peak_depth")
_FIRST_ROOM: Final = 512


class Losses(NamedTuple):
    """For each flow, a smallest scenario that loses it although it is connected."""

    sizes: Ints  # or NO_LOSS
    outcomes: Ints
    scenarios: Ints  # a row per flow


@dataclass(frozen=True)
class Findings:
    leaves: Records  # by (failures present, failures absent)
    losses: Losses
    work: int  # in hops, roughly


class _Scratch(NamedTuple):
    arrived: Records
    reached: Bools
    queue: Ints


def search_flows(
    program: Program, model: FailureModel, k: int, max_stack: int | None, flows: Ints | None = None
) -> Findings:
    """Search every scenario of at most `k` failures, for the given flows or else all."""
    k = min(k, len(model))
    chosen = np.arange(len(program.flows)) if flows is None else flows.astype(np.int64)
    graph, routers = model.network.graph, len(model.network.routers)
    deepest_start = int(program.stacks.lengths.max(initial=0))
    losses = Losses(
        np.full(len(program.flows), NO_LOSS, np.int32),
        np.zeros(len(program.flows), np.int32),
        np.zeros((len(program.flows), k), np.int32),
    )

    def search_chunk(first: int, end: int, stop: Bools) -> tuple[Records, int]:
        scratch = _Scratch(
            new_branches(1), np.zeros(routers, np.bool_), np.zeros(routers, np.int32)
        )
        room = _FIRST_ROOM
        while True:
            search, leaves = new_search(model, max_stack, deepest_start), _no_leaves(k, len(model))
            work = new_summaries(program, search, room)
            part = chosen[first:end]
            if _search(program, graph, search, work, scratch, part, k, leaves, losses, stop):
                return leaves, int(search.counters[0]["work"])
            room *= 8

    total, work_done = _no_leaves(k, len(model)), 0
    smallest = 4 if k else 4096  # without branching, a flow is too little work to hand out
    for leaves, work in map_chunks("Verifying", search_chunk, len(chosen), smallest=smallest):
        for field in SUMS:
            total[field] += leaves[field]
        for field in MAXIMA:
            np.maximum(total[field], leaves[field], out=total[field])
        work_done += work
    return Findings(total, losses, work_done)


def _no_leaves(k: int, failures: int) -> Records:
    fields = dict.fromkeys(SUMS + MAXIMA, np.float64) | {"delivered": np.int64, "looped": np.int64}
    return records((k + 1) * (failures + 1), **fields).reshape(k + 1, failures + 1)


@borrowing_kernel
def _search(
    program: Program,
    graph: Graph,
    search: Search,
    work: Summaries,
    scratch: _Scratch,
    flows: Ints,
    k: int,
    leaves: Records,
    losses: Losses,
    stop: Bools,
) -> bool:
    """Return False if `work` had too little room."""
    packet, counters, arrived = search.packet[0], search.counters[0], scratch.arrived[0]
    for index in flows:
        flow = program.flows[index]
        fixed = _start(program, search, index)
        present = 0
        while present >= 0 and not stop[0]:
            outcome = forward(program, search, flow["target"], present < k)
            if outcome == UNSETTLED:
                outcome = fan_out(program, search, work, flow["target"], present < k, arrived)
            else:
                share = 1.0 if outcome == DELIVERED else 0.0
                set_branch(arrived, 0, share, packet["hops"], packet["cost"])
            if outcome == OUT_OF_ROOM:
                return False
            leaf = leaves[present, counters["decided"] - present]
            _tally(leaf, flow, outcome, arrived, packet["peak_depth"])
            is_smallest_loss = outcome != DELIVERED and present < losses.sizes[index]
            if is_smallest_loss and _is_connected(graph, search, scratch, flow):
                _note_loss(search, losses, index, outcome)
            present = _next_scenario(search, fixed, present)
        if stop[0]:
            break
        if fixed:
            search.decided[search.trail[0]["failure"]] = False
    return True


@inner_kernel
def _start(program: Program, search: Search, index: int) -> int:
    """Put a flow's packet at its ingress, and return the number of decisions that are fixed."""
    packet, flow = search.packet[0], program.flows[index]
    first, end = program.stacks.starts[index], program.stacks.starts[index + 1]
    fits = end - first <= search.max_stack
    packet["entry"] = flow["entry"] if fits else NO_ENTRY
    packet["depth"] = packet["peak_depth"] = end - first if fits else 0
    packet["hops"] = packet["cost"] = packet["below"] = packet["cells_used"] = 0
    for position in range(first, end - 1):
        push_below(search, program.stacks.values[position])
    # A failed ingress sends nothing, so those scenarios count towards no outcome.
    search.counters[0]["decided"] = 0
    if search.failure_of_router[flow["source"]] != NEVER_FAILS:
        decide_absent(search, search.failure_of_router[flow["source"]])
    return int(search.counters[0]["decided"])


@inner_kernel
def _next_scenario(search: Search, fixed: int, present: int) -> int:
    """Turn the newest absent failure present, and rewind the packet to where it met it.

    Return the number of failures now present, or -1 when every case has been tried.
    """
    counters = search.counters[0]
    starts, links = search.links_of_failure
    while counters["decided"] > fixed:
        decision = search.trail[counters["decided"] - 1]
        failure, change = decision["failure"], -1 if decision["present"] else 1
        for position in range(starts[failure], starts[failure + 1]):
            search.outages[links[position]] += change
        present += change
        if change > 0:
            decision["present"] = True
            search.packet[0] = search.checkpoints[counters["decided"] - 1]
            return present
        search.decided[failure] = False
        counters["decided"] -= 1
    return -1


@inner_kernel
def _tally(leaf: Record, flow: Record, outcome: int, arrived: Record, peak_depth: int) -> None:
    if outcome == LOOPED:
        leaf["looped"] += 1
        return
    leaf["volume"] += flow["volume"] * arrived["share"]
    leaf["peak_depth"] = max(leaf["peak_depth"], peak_depth)
    if outcome == DELIVERED:
        leaf["delivered"] += 1
        leaf["hops"] += arrived["hops"]
        leaf["stretch"] += arrived["cost"] / flow["shortest"]
        leaf["most_hops"] = max(leaf["most_hops"], arrived["most_hops"])
        leaf["most_stretch"] = max(leaf["most_stretch"], arrived["most_cost"] / flow["shortest"])


@inner_kernel
def _is_connected(graph: Graph, search: Search, scratch: _Scratch, flow: Record) -> bool:
    reached, queue = scratch.reached, scratch.queue
    starts, out_arcs = graph.out_arcs
    queue[0], reached[flow["source"]] = flow["source"], True
    done, found = 0, 1
    while done < found and not reached[flow["target"]]:
        for position in range(starts[queue[done]], starts[queue[done] + 1]):
            arc = out_arcs[position]
            if not search.outages[arc >> 1] and not reached[graph.heads[arc]]:
                queue[found], reached[graph.heads[arc]] = graph.heads[arc], True
                found += 1
        done += 1
    connected = bool(reached[flow["target"]])
    for position in range(found):
        reached[queue[position]] = False
    search.counters[0]["work"] += done
    return connected


@inner_kernel
def _note_loss(search: Search, losses: Losses, index: int, outcome: int) -> None:
    size = 0
    for position in range(search.counters[0]["decided"]):
        if search.trail[position]["present"]:
            losses.scenarios[index, size] = search.trail[position]["failure"]
            size += 1
    losses.sizes[index], losses.outcomes[index] = size, outcome
