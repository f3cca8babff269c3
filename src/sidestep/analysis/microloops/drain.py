"""Take the traffic off a link by raising its metrics in steps, none of which can loop.

P. Francois, M. Shand and O. Bonaventure, "Disruption Free Topology Reconfiguration in OSPF
Networks", INFOCOM 2007; F. Clad et al., "Graceful Convergence in Link-State IP Networks", IEEE/ACM
Transactions on Networking, 2014.

In one area, the union of two states' next hops only grows as their metrics move apart, and the two
directions serve different destinations. So to go as far as is safe at each step takes the fewest.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sidestep.analysis.microloops.results import MetricStep
from sidestep.analysis.microloops.union import Neighbours, Union, any_circle
from sidestep.network.areas import ISIS_MAX_METRIC, OSPF_MAX_METRIC
from sidestep.network.igp.routes import Igp
from sidestep.network.igp.spf import converge
from sidestep.support.arrays import Ints, ints

_Metrics = tuple[float, float]
_SHUT = math.inf, math.inf


class Drain(NamedTuple):
    steps: tuple[MetricStep, ...] | None
    restore_steps: tuple[MetricStep, ...] | None
    obstacle: str | None


class _NoWayError(Exception):
    pass


def drain_of(igp: Igp, targets: Ints, link: int) -> Drain:
    try:
        states = _Drainer(igp, targets, link).states()
    except _NoWayError as error:
        return Drain(None, None, str(error))
    steps = [MetricStep(*(int(it) if it % 1 == 0 else it for it in each)) for each in states]
    return Drain(tuple(steps[1:]), tuple(steps[-2::-1]), None)


class _Drainer:
    def __init__(self, igp: Igp, targets: Ints, link: int) -> None:
        self._igp, self._network, self._neighbours = igp, igp.network, Neighbours.of(igp)
        self._link, self._given = link, igp.network.links[link].metrics
        self._adjacencies = [np.flatnonzero(igp.lsdb.arcs == 2 * link + way) for way in (0, 1)]
        if igp.areas is None:  # where no other destination can notice
            next_hops = igp.routes(igp.converged(), targets).next_hops
            targets = targets[next_hops[:, 2 * link : 2 * link + 2].any(axis=1)]
        self._targets = targets
        self._next_hops = lru_cache(maxsize=4)(self._converged)

    def states(self) -> list[_Metrics]:
        """From the given metrics to the lowest at which no router uses the link."""
        states, goal = [self._given], self._lowest_unused()
        while states[-1] != goal:
            reached = states[-1]
            for way in (0, 1):
                reached = self._farthest(states[-1], reached, way, goal[way])
            if reached == states[-1]:
                way = int(reached[0] == goal[0])
                least = _with(reached, way, math.floor(reached[way]) + 1)
                raise _NoWayError(
                    f"Whole-number metrics allow no such steps: from {reached[way]:g} to "
                    f"{least[way]:g} {self._direction(way)}, {self._loop(reached, least)}. "
                    "Multiplying all metrics by 10 would make room for steps in between."
                )
            states.append(reached)
        if loop := self._loop(goal, _SHUT):
            raise _NoWayError(f"Even once it carries nothing, when it is shut {loop}.")
        for at in range(len(states) - 2, 0, -1):  # with areas, a later step may make one needless
            if not self._loop(states[at - 1], states[at + 1]):
                del states[at]
        return states

    def _lowest_unused(self) -> _Metrics:
        network, goal = self._network, self._given
        most = OSPF_MAX_METRIC if network.areas and not network.runs_isis else ISIS_MAX_METRIC
        for way in (0, 1, 0):  # with areas, raising one direction can bring traffic to the other
            tail = network.graph.tails[2 * self._link + way]
            if network.is_exit[tail] or not self._is_used(goal, way):
                continue
            if network.is_lan[tail]:
                raise _NoWayError("No metric applies from a LAN to a router, so traffic stays.")
            metric = _first(goal[way], most, partial(self._is_unused_at, goal, way))
            if metric > most:
                raise _NoWayError(
                    f"Traffic {self._direction(way)} stays on it at any metric: there is no other "
                    "path, or none that the IGP would take."
                )
            goal = _with(goal, way, metric)
        return goal

    def _farthest(self, start: _Metrics, reached: _Metrics, way: int, most: float) -> _Metrics:
        """`reached`, with one direction raised as far as it is safe to go from `start`."""
        if reached[way] == most or not self._loop(start, _with(reached, way, most)):
            return _with(reached, way, most)
        unsafe = _first(
            reached[way], most, lambda it: bool(self._loop(start, _with(reached, way, it)))
        )
        return _with(reached, way, max(reached[way], unsafe - 1))

    def _is_used(self, metrics: _Metrics, way: int) -> bool:
        return bool(self._next_hops(metrics)[:, self._adjacencies[way]].any())

    def _is_unused_at(self, metrics: _Metrics, way: int, metric: float) -> bool:
        return not self._is_used(_with(metrics, way, metric), way)

    def _loop(self, before: _Metrics, after: _Metrics) -> str | None:
        """In words, one that this change can cause."""
        neighbours, routers = self._neighbours, self._network.routers
        states = self._next_hops(before), self._next_hops(after)
        no_outages = np.zeros(len(self._network.links), np.int32)
        row, pairs = any_circle(neighbours, *states, no_outages, Union.of(neighbours))
        if row < 0:
            return None
        circle = ", ".join(routers[router].name for router in neighbours.tails[pairs])
        return f"packets to {routers[self._targets[row]].name} can loop by {circle}"

    def _converged(self, metrics: _Metrics) -> Ints:
        """An area in which the link has a metric of its own gets the new one too."""
        igp, costs = self._igp, self._igp.costs.copy()
        for way, metric in enumerate(metrics):
            if metric != self._given[way]:
                own = self._network.costs_of(
                    ints([2 * self._link + way]), np.array([float(metric)])
                )
                costs[self._adjacencies[way]] = math.inf if metric == math.inf else own[0]
        return igp.routes(converge(igp.lsdb, igp.areas, costs), self._targets).next_hops

    def _direction(self, way: int) -> str:
        graph, arc = self._network.graph, 2 * self._link + way
        tail, head = (self._network.routers[ends[arc]].name for ends in (graph.tails, graph.heads))
        return f"from {tail} to {head}"


def _with(metrics: _Metrics, way: int, metric: float) -> _Metrics:
    return (metrics[0], metric) if way else (metric, metrics[1])


def _first(above: float, most: float, holds: Callable[[int], bool]) -> int:
    """The lowest whole number in that range for which it holds, or else the one after."""
    low, stride = math.floor(above) + 1, 1
    while low + stride <= most and not holds(low + stride - 1):  # as it is mostly near
        low, stride = low + stride, 2 * stride
    return low + bisect_left(range(low, min(low + stride, int(most) + 1)), True, key=holds)
