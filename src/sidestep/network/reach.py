"""Which routers can reach each other while some links are down. For use inside kernels."""

from typing import Final, NamedTuple

import numpy as np

from sidestep.network.model import Graph
from sidestep.support.arrays import Ints
from sidestep.support.kernels import inner_kernel

UNREACHED: Final = -1


class Reach(NamedTuple):
    roots: Ints  # per router: the router whose search reached it
    came_by: Ints  # and the arc over which it did
    queue: Ints


def new_reach(graph: Graph) -> Reach:
    routers = graph.out_arcs.size
    return Reach(
        np.full(routers, UNREACHED, np.int32),
        np.zeros(routers, np.int32),
        np.zeros(routers, np.int32),
    )


@inner_kernel
def is_connected(graph: Graph, outages: Ints, reach: Reach, source: int, target: int) -> bool:
    """It needs `reach.roots` blank, and leaves them so. `came_by` is left with the path."""
    found = _spread(graph, outages, reach, source, target)
    connected = bool(reach.roots[target] != UNREACHED)
    for position in range(found):
        reach.roots[reach.queue[position]] = UNREACHED
    return connected


@inner_kernel
def find_components(graph: Graph, outages: Ints, reach: Reach) -> None:
    """Afterwards two routers are connected if their `reach.roots` are equal."""
    for router in range(len(reach.roots)):
        reach.roots[router] = UNREACHED
    for router in range(len(reach.roots)):
        if reach.roots[router] == UNREACHED:
            _spread(graph, outages, reach, router, UNREACHED)


@inner_kernel
def _spread(graph: Graph, outages: Ints, reach: Reach, root: int, until: int) -> int:
    roots, came_by, queue = reach
    starts, out_arcs = graph.out_arcs
    queue[0] = roots[root] = root
    done, found = 0, 1
    while done < found and queue[done] != until:
        for position in range(starts[queue[done]], starts[queue[done] + 1]):
            arc = out_arcs[position]
            if not outages[arc >> 1] and roots[graph.heads[arc]] == UNREACHED:
                queue[found], roots[graph.heads[arc]] = graph.heads[arc], root
                came_by[graph.heads[arc]] = arc
                found += 1
        done += 1
    return found
