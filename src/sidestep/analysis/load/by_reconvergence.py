"""Link loads after the IGP has reconverged: move only the traffic whose paths have changed."""

from typing import NamedTuple

import numpy as np

from sidestep.analysis.engine.reconvergence import ShortestPaths, list_links_down
from sidestep.analysis.engine.replay import Replay, set_failures
from sidestep.analysis.load.scenario import NOISE, LoadInputs, ScenarioLoad, is_skipped, record
from sidestep.dataplane.limits import HOST_TTL
from sidestep.network.incremental_spf import (
    Repair,
    Trees,
    forget_hops,
    move_traffic,
    new_repair,
    pass_traffic,
    recount_hops,
    repair_tree,
    restore,
)
from sidestep.network.model import Network
from sidestep.network.reachability import find_components
from sidestep.network.traffic import by_target
from sidestep.support.arrays import Floats, Ints, Ragged, Record, Records
from sidestep.support.kernels import borrowing_kernel, inner_kernel


class IgpTraffic(NamedTuple):
    """The traffic on each target's tree while all links are up."""

    trees: Trees
    sent: Floats  # by (row of the target, router, matrix)
    passing: Floats  # by (matrix, row, router)
    loads: Floats  # by (arc, matrix)
    stranded: Ragged  # by row: the routers that send to it, and never have a route
    most_hops: float
    least_cost: float


def igp_traffic(network: Network, paths: ShortestPaths, volumes: Floats) -> IgpTraffic:
    """`volumes` has a row per matrix."""
    sent = by_target(network, network.flows, volumes)[1]
    passing, loads = sent.transpose(2, 0, 1).copy(), np.zeros((len(network.costs), len(volumes)))
    pass_traffic(paths.trees, passing, loads)
    rows, routers = np.nonzero(np.isinf(paths.trees.nodes["distance"]) & sent.any(axis=2))
    stranded = Ragged.grouped(rows, routers, len(sent))
    bounds = paths.trees.nodes["most_hops"].max(initial=0), network.costs.min(initial=np.inf)
    return IgpTraffic(paths.trees, sent, passing, loads, stranded, *map(float, bounds))


