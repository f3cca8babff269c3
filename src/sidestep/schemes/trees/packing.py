"""Share out arcs among trees and DAGs that are directed at one root, no arc to two of them.

A *packing* gives each arc the number of its tree or DAG, or `UNUSED`. Two of them may still cross
one link in opposite directions, so a single link failure can break both.
"""

from heapq import heappop, heappush
from typing import Final

import numpy as np

from sidestep.network.cuts import max_flow
from sidestep.network.model import Graph
from sidestep.support.arrays import Bools, Floats, Ints, ints
from sidestep.support.kernels import kernel

UNUSED: Final = -1


def spanning_trees(
    graph: Graph, costs: Floats, capacities: Ints, root: int, count: int, ranks: Ints | None = None
) -> Ints:
    """Grow `count` spanning trees greedily, each leaving room for those still to come.

    This succeeds whenever every router has `count` arc-disjoint paths to the root (Edmonds'
    theorem, by Lovász's proof). Each use of an arc is taken from `capacities`; an arc that
    several trees use is packed with the last. Arcs of lower `ranks` are preferred.
    """
    packing = np.full(len(costs), UNUSED, np.int32)
    ranks = np.zeros_like(capacities) if ranks is None else ranks
    for tree in range(count):
        spares = np.full(len(graph.is_overloaded), count - tree - 1, np.int32)
        packing[grow_tree(graph, costs, ranks, capacities, root, spares)] = tree
    return packing


def partial_trees(graph: Graph, costs: Floats, root: int) -> Ints:
    """Pack a tree for each arc into the root, growing each in full before the next (III-A)."""
    packing = np.full(len(costs), UNUSED, np.int32)
    capacities, entrances = ints(graph.heads != root), np.flatnonzero(graph.heads == root)
    ranks, spares = np.zeros_like(capacities), np.zeros(len(graph.is_overloaded), np.int32)
    for tree, entrance in enumerate(entrances[np.argsort(costs[entrances], kind="stable")]):
        capacities[entrance] = 1
        packing[grow_tree(graph, costs, ranks, capacities, root, spares)] = tree
    return packing


def sparing_trees(graph: Graph, costs: Floats, root: int) -> Ints:
    """Pack partial trees, each of which leaves the routers as many other paths as it can.

    On a k-connected network the first k span it. A tree takes a second arc into the root only
    where it must, so there is usually one for each.
    """
    packing, enters_root = np.full(len(costs), UNUSED, np.int32), ints(graph.heads == root)
    free = np.ones_like(packing)
    while entrances := int(free @ enters_root):
        spares = paths_to_spare(graph, free, root, entrances - 1)
        packing[grow_tree(graph, costs, enters_root, free, root, spares)] = tree_count(packing)
    return packing


def tree_count(packing: Ints) -> int:
    return int(packing.max(initial=UNUSED)) + 1


@kernel
def grow_tree(
    graph: Graph, costs: Floats, ranks: Ints, capacities: Ints, root: int, spares: Ints
) -> Bools:
    """Grow one tree outward, lowest rank and then nearest router first, and return its arcs.

    An arc is taken if its tail keeps as many arc-disjoint paths to the root as `spares` asks of
    it. When no such arc is left, it is the one whose tail keeps the most.
    """
    starts, out_arcs = graph.out_arcs
    taken, joined = np.zeros(len(costs), np.bool_), np.zeros(len(starts) - 1, np.bool_)
    # An arc's `harm` is minus the paths that its tail would keep. Untried arcs sort before all.
    untried = np.int64(-len(costs))
    frontier = [(untried, np.int64(0), 0.0, np.int64(UNUSED))]
    while frontier:
        harm, rank, distance, arc = heappop(frontier)
        router = root if arc == UNUSED else graph.tails[arc]
        if joined[router]:
            continue
        if arc != UNUSED:
            capacities[arc] -= 1
            wanted = int(min(spares[router], -harm))
            kept = max_flow(graph, capacities, router, root, wanted)[0] if wanted > 0 else 0
            if kept < wanted:
                capacities[arc] += 1
                heappush(frontier, (np.int64(-kept), rank, distance, arc))
                continue
            taken[arc] = True
        joined[router] = True
        if graph.is_overloaded[router] and router != root:
            continue
        for position in range(starts[router], starts[router + 1]):
            inward = np.int64(out_arcs[position] ^ 1)
            if capacities[inward] > 0 and not joined[graph.tails[inward]]:
                heappush(
                    frontier, (untried, np.int64(ranks[inward]), distance + costs[inward], inward)
                )
    return taken


@kernel
def paths_to_spare(graph: Graph, capacities: Ints, root: int, most: int) -> Ints:
    """Return each router's number of arc-disjoint paths to the root less one, up to `most`."""
    spares = np.zeros(len(graph.is_overloaded), np.int32)
    for router in range(len(spares)):
        if router != root:
            spares[router] = max_flow(graph, capacities, router, root, most + 1)[0] - 1
    return spares


@kernel
def trees_in_turns(graph: Graph, costs: Floats, root: int) -> Ints:
    """Pack a tree for each arc into the root. The trees take turns to add their nearest router."""
    starts, out_arcs = graph.out_arcs
    packing = np.full(len(costs), UNUSED, np.int32)
    entrances = [(costs[arc], arc) for arc in np.flatnonzero(graph.heads == root)]
    frontiers = [[entrance] for entrance in sorted(entrances)]
    joined = np.zeros((len(frontiers), len(starts) - 1), np.bool_)
    joined[:, root] = has_grown = True
    while has_grown:
        has_grown = False
        for tree, frontier in enumerate(frontiers):
            while frontier:
                distance, arc = heappop(frontier)
                router = graph.tails[arc]
                if packing[arc] == UNUSED and not joined[tree, router]:
                    packing[arc], joined[tree, router], has_grown = tree, True, True
                    for outward in out_arcs[starts[router] : starts[router + 1]]:
                        if not graph.is_overloaded[router]:
                            inward = np.int64(outward ^ 1)
                            heappush(frontier, (distance + costs[inward], inward))
                    break
    return packing


@kernel
def extend_to_dags(graph: Graph, packing: Ints, root: int) -> None:
    """Give each unused arc to the first DAG that it leads into and closes no cycle in (Alg. 2)."""
    routers, dags = len(graph.out_arcs.starts) - 1, packing.max() + 1
    holds = np.zeros((dags, routers), np.bool_)
    holds[:, root] = True
    for arc in np.flatnonzero(packing != UNUSED):
        holds[packing[arc], graph.tails[arc]] = True
    extended = True
    while extended:
        extended = False
        for dag in range(dags):
            for arc in np.flatnonzero(packing == UNUSED):
                tail, head = graph.tails[arc], graph.heads[arc]
                is_open = head == root or not graph.is_overloaded[head]
                if (
                    is_open
                    and holds[dag, head]
                    and not (holds[dag, tail] and _has_path_in_dag(graph, packing, dag, head, tail))
                ):
                    packing[arc], holds[dag, tail], extended = dag, True, True


@kernel
def _has_path_in_dag(graph: Graph, packing: Ints, dag: int, source: int, target: int) -> bool:
    """Return whether the arcs of one DAG of a packing lead from `source` to `target`."""
    starts, out_arcs = graph.out_arcs
    seen, pending = np.zeros(len(starts) - 1, np.bool_), [source]
    while pending and not seen[target]:
        router = pending.pop()
        for position in range(starts[router], starts[router + 1]):
            head = graph.heads[out_arcs[position]]
            if packing[out_arcs[position]] == dag and not seen[head]:
                seen[head] = True
                pending.append(head)
    return bool(seen[target])
