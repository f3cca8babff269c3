"""Delivery scenario by scenario, for samples and for tables that change with the failures."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Final, NamedTuple

import numpy as np

from sidestep.analysis.engine.lfib import is_late
from sidestep.analysis.engine.outcomes import (
    MAXIMA,
    SUMS,
    Losses,
    add_outcome,
    new_tallies,
    note_late,
)
from sidestep.analysis.engine.reconvergence import ShortestPaths, list_links_down, split_inbound
from sidestep.analysis.engine.replay import (
    Replay,
    Replayer,
    enter_scenario,
    has_failed,
    has_path,
    leave_scenario,
    set_failures,
)
from sidestep.analysis.engine.state import DELIVERED, DROPPED, LOOPED, OUT_OF_SPACE
from sidestep.analysis.engine.walk import finish, start
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.network.incremental_spf import (
    Repair,
    Trees,
    distance_of,
    forget_hops,
    hops_of,
    new_repair,
    recount_hops,
    repair_tree,
    restore,
)
from sidestep.network.paths import NO_ARC
from sidestep.network.reachability import find_components
from sidestep.support.arrays import Floats, Ints, Record, Records
from sidestep.support.kernels import borrowing_kernel, inner_kernel

# What becomes of a flow in a scenario, in short.
ARRIVES: Final = 0
AVOIDABLY_LOST: Final = 1
CUT_OFF: Final = 2

Sums = defaultdict[str, float]


class BatchDelivery(NamedTuple):
    tallies: Records  # per scenario
    losses: Losses
    verdicts: Ints  # if asked for, by scenario and flow: ARRIVES, AVOIDABLY_LOST or CUT_OFF


def replay_batch(
    replayer: Replayer, scenarios: Ints, losses: Losses | None = None, *, verdicts: bool = False
) -> BatchDelivery:
    """Replay each row of failures. Flows that have no loss yet in `losses` get their first."""
    (count, size), flows = scenarios.shape, len(replayer.lfib.flows)
    losses = losses or Losses.none(flows, size)

    def work(replay: Replay) -> BatchDelivery:
        by_flow = np.full((count if verdicts else 0, flows), CUT_OFF, np.int8)
        found = BatchDelivery(new_tallies(count), losses, by_flow)
        if paths := replayer.shortest_paths:
            room = np.zeros(len(replay.graph.tails) // 2, np.int32), replay.reach.queue.copy()
            shares = np.zeros(len(replay.graph.tails))
            _reconverge(replay, paths, new_repair(paths.trees), *room, shares, found)
        else:
            _replay(replay, found)
        return found

    return replayer.run(scenarios, work)


def replay_all(replayer: Replayer, scenarios: Scenarios, losses: Losses) -> Sums:
    """Sum the scenarios' tallies. Flows that have no loss yet get their first in `losses`."""
    total, activity = Sums(int), f"Replaying k={scenarios.size}"
    work = partial(_sum_batches, replayer, scenarios.size)
    for sums, found in replayer.map(activity, scenarios, work, distributable=True):
        _add(total, sums)
        losses.add(found)
    return total


def _sum_batches(replayer: Replayer, size: int, batches: Iterable[Ints]) -> tuple[Sums, Losses]:
    sums, losses = Sums(int), Losses.none(len(replayer.lfib.flows), size)
    for rows in batches:
        _add(sums, _sums(replay_batch(replayer, rows, losses).tallies))
    return sums, losses


def _sums(tallies: Records) -> dict[str, float]:
    connected = tallies["connected"].astype(np.float64)
    lost = connected - tallies["delivered"]
    lost_share = lost / connected.clip(1)
    moments = {
        "lost_squared": lost**2,
        "lost_by_connected": lost * connected,
        "connected_squared": connected**2,
        "lost_share": lost_share,
        "lost_share_squared": lost_share**2,
    }
    columns = {field: tallies[field] for field in SUMS} | moments
    maxima = {field: tallies[field].max().item() for field in MAXIMA}
    return {field: column.sum().item() for field, column in columns.items()} | maxima


def _add(total: Sums, more: Mapping[str, float]) -> None:
    for field, value in more.items():
        total[field] = max(total[field], value) if field in MAXIMA else total[field] + value


@borrowing_kernel
def _replay(replay: Replay, found: BatchDelivery) -> None:
    lfib, workspace, search = replay.lfib, replay.workspace, replay.workspace.search
    for number in range(len(found.tallies)):
        tally = found.tallies[number]
        enter_scenario(replay, number)
        for index in range(len(lfib.flows)):
            flow = lfib.flows[index]
            if has_failed(search, flow["source"]):
                continue
            if replay.touched[index]:
                start(lfib, search, flow)
                outcome = finish(lfib, workspace, flow["target"], False)
                if outcome == OUT_OF_SPACE:
                    leave_scenario(replay, number)
                    return
                add_outcome(tally, workspace, flow, outcome)
                delay = workspace.arrived[0]["most_delay"]
            else:
                outcome = _add_tally(tally, replay.intact.tallies[index])
                delay = replay.intact.tallies[index]["most_delay"]
            _judge(replay, number, index, outcome, delay, found)
        leave_scenario(replay, number)


