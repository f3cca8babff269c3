"""The next hops of two states of the IGP as one graph of routers, and the cycles in it.

Each router forwards by its old table or by its new one. A simple cycle passes each router once, so
for any cycle in the union there is a set of updated routers that sends packets round it.
"""

from typing import Final, NamedTuple

import numpy as np

from sidestep.network.igp.lsdb import VIRTUAL
from sidestep.network.igp.routes import Igp
from sidestep.support.arrays import Bools, Ints, ints
from sidestep.support.kernels import inner_kernel, kernel

# The bits of a pair of neighbours, for one destination.
BEFORE: Final = 1  # the pair's head is a next hop of its tail in the first state
STILL_UP: Final = 2  # as BEFORE, and the links between the two have not failed
AFTER: Final = 4  # the head is a next hop of the tail in the second state


class Neighbours(NamedTuple):
    """The ordered pairs of routers that a link or a LAN joins, sorted by their tails."""

    tails: Ints
    heads: Ints
    opposites: Ints  # by pair: the pair with tail and head exchanged
    starts: Ints  # by router: its first pair
    # A row for each way from a router to a neighbour: the pair, the first and the last adjacency,
    # and the links of those two. The adjacencies differ only where the way crosses a LAN.
    ways: Ints

    @staticmethod
    def of(igp: Igp) -> "Neighbours":
        lsdb = igp.lsdb
        routers = len(igp.network.routers)
        tails, heads, leaving, _ = lsdb.graph
        firsts = np.flatnonzero((lsdb.arcs != VIRTUAL) & ~lsdb.is_lan[tails])
        direct, to_lan = firsts[~lsdb.is_lan[heads[firsts]]], firsts[lsdb.is_lan[heads[firsts]]]
        onward = leaving.take(heads[to_lan])
        hops = np.array(
            [np.append(direct, to_lan[onward.owners]), np.append(direct, onward.values)]
        )
        ends = igp.router_of[tails[hops[0]]].astype(np.int64), igp.router_of[heads[hops[1]]]
        is_away = ends[0] != ends[1]
        keys, pairs = np.unique((ends[0] * routers + ends[1])[is_away], return_inverse=True)
        own_tails, own_heads = np.divmod(keys, routers)
        return Neighbours(
            ints(own_tails),
            ints(own_heads),
            ints(keys.searchsorted(own_heads * routers + own_tails)),
            ints(own_tails.searchsorted(np.arange(routers + 1))),
            ints(np.column_stack([pairs, *hops[:, is_away], *lsdb.arcs[hops[:, is_away]] >> 1])),
        )


class Union(NamedTuple):
    """The old and new next hops to one destination, and scratch arrays. Each thread has its own."""

    bits: Ints  # by pair: BEFORE, STILL_UP and AFTER
    is_left: Bools  # by router: not yet peeled off
    degrees: Ints  # by router, for `peel`: its neighbours that are left
    queue: Ints
    came_by: Ints  # by router, for `find_circle`: the pair by which it was reached

    @staticmethod
    def of(neighbours: Neighbours) -> "Union":
        routers = len(neighbours.starts) - 1
        bits, is_left = np.zeros(len(neighbours.tails), np.int8), np.zeros(routers, np.bool_)
        return Union(bits, is_left, *np.zeros((3, routers + 1), np.int32))


@inner_kernel
def join(neighbours: Neighbours, before: Ints, after: Ints, outages: Ints, union: Union) -> None:
    """Fill `union` with one destination's next hops in two states, and mark all routers as left.

    `before` and `after` tell for each adjacency whether it is a next hop. `outages` is not 0 for
    the links that have failed.
    """
    for pair in range(len(union.bits)):
        union.bits[pair] = 0
    ways = neighbours.ways
    for way in range(len(ways)):
        was = (before[ways[way, 1]] > 0) & (before[ways[way, 2]] > 0)
        is_up = (outages[ways[way, 3]] | outages[ways[way, 4]]) == 0
        now = (after[ways[way, 1]] > 0) & (after[ways[way, 2]] > 0)
        union.bits[ways[way, 0]] |= BEFORE * was | STILL_UP * (was & is_up) | AFTER * now
    for router in range(len(union.is_left)):
        union.is_left[router] = True


@inner_kernel
def peel(neighbours: Neighbours, union: Union, mask: int, backwards: bool) -> int:
    """Clear `union.is_left` for each router that cannot reach a cycle, and return how many stay.

    Only the next hops that have a bit of `mask` count. With `backwards`, clear it instead for each
    router that no cycle can reach.
    """
    (bits, is_left, degrees, queue, _), starts = union, neighbours.starts
    left = gone = 0
    for router in range(len(is_left)):
        if is_left[router]:
            degree = 0
            for pair in range(starts[router], starts[router + 1]):
                own = neighbours.opposites[pair] if backwards else pair
                degree += (bits[own] & mask != 0) & is_left[neighbours.heads[pair]]
            degrees[router], queue[gone] = degree, router
            left, gone = left + 1, gone + (degree == 0)
    done = 0
    while done < gone:
        router, done = queue[done], done + 1
        is_left[router] = False
        for pair in range(starts[router], starts[router + 1]):
            other = neighbours.heads[pair]
            if bits[pair if backwards else neighbours.opposites[pair]] & mask and is_left[other]:
                degrees[other] -= 1
                queue[gone] = other
                gone += degrees[other] == 0
    return left - gone


@inner_kernel
def find_circle(neighbours: Neighbours, union: Union, mask: int, start: int) -> int:
    """Find a shortest cycle through `start` among the routers that are left, by breadth first.

    Return its length, or 0 if there is none. Its pairs are then in `union.queue`, the last first.
    """
    (bits, is_left, _, queue, came_by), starts = union, neighbours.starts
    for router in range(len(is_left)):
        came_by[router] = -1
    queue[0], done, found = start, 0, 1
    while done < found and came_by[start] < 0:
        for pair in range(starts[queue[done]], starts[queue[done] + 1]):
            head = neighbours.heads[pair]
            if bits[pair] & mask and is_left[head] and came_by[head] < 0:
                came_by[head], queue[found], found = pair, head, found + 1
        done += 1
    length, router = 0, start
    while came_by[start] >= 0 and (router != start or not length):
        queue[length], length = came_by[router], length + 1
        router = neighbours.tails[came_by[router]]
    return length


@kernel
def any_circle(
    neighbours: Neighbours, before: Ints, after: Ints, no_outages: Ints, union: Union
) -> tuple[int, Ints]:
    """Return the first destination that can loop between two states, and the pairs of one cycle.

    `before` and `after` have a row of next hops per destination, and the destination is returned as
    its row. If none can loop, the row is -1.
    """
    for row in range(len(before)):
        join(neighbours, before[row], after[row], no_outages, union)
        if not peel(neighbours, union, BEFORE | AFTER, False):
            continue
        for router in range(len(union.is_left)):
            length = find_circle(neighbours, union, BEFORE | AFTER, router)
            if length:
                return row, union.queue[:length][::-1].copy()
    return -1, union.queue[:0].copy()
