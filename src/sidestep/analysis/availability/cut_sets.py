"""Minimal cut sets: single failures that lose a flow, and pairs that do so only together."""

from collections.abc import Iterable
from typing import Final

import numpy as np

from sidestep.analysis.delivery.by_replay import ARRIVES, AVOIDABLY_LOST, replay_batch
from sidestep.analysis.engine.branching import Order, begin_search, next_branch, walk_leaf
from sidestep.analysis.engine.lfib import Lfib
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.engine.state import DELIVERED, OUT_OF_SPACE
from sidestep.analysis.engine.workspace import Workspace, map_flows
from sidestep.analysis.failures.model import NEVER_FAILS, FailureModel
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.network.model import Graph
from sidestep.network.reachability import BfsState, is_connected, new_bfs
from sidestep.support.arrays import Bools, Floats, Ints, Records, records
from sidestep.support.kernels import kernel

ALONE: Final = -1  # in place of the first of a pair


def cut_sets_by_branching(lfib: Lfib, model: FailureModel) -> Records:
    """A record for each such set: its `first` and `second` failure, `volume` and `avoidable`."""
    graph = model.network.graph

    def search_some(own: Lfib, stop: Bools, workspace: Workspace) -> Records:
        reach = new_bfs(model.network.is_exit)
        found = _search(own, workspace, Order.up_to(2), graph, reach, stop)
        volumes = own.flows["volume"][found[:, 0]]
        return _summed(found[:, 1:3], volumes, volumes * found[:, 3])

    return _joined(map_flows("Ranking", lfib, model, search_some, smallest=64))


def cut_sets_by_replay(replayer: Replayer) -> Records:
    """The same, for tables that change with the failures."""
    model, volumes = replayer.model, replayer.lfib.flows["volume"]
    # A row for each failure, and a last for none: the flows that are lost.
    is_lost = np.zeros((len(model) + 1, len(volumes)), np.bool_)
    intact = replay_batch(replayer, np.zeros((1, 0), np.int32), verdicts=True)
    is_lost[ALONE] = intact.verdicts[0] != ARRIVES

    def newly_lost(scenarios: Ints) -> Records:
        verdicts = replay_batch(replayer, scenarios, verdicts=True).verdicts
        is_new = (verdicts != ARRIVES) & ~is_lost[ALONE]
        if scenarios.shape[1] == 1:
            is_lost[scenarios[:, 0]] = is_new
            scenarios = np.column_stack([np.full(len(scenarios), ALONE), scenarios])
        else:
            is_new &= ~is_lost[scenarios].any(axis=1)
        rows, flows = np.nonzero(is_new)
        is_avoidable = verdicts[rows, flows] == AVOIDABLY_LOST
        return _summed(scenarios[rows], volumes[flows], volumes[flows] * is_avoidable)

    def work(batches: Iterable[Ints]) -> Records:
        return _joined(map(newly_lost, batches))

    lists = (Scenarios.of(model, size) for size in (1, 2))
    return _joined(part for each in lists for part in replayer.map("Ranking", each, work))


@kernel
def _search(
    lfib: Lfib, workspace: Workspace, order: Order, graph: Graph, reach: BfsState, stop: Bools
) -> Ints:
    """Return rows of a flow, two failures, and 1 if the loss is avoidable."""
    search, found = workspace.search, [(0, 0, 0, 0)]
    loses = np.full(len(search.decided), -1)  # per failure: the last flow that it lost alone
    for index, flow in enumerate(lfib.flows):
        begin_search(lfib, search, flow)
        if walk_leaf(lfib, workspace, flow, order) != DELIVERED:
            continue  # no failure is to blame
        if search.failure_of_router[flow["source"]] != NEVER_FAILS:
            found.append((index, ALONE, int(search.failure_of_router[flow["source"]]), 0))
        # The search takes later failures first, so a pair comes after its second one alone.
        while not stop[0] and next_branch(search, order):
            one = other = ALONE
            for decision in search.trail[: search.counters[0]["decided"]]:
                if decision["present"]:
                    one, other = other, decision["failure"]
            outcome = walk_leaf(lfib, workspace, flow, order)
            if outcome == OUT_OF_SPACE:
                return np.array(found)[1:]
            is_minimal = loses[other] != index and (one == ALONE or loses[one] != index)
            if outcome != DELIVERED and is_minimal:
                ends = flow["source"], flow["target"]
                is_avoidable = is_connected(graph, search.outages, reach, *ends)
                found.append((index, min(one, other), max(one, other), int(is_avoidable)))
                if one == ALONE:
                    loses[other] = index
    return np.array(found)[1:]


def _summed(sets: Ints, volumes: Floats, avoidable: Floats) -> Records:
    keys, rows = np.unique((sets[:, 0].astype(np.int64) << 32) + sets[:, 1], return_inverse=True)
    sums = records(len(keys), first=np.int32, second=np.int32, volume=float, avoidable=float)
    sums["first"], sums["second"] = np.divmod(keys, 1 << 32)
    sums["volume"], sums["avoidable"] = np.bincount(rows, volumes), np.bincount(rows, avoidable)
    return sums


def _joined(parts: Iterable[Records]) -> Records:
    whole = np.concatenate([_summed(np.zeros((0, 2), np.int32), np.zeros(0), np.zeros(0)), *parts])
    sets = np.column_stack([whole["first"], whole["second"]])
    return _summed(sets, whole["volume"], whole["avoidable"])