@borrowing_kernel
def _reconverge(
    replay: Replay,
    paths: ShortestPaths,
    repair: Repair,
    links: Ints,
    routers: Ints,
    shares: Floats,
    found: BatchDelivery,
) -> None:
    """The same as `_replay`, target by target. `links`, `routers` and `shares` are spare room."""
    trees, (starts, flows), search = paths.trees, paths.flows_to, replay.workspace.search
    for number in range(len(found.tallies)):
        tally = found.tallies[number]
        set_failures(search, replay.scenarios[number], True)
        find_components(replay.graph, search.outages, replay.reach)
        down = links[: list_links_down(search.outages, links)]
        for row in range(len(trees.targets)):
            repair_tree(trees, row, repair, down, search.outages)
            recounted = routers[: recount_hops(trees, row, repair, search.outages, routers)]
            for index in flows[starts[row] : starts[row + 1]]:
                flow = replay.lfib.flows[index]
                if has_failed(search, flow["source"]):
                    continue
                source, outcome, delay = flow["source"], DROPPED, 0.0
                if flow["entry"] >= 0:
                    tally["peak_depth"] = 1
                if distance_of(trees, row, repair, source) < np.inf:
                    outcome = DELIVERED
                    tally["delivered"] += 1
                    tally["volume"] += flow["volume"]
                    if replay.reach.is_closed[source]:
                        split_inbound(paths, row, repair, search.outages, source, shares)
                        delay = _add_inbound(trees, row, repair, flow, shares, tally)
                    else:
                        delay = _add_paths(trees, row, repair, flow, NO_ARC, 1.0, tally)
                _judge(replay, number, index, outcome, delay, found)
            forget_hops(repair, recounted)
            restore(repair)
        set_failures(search, replay.scenarios[number], False)


@inner_kernel
def _add_inbound(
    trees: Trees, row: int, repair: Repair, flow: Record, shares: Floats, tally: Record
) -> float:
    """`_add_paths` for each peering that has a share of a flow from an exit."""
    (starts, out_arcs), delay = trees.graph.out_arcs, 0.0
    for arc in out_arcs[starts[flow["source"]] : starts[flow["source"] + 1]]:
        if shares[arc]:
            delay = max(delay, _add_paths(trees, row, repair, flow, arc, shares[arc], tally))
    return delay


@inner_kernel
def _add_paths(
    trees: Trees, row: int, repair: Repair, flow: Record, arc: int, share: float, tally: Record
) -> float:
    """Tally the shortest paths that a share takes after `arc`, if any. Return their most delay."""
    router = flow["source"] if arc == NO_ARC else trees.graph.heads[arc]
    hops, most_hops, delay = hops_of(trees, row, repair, router)
    cost = distance_of(trees, row, repair, router)
    if arc != NO_ARC:
        hops, most_hops = hops + 1, most_hops + 1
        cost, delay = cost + trees.costs[arc], delay + trees.delays[arc >> 1]
    stretch = cost / flow["shortest"]
    tally["hops"] += share * hops
    tally["stretch"] += share * stretch
    tally["most_hops"] = max(tally["most_hops"], most_hops)
    tally["most_stretch"] = max(tally["most_stretch"], stretch)
    tally["most_delay"] = max(tally["most_delay"], delay)
    return delay


@inner_kernel
def _judge(
    replay: Replay, number: int, index: int, outcome: int, delay: float, found: BatchDelivery
) -> None:
    """Count a flow that has a path, and note it if it is lost all the same, or late."""
    flow, (tallies, losses, verdicts) = replay.lfib.flows[index], found
    if has_path(replay, flow["source"], flow["target"]):
        size = replay.scenarios.shape[1]
        tallies[number]["connected"] += 1
        tallies[number]["connected_volume"] += flow["volume"]
        if len(verdicts):
            verdicts[number, index] = ARRIVES if outcome == DELIVERED else AVOIDABLY_LOST
        if outcome != DELIVERED and size < losses.sizes[index]:
            losses.sizes[index], losses.outcomes[index] = size, outcome
            for position in range(size):
                losses.scenarios[index, position] = replay.scenarios[number, position]
        if outcome == DELIVERED and is_late(replay.lfib, flow, delay):
            tallies[number]["late"] += 1
            for position in range(size if note_late(losses, index, size, delay) else 0):
                losses.late_scenarios[index, position] = replay.scenarios[number, position]


@inner_kernel
def _add_tally(tally: Record, single: Record) -> int:
    """Add a tally of one flow, and return that flow's outcome."""
    tally["delivered"] += single["delivered"]
    tally["looped"] += single["looped"]
    tally["volume"] += single["volume"]
    tally["hops"] += single["hops"]
    tally["stretch"] += single["stretch"]
    tally["most_hops"] = max(tally["most_hops"], single["most_hops"])
    tally["most_stretch"] = max(tally["most_stretch"], single["most_stretch"])
    tally["most_delay"] = max(tally["most_delay"], single["most_delay"])
    tally["peak_depth"] = max(tally["peak_depth"], single["peak_depth"])
    return DELIVERED if single["delivered"] else LOOPED if single["looped"] else DROPPED
