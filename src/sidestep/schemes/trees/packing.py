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
        packing[grow_tree(graph, costs, ranks, capacities, root, count - tree - 1)] = tree
    return packing


def partial_trees(graph: Graph, costs: Floats, root: int, packing: Ints | None = None) -> Ints:
    """A tree for each arc into the root, each grown as far as it can before the next (III-A).

    They are added to `packing`, if one is given, from the arcs that it has left.
    """
    packing = np.full(len(costs), UNUSED, np.int32) if packing is None else packing
    capacities = ints(packing == UNUSED)
    entrances = np.flatnonzero((graph.heads == root) & (packing == UNUSED))
    capacities[entrances] = 0
    for entrance in entrances[np.argsort(costs[entrances], kind="stable")]:
        capacities[entrance] = 1
        tree = grow_tree(graph, costs, np.zeros_like(capacities), capacities, root, 0)
        packing[tree] = tree_count(packing)
    return packing


def tree_count(packing: Ints) -> int:
    return int(packing.max(initial=UNUSED)) + 1


@kernel
def grow_tree(
    graph: Graph, costs: Floats, ranks: Ints, capacities: Ints, root: int, spare: int
) -> Bools:
    """Grow one tree outward, lowest rank and then nearest router first, and return its arcs.

    An arc is taken only if its tail keeps `spare` arc-disjoint paths to the root without it.
    """
    starts, out_arcs = graph.out_arcs
    taken, joined = np.zeros(len(costs), np.bool_), np.zeros(len(starts) - 1, np.bool_)
    frontier = [(np.int64(0), 0.0, np.int64(UNUSED))]
    while frontier:
        _, distance, arc = heappop(frontier)
        router = root if arc == UNUSED else graph.tails[arc]
        if joined[router]:
            continue
        if arc != UNUSED:
            capacities[arc] -= 1
            if spare and max_flow(graph, capacities, router, root, spare)[0] < spare:
                capacities[arc] += 1
                continue
            taken[arc] = True
        joined[router] = True
        if graph.is_overloaded[router] and router != root:
            continue
        for position in range(starts[router], starts[router + 1]):
            inward = out_arcs[position] ^ 1
            if capacities[inward] > 0 and not joined[graph.tails[inward]]:
                rank = np.int64(ranks[inward])
                heappush(frontier, (rank, distance + costs[inward], np.int64(inward)))
    return taken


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
                    and not (holds[dag, tail] and _leads(graph, packing, dag, head, tail))
                ):
                    packing[arc], holds[dag, tail], extended = dag, True, True


@kernel
def _leads(graph: Graph, packing: Ints, dag: int, source: int, target: int) -> bool:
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
