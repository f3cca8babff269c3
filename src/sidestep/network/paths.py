"""Shortest paths: the one Dijkstra, and ways to ask it many questions at once."""

from collections.abc import Container, Sequence
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sidestep.network.model import Graph, Network
from sidestep.support.arrays import Bools, Floats, Ints, Ragged
from sidestep.support.errors import InputError
from sidestep.support.kernels import kernel
from sidestep.support.threads import map_chunks

NO_ARC = -1
EVERY_ROUTER = -1


class Tree(NamedTuple):
    """For each router, its distance to the root (infinite if cut off) and its first arc there."""

    distances: Floats
    next_arcs: Ints


@kernel
def shortest_tree(graph: Graph, costs: Floats, root: int, until: int) -> Tree:
    """Shortest paths towards `root`, settled as far as router `until`, or for `EVERY_ROUTER`.

    An arc of infinite cost is absent. Ties go to the next hop that is nearest the root, then to
    the lowest router and link, so equal inputs give equal trees.
    """
    starts, out_arcs = graph.out_arcs
    distances = np.full(len(starts) - 1, np.inf)
    next_arcs = np.full(len(starts) - 1, NO_ARC, np.int32)
    distances[root] = 0.0
    frontier = [(0.0, np.int64(root))]
    while frontier:
        distance, router = heappop(frontier)
        if router == until:
            break
        if distance > distances[router]:
            continue
        for position in range(starts[router], starts[router + 1]):
            inward = out_arcs[position] ^ 1
            neighbour = graph.tails[inward]
            if distance + costs[inward] < distances[neighbour]:
                distances[neighbour] = distance + costs[inward]
                next_arcs[neighbour] = inward
                heappush(frontier, (distances[neighbour], np.int64(neighbour)))
    return Tree(distances, next_arcs)


def tree_towards(network: Network, root: int) -> Tree:
    """Shortest paths from every router to `root` in the intact network."""
    return shortest_tree(network.graph, network.costs, int(root), EVERY_ROUTER)


def distances_between(network: Network, sources: Ints, targets: Ints) -> Floats:
    """The cost of the shortest path for each pair; infinite where there is none."""
    distances = np.empty(len(sources))
    by_target = Ragged.grouped(targets, np.arange(len(targets)), len(network.routers))
    for target in np.flatnonzero(by_target.lengths):
        pairs = by_target.row(int(target))
        distances[pairs] = tree_towards(network, int(target)).distances[sources[pairs]]
    return distances


def path_in(graph: Graph, tree: Tree, source: int) -> list[int]:
    """The arcs from `source` to the tree's root."""
    path, arc = [], tree.next_arcs.item(source)
    while arc != NO_ARC:
        path.append(arc)
        arc = tree.next_arcs.item(graph.heads.item(arc))
    return path


def arcs_along(
    network: Network, names: Sequence[str], avoiding: Container[int] = ()
) -> tuple[int, ...]:
    """The path through the named routers.

    Each hop takes the link that is named between its routers, or else the cheapest that is not
    in `avoiding`.
    """
    graph, arcs, link = network.graph, [], None
    tail = names[0] if names else ""
    for head in names[1:]:
        if link is None and not network.has_router(head) and network.has_link(head):
            link = network.link_index(head)
            continue
        leaving, end = graph.out_arcs.row(network.router_index(tail)), network.router_index(head)
        usable = [
            arc
            for arc in leaving
            if graph.heads[arc] == end and arc >> 1 not in avoiding and link in (None, arc >> 1)
        ]
        if not usable:
            raise InputError(
                f"the path {' > '.join(names)} has no link to use from {tail!r} to {head!r}. "
                "List every router on it."
            )
        arcs.append(min(usable, key=network.costs.item))
        tail, link = head, None
    return tuple(arcs)


def is_simple_path(network: Network, arcs: Sequence[int]) -> bool:
    """Whether these are arcs of the network that follow each other and visit no router twice."""
    tails, heads, _ = network.graph
    if not arcs or not all(0 <= arc < len(tails) for arc in arcs):
        return False
    joined = all(heads[arc] == tails[following] for arc, following in pairwise(arcs))
    return joined and len({tails[arcs[0]], *heads[list(arcs)]}) == len(arcs) + 1


def shortest_paths(
    network: Network, sources: Ints, targets: Ints, avoiding: Ragged | None = None
) -> Ragged:
    """The arcs of one shortest path for each pair, around the links in its row of `avoiding`.

    A pair without a path gets an empty row.
    """
    order = np.argsort(targets, kind="stable")  # pairs with one target can share a tree
    sources, targets = sources[order].astype(np.int64), targets[order].astype(np.int64)
    avoided = Ragged.empty(len(order)) if avoiding is None else avoiding.take(order)
    graph, costs = network.graph, network.costs

    def find(first: int, end: int, _stop: Bools) -> Ragged:
        return Ragged.from_lengths(*_paths(graph, costs, sources, targets, avoided, first, end))

    found = list(map_chunks("Finding paths", find, len(order), smallest=512))
    return Ragged.stacked(found).take(np.argsort(order))


@kernel
def _paths(
    graph: Graph,
    intact_costs: Floats,
    sources: Ints,
    targets: Ints,
    avoided: Ragged,
    first: int,
    end: int,
) -> tuple[Ints, Ints]:
    lengths = np.zeros(end - first, np.int64)
    arcs = []
    costs = intact_costs.copy()
    next_arcs, intact_root = np.empty(0, np.int32), -1
    for pair in range(first, end):
        source, target = sources[pair], targets[pair]
        links = avoided.values[avoided.starts[pair] : avoided.starts[pair + 1]]
        if len(links) or target != intact_root:
            for link in links:
                costs[2 * link] = costs[2 * link + 1] = np.inf
            until, intact_root = (source, -1) if len(links) else (EVERY_ROUTER, target)
            next_arcs = shortest_tree(graph, costs, target, until).next_arcs
            for link in links:
                for arc in (2 * link, 2 * link + 1):
                    costs[arc] = intact_costs[arc]
        arc = next_arcs[source]
        while arc != NO_ARC:
            arcs.append(arc)
            lengths[pair - first] += 1
            arc = next_arcs[graph.heads[arc]]
    return lengths, np.array(arcs)
