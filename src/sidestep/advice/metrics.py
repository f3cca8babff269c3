"""Metrics: a few changed links that lower the worst utilisation, and lose no protection.

A greedy search tries every link at a handful of values. Where it is quick, a beam search also tries
the values at which shortest paths change, and steps that pay off only later.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from sidestep.advice.metric_moves import HANDFUL, MetricMoves, Settings
from sidestep.advice.results import Change
from sidestep.advice.trial import Proposal, Trial, change_of, try_each
from sidestep.analysis.engine.outcomes import volumes_lost
from sidestep.analysis.load.optimal import BestRouting
from sidestep.network.igp.configuration import with_metrics
from sidestep.network.traffic import Traffic
from sidestep.support.arrays import Floats
from sidestep.support.wording import both_ways, counted

_WORK_FOR_THE_BEAM = 2e9  # in hops of a packet: some tens of seconds
_MOST_VALUES, _MOST_WIDTH = 24, 8
_MOST_FOR_THE_BOUND = 30_000  # routers times links, up to which its linear program is quick
_AT_A_TIME = 8
_NOISE = 1e-7


class _Version(NamedTuple):
    utilisation: float
    spread: float  # of all links' peaks, which tells equals apart
    settings: Settings

    @property
    def rank(self) -> tuple[float, float]:
        return round(self.utilisation, 7), self.spread

    def beats(self, other: "_Version") -> bool:
        return self.utilisation < other.utilisation * (1 - _NOISE)


def advise_metrics(start: Trial, most: int, *, routes_flows_apart: bool) -> Proposal:
    """With `routes_flows_apart`, no flow's way depends on which other flows there are."""
    links = len(start.network.links)
    most, search = min(most, links), _Search(start, may_bound=routes_flows_apart)
    start.check_work(most * links * HANDFUL // (10 if routes_flows_apart else 1))
    greedy = search.greedy(most)
    wider = greedy if search.is_unbeatable(greedy) else search.beam(most)
    found = wider if wider.beats(greedy) else greedy
    settings = search.without_needless(found)
    end = search.trial(settings)
    summary = (
        f"New metrics on {counted(len(settings), 'link')} would lower the worst utilisation from "
        f"{start.utilisation:.1%} to {end.utilisation:.1%}."
        if settings
        else "Found no metrics that lower the worst utilisation and lose no protection."
    )
    notes = [
        "No metrics can do better: the busiest link's traffic has no better way."
        if search.is_unbeatable(found)
        else "The search is not exhaustive, so better metrics may exist."
    ]
    notes += ["Each new metric is for all the link's areas."] * (not start.network.is_flat)
    return Proposal(end, list(search.in_order(settings)), summary, notes)


class _Search:
    def __init__(self, start: Trial, *, may_bound: bool) -> None:
        self._start, self._network, self._may_bound = start, start.network, may_bound
        self._moves = MetricMoves(start.network)

    def trial(self, settings: Settings) -> Trial:
        return self._start.of(with_metrics(self._network, settings)) if settings else self._start

    def _version(self, settings: Settings) -> _Version:
        trial = self.trial(settings)
        return _Version(trial.utilisation, round(float((trial.utilisations**4).sum()), 9), settings)

    def _ranked(self, activity: str, moves: Sequence[Settings]) -> list[_Version]:
        return sorted(try_each(activity, self._version, moves), key=lambda each: each.rank)

    def _keeps_protection(self, version: _Version) -> bool:
        allowed = _shortfalls(self._start) * (1 + _NOISE)
        return bool((_shortfalls(self.trial(version.settings)) <= allowed).all())

    def is_unbeatable(self, version: _Version) -> bool:
        """Whether no routing does better in its worst scenario, or a peering's share sets that."""
        trial, network = self.trial(version.settings), self._network
        if (
            not version.utilisation
            or network.is_exit[network.graph.tails[trial.utilisations.argmax()]]
        ):
            return True
        if len(network.routers) * len(network.links) > _MOST_FOR_THE_BOUND:
            return False
        (scenario, _), model, traffic = trial.worst_case(), trial.scope.model, Traffic.of(network)
        best = BestRouting(network, traffic.flows, volumes := traffic.volumes(), traffic.capacities)
        down, left = model.links_of(scenario.tolist()), model.capacity_left(scenario)
        least = max(best.utilisation(down, matrix, left) for matrix in range(len(volumes)))
        return math.isclose(least, version.utilisation, rel_tol=_NOISE)

    def greedy(self, most: int) -> _Version:
        """Each step takes the best move. One is checked in full only if its bound allows that."""
        best = self._version(frozenset())
        for step in range(1, most + 1):
            if self.is_unbeatable(best):
                break
            moves, reached = list(self._moves.after(best.settings, self._moves.handful)), best
            bounds, activity = self._bounds(step, best, moves), f"Checking change {step}"
            order = np.argsort(bounds, kind="stable")
            for batch in np.split(order, range(_AT_A_TIME, len(order), _AT_A_TIME)):
                hopeful = [
                    moves[at] for at in batch if bounds[at] < best.utilisation * (1 - _NOISE)
                ]
                better = [each for each in self._ranked(activity, hopeful) if each.beats(best)]
                best = next(filter(self._keeps_protection, better), best)
            if best is reached:
                break
        return best

    def _bounds(self, step: int, version: _Version, moves: Sequence[Settings]) -> list[float]:
        """From below: the flows on the busiest link alone load no link more than all flows do."""
        if not self._may_bound:
            return [0.0] * len(moves)
        heavy = self._network.flows.take(self.trial(version.settings).worst_case()[1])
        network = replace(self._network, demands=heavy)

        def bound(settings: Settings) -> float:
            return self._start.of(with_metrics(network, settings)).utilisation

        return try_each(f"Trying change {step}", bound, moves)

    def beam(self, most: int) -> _Version:
        """It tries fewer values, and keeps fewer versions, the more that each one costs."""
        beam = [best := self._version(frozenset())]
        per_link = int(
            _WORK_FOR_THE_BEAM / self._start.work / max(1, most * len(self._network.links))
        )
        values = min(_MOST_VALUES, max(HANDFUL, per_link // 3))
        width = min(_MOST_WIDTH, per_link // values)
        for step in range(1, most + 1):
            if not width or self.is_unbeatable(best):
                break
            moves = dict.fromkeys(move for each in beam for move in self._turns(each, values))
            unlike: dict[tuple[float, float], _Version] = {}
            for each in self._ranked(f"Searching for change {step}", [*moves]):
                unlike.setdefault(each.rank, each)
            beam = list(islice(filter(self._keeps_protection, unlike.values()), width))
            best = beam[0] if beam and beam[0].beats(best) else best
        return best

    def _turns(self, version: _Version, values: int) -> Iterator[Settings]:
        trial = self.trial(version.settings)
        down = trial.scope.model.links_of(trial.worst_case()[0].tolist())
        points = partial(self._moves.turning_points, trial.network, down, values)
        return self._moves.after(version.settings, points)

    def without_needless(self, version: _Version) -> Settings:
        for setting in sorted(version.settings):
            fewer = self._version(version.settings - {setting})
            if not version.beats(fewer) and self._keeps_protection(fewer):
                version = fewer
        return version.settings

    def in_order(self, settings: Settings) -> Iterator[Change]:
        """Each is the best after those before it."""
        done = self._version(frozenset())
        while left := sorted(settings - done.settings):
            best = self._ranked("Ordering", [done.settings | {each} for each in left])[0]
            ((index, metrics),) = best.settings - done.settings
            old = self._network.links[index]
            sentence = (
                f"Change the metric of {old.name} from {both_ways(old.metrics)} to "
                f"{both_ways(metrics)}: the busiest link then reaches {best.utilisation:.1%}."
            )
            new = replace(old, metrics=metrics)
            yield change_of(self._network, new, sentence, done.utilisation, best.utilisation)
            done = best


def _shortfalls(trial: Trial) -> Floats:
    """For each number of failures: the cases and traffic lost, late cases, and whether any loop."""
    rows = (
        (
            (it["connected"] - it["delivered"]).sum(),
            volumes_lost(it).sum(),
            it["late"].sum(),
            it["looped"].any(),
        )
        for it in trial.tallies
    )
    return np.array([*rows], np.float64)
