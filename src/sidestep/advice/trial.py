"""Try out versions of a network: compile the scheme anew for each, and replay every scenario."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from sidestep.advice.results import Change, Figures
from sidestep.analysis.delivery.by_replay import replay_batch
from sidestep.analysis.engine import effort
from sidestep.analysis.engine.outcomes import new_tallies
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.failures.probabilities import Rates, probabilities_of
from sidestep.analysis.load.cut_off import cut_off_shares
from sidestep.analysis.load.replayer import LoadReplayer, keep_worse
from sidestep.analysis.load.scenario import new_peaks
from sidestep.analysis.scope import Scope
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Phase
from sidestep.network.model import Link, Network
from sidestep.network.traffic import Traffic
from sidestep.support.arrays import Bools, Floats, Ints, Records, rounded
from sidestep.support.threads import map_chunks

Item = TypeVar("Item")
Result = TypeVar("Result")

_HOPS_TO_COMPILE = 400_000  # what the least tables cost, with all that is set up for them


class _Kept(Generic[Result]):
    """`cached_property`, without the lock by which Python 3.11 lets only one thread run it."""

    def __init__(self, function: Callable[[Any], Result]) -> None:
        self._function = function

    def __get__(self, owner: object, _kind: type) -> Result:
        value = vars(owner)[self._function.__name__] = self._function(owner)
        return value


@dataclass(frozen=True)
class Request:
    """What every version is checked with."""

    compile: Callable[[Network], Plan]
    k: int
    failures: tuple[str, ...]
    phase: str | None
    force: bool


class Trial:
    """One version. Each figure is worked out when it is first asked for."""

    def __init__(self, request: Request, network: Network) -> None:
        self.request, self.network = request, network
        scope = Scope.of(network, request.failures, phase=request.phase, force=request.force)
        self.scope = scope.up_to(request.k)
        self._lists = self.scope.scenarios(request.k)

    def of(self, network: Network) -> "Trial":
        return Trial(self.request, network)

    def during(self, phase: Phase) -> "Trial":
        return Trial(replace(self.request, compile=lambda _: self.plan, phase=phase), self.network)

    @_Kept
    def plan(self) -> Plan:
        return self.request.compile(self.network)

    @_Kept
    def _replayer(self) -> Replayer:
        return Replayer(self.scope.in_phase(self.plan)[1], self.scope)

    @_Kept
    def work(self) -> int:
        """Of one such trial, in hops of a packet."""
        reaction = self.scope.in_phase(self.plan)[1].reaction
        setup = _HOPS_TO_COMPILE + 500 * self.network.flow_count
        return setup + effort.replay_work(self.scope, self._lists, reaction)

    def check_work(self, trials: int) -> None:
        """Refuse so many more like it, if they would take hours."""
        if not self.request.force:
            advice = "Lower -k or --max-changes"
            effort.refuse_beyond_limit(trials * self.work, self.scope.model, self.request.k, advice)

    @_Kept
    def tallies(self) -> list[Records]:
        """For each number of failures, a record per scenario."""

        def replay(batches: Iterable[Ints]) -> list[Records]:
            return [replay_batch(self._replayer, rows).tallies for rows in batches]

        chunks = (self._replayer.map(f"Replaying k={it.size}", it, replay) for it in self._lists)
        return [
            np.concatenate([new_tallies(0), *(batch for chunk in own for batch in chunk)])
            for own in chunks
        ]

    @_Kept
    def probabilities(self) -> tuple[Floats, tuple[str, ...]]:
        return probabilities_of(self.scope.model, Rates())

    @_Kept
    def expected_loss(self) -> float:
        """The load's replay finds the traffic lost several times quicker than `tallies` would."""
        flows, chances, expected = self.network.flows, self.probabilities[0], 0.0
        shares, odds = flows.volumes[None] / (flows.volumes.sum() or 1), chances / (1 - chances)
        loader = LoadReplayer(self._replayer, shares, np.ones(len(self.network.costs)))
        for scenarios in self._lists:
            cut_off = cut_off_shares(self.scope.model, flows, shares, scenarios)
            missing = cut_off + loader.replay_all(scenarios).outcomes["loss"]
            expected += odds[scenarios.rows(0, scenarios.count)].prod(axis=1) @ missing
        return rounded(expected * (1 - chances).prod())

    @_Kept
    def _loader(self) -> LoadReplayer:
        traffic = Traffic.of(self.network)
        return LoadReplayer(
            self._replayer, traffic.volumes(), traffic.capacities, beside_loops=True
        )

    @_Kept
    def _peaks(self) -> Records:
        arcs = len(self.network.costs)
        peaks = new_peaks(arcs, max(1, len(self.network.flows.matrices)))
        for scenarios in self._lists:
            found = self._loader.replay_all(scenarios).peaks
            found["size"] = scenarios.size
            keep_worse(peaks, found)
        return peaks[:arcs]

    @property
    def utilisations(self) -> Floats:
        """Each arc's highest."""
        return self._peaks["utilisation"]

    @property
    def utilisation(self) -> float:
        return rounded(self.utilisations.max(initial=0), 10)

    def worst_case(self) -> tuple[Ints, Ints]:
        """The failures under which the busiest arc is so, and the flows that are then on it."""
        arc = int(self.utilisations.argmax())
        peak = self._peaks[arc]
        scenario = self._lists[peak["size"]].row(int(peak["scenario"]))
        flows, volumes = self._loader.volumes_on([arc], [peak["matrix"]], scenario)
        return scenario, flows[volumes[:, 0] > 0]

    def figures(self, *, with_load: bool) -> Figures:
        tallies, converged = np.concatenate(self.tallies), None
        connected = int(tallies["connected"].sum())
        phase = self.plan.phase(self.request.phase)
        if with_load and phase is Phase.LOCAL and self.plan.has_notified_phase:
            converged = self.during(Phase.NOTIFIED).utilisation
        return Figures(
            expected_loss=self.expected_loss,
            cut_off=len(tallies) * len(self.network.flows) - connected,
            lost=connected - int(tallies["delivered"].sum()),
            looped=int(tallies["looped"].sum()),
            late=int(tallies["late"].sum()),
            utilisation=self.utilisation if with_load else None,
            converged_utilisation=converged,
        )


class Proposal(NamedTuple):
    """What a search found."""

    trial: Trial  # of the network with all the changes
    changes: list[Change]
    summary: str
    notes: Sequence[str] = ()
    alternatives: Sequence[Change] = ()


def change_of(network: Network, link: Link, sentence: str, before: float, after: float) -> Change:
    a, b = (network.routers[end].name for end in (link.a, link.b))
    return Change(
        a, b, link.name, sentence, before, after, *link.metrics, *link.capacities, link.members
    )


def try_each(activity: str, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """On all cores."""

    def on_chunk(first: int, end: int, stop: Bools) -> list[Result]:
        return [work(item) for item in items[first:end] if not stop[0]]

    return [found for chunk in map_chunks(activity, on_chunk, len(items)) for found in chunk]
