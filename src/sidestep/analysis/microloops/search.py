"""Find the micro-loops of each scenario, for each destination, as it begins and as it ends."""

from collections.abc import Iterator
from typing import Any, Final, NamedTuple

import numpy as np

from sidestep.analysis.microloops.union import (
    AFTER,
    BEFORE,
    STILL_UP,
    Neighbours,
    Union,
    find_circle,
    join,
    peel,
)
from sidestep.network.igp.lsdb import Areas, Lsdb
from sidestep.network.igp.routes import Igp
from sidestep.network.igp.spf import converge, find_route
from sidestep.network.incremental_spf import (
    Repair,
    Trees,
    mark_next_hops,
    new_repair,
    repair_tree,
    restore,
    trees_of,
)
from sidestep.support.arrays import Bools, Floats, Ints, Ragged
from sidestep.support.kernels import borrowing_kernel, inner_kernel, kernel
from sidestep.support.threads import map_chunks

DOWN: Final = 0
UP: Final = 1


class Task(NamedTuple):
    neighbours: Neighbours
    targets: Ints
    next_hops: Ints  # by (row of the target, adjacency), with all links up
    sent: Floats  # by (row, router)


class Loops(NamedTuple):
    """Those of one scenario. The last two are by event, DOWN or UP.

    A step of a circle is twice its pair, plus 1 if its tail has updated.
    """

    of_two: Ints  # a row for each: its event, the pair from the updated router, and its target
    others: Ints  # for each in turn: its event, target and length, and then its steps
    exposed: Floats
    must_precede: Bools  # and by pair: its tail must update before its head


def search(
    igp: Igp, neighbours: Neighbours, targets: Ints, sent: Floats, scenarios: Ragged, ends: Ints
) -> Iterator[Loops]:
    """`ends` has a row per scenario: the ends of its one link, or twice -1."""
    network, routes = igp.network, igp.routes(igp.converged(), targets)
    task = Task(neighbours, targets, routes.next_hops, sent)
    is_flat = igp.areas is None
    trees = trees_of(network.graph, network.costs, targets, routes.distances) if is_flat else None

    def on_chunk(first: int, end: int, stop: Bools) -> list[Loops]:
        union, repair, found = Union.of(task.neighbours), trees and new_repair(trees), []
        for number in (each for each in range(first, end) if not stop[0]):
            down = scenarios.take(np.array([number])).values
            outages = np.bincount(down, minlength=len(network.links)).astype(np.int32)
            rows, next_hops = (
                _repaired(trees, repair, down, outages)
                if trees and repair
                else _rerouted(igp.lsdb, igp.areas, igp.costs, task, outages)
            )
            found.append(_loops(task, rows, next_hops, outages, ends[number], union))
        return found

    return (
        loops for chunk in map_chunks("Finding loops", on_chunk, scenarios.size) for loops in chunk
    )


@kernel
def _repaired(trees: Trees, repair: Repair, down: Ints, outages: Ints) -> tuple[Ints, Ints]:
    """The rows of the targets whose next hops change, and those. One area needs no whole SPF."""
    rows, next_hops = (
        np.empty(len(trees.targets), np.int32),
        np.empty(trees.is_next_hop.shape, np.int16),
    )
    return rows[: _repair_all(trees, repair, down, outages, rows, next_hops)], next_hops


@borrowing_kernel
def _repair_all(
    trees: Trees, repair: Repair, down: Ints, outages: Ints, rows: Ints, next_hops: Ints
) -> int:
    count = 0
    for row in range(len(rows)):
        repair_tree(trees, row, repair, down, outages)
        if repair.counts[0]["settled"]:  # or else no router has a next hop that it had not before
            mark_next_hops(trees, row, repair, outages, next_hops[count])
            rows[count], count = row, count + 1
        restore(repair)
    return count


@kernel
def _rerouted(
    lsdb: Lsdb, areas: Areas | None, costs: Floats, task: Task, outages: Ints
) -> tuple[Ints, Ints]:
    """The same for any IGP."""
    left, next_hops = costs.copy(), np.empty_like(task.next_hops)
    for adjacency, arc in enumerate(lsdb.arcs):
        if arc >= 0 and outages[arc >> 1]:
            left[adjacency] = np.inf
    roles = converge(lsdb, areas, left)
    for row, target in enumerate(task.targets):
        for adjacency, ways in enumerate(find_route(lsdb, areas, roles, target).next_hops):
            next_hops[row, adjacency] = ways
    return np.arange(len(task.targets), dtype=np.int32), next_hops


