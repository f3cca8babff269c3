"""Bounds for tables that do not change: the branching search, cut off by probability.

The leaves of a flow's search are disjoint events that cover everything. So the flow is down at
least for those that were found lost, and at most for those and the branches not taken. Where the
tables lose a flow that is still connected, the search goes on for an ideal router, which takes any
path that is left. That bounds the best possible too.
"""

from typing import Final, NamedTuple

import numpy as np

from sidestep.analysis.availability.bounds import new_downtimes
from sidestep.analysis.engine.branching import (
    Order,
    backtrack,
    begin_search,
    next_branch,
    walk_leaf,
)
from sidestep.analysis.engine.lfib import Lfib
from sidestep.analysis.engine.state import DELIVERED, DROPPED, OUT_OF_SPACE, Search, link_works
from sidestep.analysis.engine.workspace import Workspace, map_flows
from sidestep.analysis.failures.model import NEVER_FAILS, FailureModel
from sidestep.network.model import Graph
from sidestep.network.reachability import BfsState, is_connected, new_bfs
from sidestep.support.arrays import Bools, Floats, Record, Records
from sidestep.support.kernels import borrowing_kernel, inner_kernel

_GROWTH: Final = 3  # about how many times more work the next pass takes


class BoundsRequest(NamedTuple):
    """The failure probabilities, how close the bounds should get, and the work allowed for that."""

    probabilities: Floats  # per failure
    precision: float
    work_per_flow: float  # in hops, roughly


class _Task(NamedTuple):
    request: BoundsRequest
    order: Order
    graph: Graph
    reach: BfsState
    stop: Bools


def bound_flows(lfib: Lfib, model: FailureModel, request: BoundsRequest) -> Records:
    graph = model.network.graph

    def bound_some(own: Lfib, stop: Bools, workspace: Workspace) -> Records:
        workspace.search.probabilities[:] = request.probabilities
        downtimes = new_downtimes(len(own.flows))
        task = _Task(request, Order.up_to(), graph, new_bfs(model.network.is_exit), stop)
        _bound(own, workspace, task, downtimes)
        return downtimes

    chunks = map_flows("Bounding availability", lfib, model, bound_some, smallest=4)
    return np.concatenate([new_downtimes(0), *chunks])


@borrowing_kernel
def _bound(lfib: Lfib, workspace: Workspace, task: _Task, downtimes: Records) -> None:
    """Search each flow in passes that take ever less likely branches, until it is precise."""
    search, cutoff = workspace.search, task.order.cutoff[0]
    for index in range(len(downtimes)):
        downtime, cutoff["least_chance"] = downtimes[index], 1.0
        while True:
            search.counters[0]["work"] = cutoff["skipped"] = cutoff["likeliest_skipped"] = 0
            cutoff["skipped_chance"] = cutoff["skipped_before_loss"] = 0
            leaves = _search(lfib, workspace, task, lfib.flows[index], downtime)
            if not leaves:
                return
            downtime["lost_open"] = cutoff["skipped_before_loss"]
            downtime["cut_off_open"] = cutoff["skipped_chance"]
            downtime["terms"] = leaves + cutoff["skipped"] + 2 * (len(search.trail) + 1)
            is_precise = downtime["cut_off_open"] <= task.request.precision
            if is_precise or _GROWTH * search.counters[0]["work"] > task.request.work_per_flow:
                break
            cutoff["least_chance"] = cutoff["likeliest_skipped"] * 0.5


@inner_kernel
def _search(lfib: Lfib, workspace: Workspace, task: _Task, flow: Record, downtime: Record) -> int:
    """One pass. Return the number of its leaves, or 0 if it has to give up."""
    search, leaves = workspace.search, 0
    packet, ingress_failure = search.packet[0], search.failure_of_router[flow["source"]]
    unsent = 0.0 if ingress_failure == NEVER_FAILS else search.probabilities[ingress_failure]
    downtime["lost"] = downtime["cut_off"] = unsent
    begin_search(lfib, search, flow)
    while leaves == 0 or next_branch(search, task.order):
        leaves += 1
        entered, chance = search.counters[0]["decided"], packet["chance"]
        outcome = DROPPED if packet["is_lost"] else walk_leaf(lfib, workspace, flow, task.order)
        if outcome == OUT_OF_SPACE or task.stop[0]:
            return 0
        if outcome == DELIVERED:
            downtime["most_hops"] = max(downtime["most_hops"], workspace.arrived[0]["most_hops"])
            continue
        search.counters[0]["work"] += len(search.outages)  # searching costs about a hop per link
        if is_connected(task.graph, search.outages, task.reach, flow["source"], flow["target"]):
            downtime["lost"] += 0.0 if packet["is_lost"] else packet["chance"]
            _take_any_path(search, task, flow)
        else:
            backtrack(search, entered)  # nothing that the packet met on its way could have saved it
            downtime["lost"] += 0.0 if packet["is_lost"] else chance
            downtime["cut_off"] += chance
    return leaves


@inner_kernel
def _take_any_path(search: Search, task: _Task, flow: Record) -> None:
    """As the ideal router, test the links of the path that `is_connected` has just found."""
    router, search.packet[0]["is_lost"] = flow["target"], True
    while router != flow["source"]:
        link_works(search, task.reach.came_by[router] >> 1, True)
        router = task.graph.tails[task.reach.came_by[router]]