def load_by_reconvergence(
    traffic: IgpTraffic,
    replay: Replay,
    inputs: LoadInputs,
    sums: ScenarioLoad,
    outcomes: Records,
    peaks: Records,
) -> None:
    count, routers = len(outcomes), traffic.sent.shape[1]
    batch = _Batch(
        np.zeros((count, len(traffic.loads) // 2), np.int32),
        np.zeros((count, len(traffic.loads) // 2), np.int32),
        np.zeros(count, np.int32),
        np.zeros((count, routers), np.int32),
        np.repeat(traffic.loads[None], count, 0),
        np.zeros((count, len(sums.lost))),
    )
    _survey(batch, replay, inputs, sums, outcomes)
    _move(traffic, new_repair(traffic.trees), np.zeros(routers, np.int32), batch, outcomes)
    batch.loads[batch.loads <= NOISE * traffic.loads] = 0
    _record(batch, replay, inputs, sums, outcomes, peaks)


class _Batch(NamedTuple):
    """Each has a row per scenario."""

    outages: Ints  # by link
    down: Ints  # the same as a list, of which the first `down_count` are used
    down_count: Ints
    roots: Ints  # by router: its component
    loads: Floats  # by (arc, matrix)
    lost: Floats  # by matrix


@borrowing_kernel
def _survey(
    batch: _Batch, replay: Replay, inputs: LoadInputs, sums: ScenarioLoad, outcomes: Records
) -> None:
    """Note which links each scenario takes down, and what stays connected."""
    search = replay.workspace.search
    for number in range(len(outcomes)):
        set_failures(search, replay.scenarios[number], True)
        find_components(replay.graph, search.outages, replay.reach)
        outcomes[number]["is_skipped"] = is_skipped(replay, inputs, sums)
        batch.down_count[number] = list_links_down(search.outages, batch.down[number])
        for link in batch.down[number, : batch.down_count[number]]:
            batch.outages[number, link] = 1
        for router in range(len(replay.reach.roots)):
            batch.roots[number, router] = replay.reach.roots[router]
        set_failures(search, replay.scenarios[number], False)


@borrowing_kernel
def _move(
    traffic: IgpTraffic, repair: Repair, room: Ints, batch: _Batch, outcomes: Records
) -> None:
    """One tree at a time meets all scenarios, so it stays in the cache. `room` is per router."""
    trees, most_hops = traffic.trees, 0.0  # only the longest walk is reported, if it is too long
    for row in range(len(trees.targets)):
        for number in range(len(outcomes)):
            outcome, outages, loads = outcomes[number], batch.outages[number], batch.loads[number]
            if outcome["is_skipped"]:
                continue
            if repair_tree(
                trees, row, repair, batch.down[number, : batch.down_count[number]], outages
            ):
                for matrix in range(loads.shape[1]):
                    passing = traffic.passing[matrix, row]
                    move_traffic(trees, row, repair, outages, passing, loads[:, matrix])
                if _bound_on_hops(traffic, repair) > max(HOST_TTL, most_hops):
                    _note_most_hops(traffic, row, repair, outages, room, outcome)
                    most_hops = max(most_hops, outcome["most_hops"])
            _add_losses(traffic, row, repair, batch.roots[number], batch.lost[number])
            restore(repair)


@borrowing_kernel
def _record(
    batch: _Batch,
    replay: Replay,
    inputs: LoadInputs,
    sums: ScenarioLoad,
    outcomes: Records,
    peaks: Records,
) -> None:
    for number in range(len(outcomes)):
        if not outcomes[number]["is_skipped"]:
            for matrix in range(len(sums.lost)):
                sums.lost[matrix] = batch.lost[number, matrix]
                for arc in range(len(sums.loads)):
                    sums.loads[arc, matrix] = batch.loads[number, arc, matrix]
            set_failures(replay.workspace.search, replay.scenarios[number], True)
            record(replay, inputs, sums, outcomes[number], peaks, number)
            set_failures(replay.workspace.search, replay.scenarios[number], False)


@inner_kernel
def _bound_on_hops(traffic: IgpTraffic, repair: Repair) -> float:
    """Of the detached routers. No other has a longer path than before."""
    settled = repair.counts[0]["settled"]
    farthest = repair.nodes[repair.settled[settled - 1]]["distance"] if settled else 0.0
    return float(min(farthest / traffic.least_cost, traffic.most_hops + settled))


@inner_kernel
def _note_most_hops(
    traffic: IgpTraffic, row: int, repair: Repair, outages: Ints, room: Ints, outcome: Record
) -> None:
    recounted = room[: recount_hops(traffic.trees, row, repair, outages, room)]
    for router in recounted:
        if repair.nodes[router]["most_hops"] > outcome["most_hops"]:
            for volume in traffic.sent[row, router]:
                if volume:
                    outcome["most_hops"] = repair.nodes[router]["most_hops"]
    forget_hops(repair, recounted)


@inner_kernel
def _add_losses(traffic: IgpTraffic, row: int, repair: Repair, roots: Ints, lost: Floats) -> None:
    """A router with a path has no route only if all its paths cross overloaded routers."""
    (starts, stranded), counts = traffic.stranded, repair.counts[0]
    detached = repair.detached[
        : counts["detached"] if counts["settled"] < counts["detached"] else 0
    ]
    for routers in (detached, stranded[starts[row] : starts[row + 1]]):
        for router in routers:
            own = repair.nodes[router]
            has_route = own["is_detached"] and own["distance"] < np.inf
            if not has_route and roots[router] == roots[traffic.trees.targets[row]]:
                for matrix in range(len(lost)):
                    lost[matrix] += traffic.sent[row, router, matrix]
