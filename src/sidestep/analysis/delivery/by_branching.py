"""Count delivered flows with the branching search, for tables that failures do not change."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from sidestep.analysis.engine.branching import Order, begin_search, next_branch, walk_leaf
from sidestep.analysis.engine.effort import LIMIT, refuse_beyond_limit
from sidestep.analysis.engine.lfib import Lfib, is_late
from sidestep.analysis.engine.outcomes import (
    MAXIMA,
    SUMS,
    Losses,
    add_outcome,
    new_tallies,
    note_late,
)
from sidestep.analysis.engine.state import DELIVERED, LOOPED, OUT_OF_SPACE, Search
from sidestep.analysis.engine.workspace import Workspace, map_flows
from sidestep.analysis.failures.model import FailureModel
from sidestep.network.model import Graph
from sidestep.network.reachability import BfsState, is_connected, new_bfs
from sidestep.support.arrays import Bools, Floats, Ints, Records
from sidestep.support.kernels import borrowing_kernel, inner_kernel

_PROBE_FLOWS = 24
_PROBE_HOPS = 1e6


class SearchResult(NamedTuple):
    leaves: Records  # tallies, by the number of failures that a leaf saw present and absent
    losses: Losses
    work: int  # in hops, roughly
    lost: Floats  # with `by_link`: the volume lost avoidably while each link is down, then in all


def search_flows(
    lfib: Lfib, model: FailureModel, k: int, flows: Ints | None = None, *, by_link: bool = False
) -> SearchResult:
    """Search every scenario of at most `k` failures, for the given flows or else all.

    `by_link` asks for `SearchResult.lost`. It is right only if fewer than `k` failures lose nothing
    avoidably, since each leaf with a loss is then exactly one scenario.
    """
    k, is_whole = min(k, len(model)), flows is None
    if flows is not None:
        lfib = lfib._replace(flows=lfib.flows[flows])
    # A flow has about (path length)^k leaves, and paths grow like the root of the routers.
    leaves = 2000 + 100 * len(model)  # fewer would not be worth a chunk's set-up
    smallest = 1 + int(leaves * max(4, len(model.network.routers)) ** (-k / 2))
    search = partial(_search_chunk, model, k, by_link)
    total, losses = _nothing_found(model, 0, k, by_link), [Losses.none(0, k)]
    work = 0
    for found in map_flows(
        "Verifying", lfib, model, search, smallest=smallest, distributable=is_whole and k > 0
    ):
        add_leaves(total.leaves, found.leaves)
        total.lost[:] += found.lost
        losses.append(found.losses)
        work += found.work
    return total._replace(losses=Losses(*map(np.concatenate, zip(*losses, strict=True))), work=work)


def add_leaves(total: Records, more: Records) -> None:
    for field in SUMS:
        total[field] += more[field]
    for field in MAXIMA:
        np.maximum(total[field], more[field], out=total[field])


def count_lost(lfib: Lfib, model: FailureModel, scenarios: Iterable[Sequence[int]]) -> list[int]:
    """The connected flows that each scenario loses."""
    found = (search_flows(lfib, model.during(scenario), 0) for scenario in scenarios)
    return [int((each.losses.sizes == 0).sum()) for each in found]


def check_search(lfib: Lfib, model: FailureModel, k: int) -> None:
    """Refuse a hopeless search. A few flows are searched ever deeper, and that is extrapolated.

    `lfib` may hold only some of the flows of the model's network.
    """
    k, flows, own = min(k, len(model)), model.network.flow_count, len(lfib.flows)
    if flows * model.scenarios(min(k, len(model) // 2)) * len(model.network.links) < LIMIT / 100:
        return
    probe = np.random.default_rng(0).choice(own, min(own, _PROBE_FLOWS), replace=False)
    work: list[float] = []
    while len(work) <= k and (len(work) < 2 or work[-1] < _PROBE_HOPS):
        work.append(1 + search_flows(lfib, model, len(work), probe).work)
    while len(work) <= k:
        growth = work[-1] / work[-2]
        slowing = min(1.0, growth * work[-3] / work[-2]) if len(work) > 2 else 1.0
        work.append(min(work[-1] * max(1.0, growth * slowing), 1e30))
    refuse_beyond_limit(work[-1] * flows / max(1, len(probe)), model, k)


def _search_chunk(
    model: FailureModel, k: int, by_link: bool, lfib: Lfib, stop: Bools, workspace: Workspace
) -> SearchResult:
    graph, found = model.network.graph, _nothing_found(model, len(lfib.flows), k, by_link)
    _search(lfib, workspace, Order.up_to(k), graph, new_bfs(model.network.is_exit), found, stop)
    return found._replace(work=int(workspace.search.counters[0]["work"]))


def _nothing_found(model: FailureModel, flows: int, k: int, by_link: bool) -> SearchResult:
    leaves = new_tallies((k + 1) * (len(model) + 1)).reshape(k + 1, -1)
    lost = np.zeros(len(model.network.links) + 1 if by_link else 0)
    return SearchResult(leaves, Losses.none(flows, k), 0, lost)


@borrowing_kernel
def _search(
    lfib: Lfib,
    workspace: Workspace,
    order: Order,
    graph: Graph,
    reach: BfsState,
    found: SearchResult,
    stop: Bools,
) -> None:
    search, (leaves, losses, _, lost) = workspace.search, found
    counters = search.counters[0]
    for index in range(len(lfib.flows)):
        flow = lfib.flows[index]
        begin_search(lfib, search, flow)
        while True:
            outcome, present = walk_leaf(lfib, workspace, flow, order), counters["present"]
            if outcome == OUT_OF_SPACE or stop[0]:
                return
            leaf, arrived = leaves[present, counters["decided"] - present], workspace.arrived[0]
            add_outcome(leaf, workspace, flow, outcome)
            if outcome == DELIVERED and is_late(lfib, flow, arrived["most_delay"]):
                leaf["late"] += 1
                if note_late(losses, index, present, arrived["most_delay"]):
                    _list_present(search, losses.late_scenarios[index])
            if outcome != DELIVERED and (present < losses.sizes[index] or len(lost) > 0):
                counters["work"] += len(reach.queue) // 2
                if is_connected(graph, search.outages, reach, flow["source"], flow["target"]):
                    losses.sizes[index], losses.outcomes[index] = present, outcome
                    _list_present(search, losses.scenarios[index])
                    share = 0.0 if outcome == LOOPED else arrived["share"]
                    _charge_links_down(search, lost, flow["volume"] * (1 - share))
            if not next_branch(search, order):
                break


@inner_kernel
def _charge_links_down(search: Search, lost: Floats, volume: float) -> None:
    for link in range(len(lost)):
        if search.outages[link] or link == len(lost) - 1:
            lost[link] += volume


@inner_kernel
def _list_present(search: Search, failures: Ints) -> None:
    size = 0
    for position in range(search.counters[0]["decided"]):
        if search.trail[position]["present"]:
            failures[size] = search.trail[position]["failure"]
            size += 1