@kernel
def _loops(
    task: Task, rows: Ints, next_hops: Ints, outages: Ints, ends: Ints, union: Union
) -> Loops:
    neighbours, of_two, circles = task.neighbours, [np.int32(0)][:0], [np.int32(0)][:0]
    exposed, must_precede = np.zeros(2), np.zeros((2, len(neighbours.tails)), np.bool_)
    for number, row in enumerate(rows):
        # A link that has failed carries nothing, so DOWN has only cycles that UP has too.
        for event, old, new in ((UP, AFTER, BEFORE), (DOWN, STILL_UP, AFTER)):
            states = task.next_hops[row], next_hops[number], outages
            volume = _exposed(neighbours, *states, union, old | new, task.sent[row])
            if volume < 0:
                break
            exposed[event] += volume
            _order(neighbours, union, event, must_precede[event])
            about = event, int(task.targets[row]), old
            _list_circles(neighbours, union, new, about, of_two, circles)
            if event == DOWN and ends[0] >= 0:
                _list_despite_delay(neighbours, union, ends, about, circles)
    return Loops(
        np.array(of_two, np.int32).reshape(-1, 3),
        np.array(circles, np.int32),
        exposed,
        must_precede,
    )


@borrowing_kernel
def _exposed(
    neighbours: Neighbours,
    before: Ints,
    after: Ints,
    outages: Ints,
    union: Union,
    mask: int,
    sent: Floats,
) -> float:
    """The traffic that can reach a cycle, or -1 if there is none. Then peel all but the cycles."""
    join(neighbours, before, after, outages, union)
    if not peel(neighbours, union, mask, False):
        return -1.0
    volume = 0.0
    for router in range(len(sent)):
        volume += sent[router] * union.is_left[router]
    peel(neighbours, union, mask, True)
    return volume


@kernel
def _order(neighbours: Neighbours, union: Union, event: int, must_precede: Bools) -> None:
    """Going down, a router waits for those that send by it; coming up, for its next hops.

    A packet then changes between old and new tables only once (RFC 6976, section 2). No order helps
    if the state without the links loops by itself, so its cycles count too.
    """
    was_left = union.is_left.copy()
    _require(neighbours, union, STILL_UP if event == DOWN else BEFORE, event, must_precede)
    if peel(neighbours, union, AFTER, False):
        _require(neighbours, union, AFTER, event, must_precede)
    for router in range(len(was_left)):
        union.is_left[router] = was_left[router]


@inner_kernel
def _require(
    neighbours: Neighbours, union: Union, mask: int, event: int, must_precede: Bools
) -> None:
    for router in range(len(union.is_left)):
        end = neighbours.starts[router + 1] if union.is_left[router] else 0
        for pair in range(neighbours.starts[router], end):
            if union.bits[pair] & mask and union.is_left[neighbours.heads[pair]]:
                must_precede[pair if event == DOWN else neighbours.opposites[pair]] = True


@kernel
def _list_circles(
    neighbours: Neighbours,
    union: Union,
    new: int,
    about: tuple[int, int, int],
    of_two: list[Any],
    circles: list[Any],
) -> None:
    """Every loop of two routers, and a shortest for each other router that is on any."""
    left, is_listed, old = np.flatnonzero(union.is_left), np.zeros_like(union.is_left), about[2]
    for router in left:
        for pair in range(neighbours.starts[router], neighbours.starts[router + 1]):
            back = neighbours.opposites[pair]
            if union.bits[pair] & new and union.bits[back] & old:
                for value in (about[0], np.int64(pair), about[1]):
                    of_two.append(np.int32(value))
                is_listed[router] = is_listed[neighbours.heads[pair]] = True
    for router in left:
        if not is_listed[router]:
            length = find_circle(neighbours, union, old | new, int(router))
            if length:
                _add(union, length, about, circles)
            for pair in union.queue[:length]:
                is_listed[neighbours.tails[pair]] = True


@kernel
def _list_despite_delay(
    neighbours: Neighbours,
    union: Union,
    ends: Ints,
    about: tuple[int, int, int],
    circles: list[Any],
) -> None:
    """A loop that remains if the link's ends update last, where there is one. It spoils `union`."""
    left, bits = np.flatnonzero(union.is_left), union.bits.copy()
    for are_others_done in (False, True):
        for router in left:
            union.is_left[router], is_end = True, router == ends[0] or router == ends[1]
            gone = (0 if is_end else STILL_UP) if are_others_done else (AFTER if is_end else 0)
            for pair in range(neighbours.starts[router], neighbours.starts[router + 1]):
                union.bits[pair] = bits[pair] & ~gone
        if peel(neighbours, union, STILL_UP | AFTER, False):
            for router in left:
                length = find_circle(neighbours, union, STILL_UP | AFTER, int(router))
                if length:
                    _add(union, length, about, circles)
                    return


@kernel
def _add(union: Union, length: int, about: tuple[int, int, int], circles: list[Any]) -> None:
    event, target, old = about
    for value in (event, target, length):
        circles.append(np.int32(value))
    for pair in union.queue[:length][::-1]:
        circles.append(np.int32(2 * pair + (not union.bits[pair] & old)))
