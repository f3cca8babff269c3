"""The verifier: whether each flow is delivered, in every scenario of up to k failures."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypedDict

import numpy as np

from sidestep.analysis.delivery.best_possible import Connected, connectivity_work, count_connected
from sidestep.analysis.delivery.by_blocks import BlockSearch
from sidestep.analysis.delivery.by_branching import check_search, count_lost, search_flows
from sidestep.analysis.delivery.by_replay import replay_all, replay_batch
from sidestep.analysis.delivery.connectedness import Connectedness, check_probability, connectedness
from sidestep.analysis.delivery.late_flows import LateFlow, LateFlows
from sidestep.analysis.delivery.loss_causes import LossCause, loss_causes
from sidestep.analysis.delivery.lost_cases import LostCases, looping_where_unknown
from sidestep.analysis.delivery.tally import Tally, sums_of_leaves, tally_of
from sidestep.analysis.delivery.unknown_cases import count_surely_lost, with_unknown_apart
from sidestep.analysis.delivery.witnesses import (
    Candidates,
    Witness,
    candidates_of,
    pick_witnesses,
    with_igp_reasons,
)
from sidestep.analysis.delivery.worst_scenarios import Worst, worst_scenarios
from sidestep.analysis.engine import effort
from sidestep.analysis.engine.lfib import compile_lfib
from sidestep.analysis.engine.outcomes import Losses
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.failures.scenarios import Sample, Scenarios
from sidestep.analysis.scope import Scope
from sidestep.dataplane.blocks import BlockPlanner
from sidestep.dataplane.limits import ttl_warnings
from sidestep.dataplane.plan import Plan, RuleCount, count_rules
from sidestep.dataplane.reaction import Phase
from sidestep.network.delays import link_delays
from sidestep.network.model import Network
from sidestep.support.arguments import checked
from sidestep.support.arrays import Records, ints
from sidestep.support.errors import InputError
from sidestep.support.tabular import Row, Tabular, row_of
from sidestep.support.wording import counted


class Conditions(TypedDict, total=False):
    """The keywords that `verify` and `compare` share, for a program that keeps them in a dict.

    All are optional, and `verify` describes them.
    """

    failures: str | Iterable[str]
    down: str | Iterable[str]
    max_stack: int | None
    ttl: int | None
    phase: str | None
    sample: Sample | int | None
    probability: float | None
    witnesses: int
    worst: int
    force: bool
    max_delay: float | None


@dataclass(frozen=True)
class Verification(Tabular):
    """What `verify` found: which flows a plan delivers under up to k failures.

    A *scenario* is a set of failures, and a *case* is one flow in one scenario.

    Attributes
    ----------
    phase
        Which tables were examined: "local", as installed, or "notified", after all routers have
        heard of the failures.
    failures
        What can fail: "links", "routers", "srlgs" or "members".
    down
        The links that are down in every scenario, on top of the failures.
    rules
        The size of the tables.
    max_stack
        The deepest label stack in any case that does not loop.
    stack_limit
        Packets with more labels than this were dropped.
    sample
        How the scenarios were drawn, or None if all were checked.
    by_k
        The counts for exactly 0, 1, ... k failures.
    connectedness
        The FBR paper's measure, if a `probability` was given.
    witnesses
        The smallest sets of failures that lose a connected flow.
    worst
        The scenarios that lose the most traffic, if `worst` asked for them.
    assumptions
        What was assumed in reading the network and compiling the tables, and any warnings.
    ttl
        Packets that would cross more links than this were dropped.
    loss_causes
        For routers' own tables: why they lose traffic with one failure or none, and where. Empty
        if no witnesses were asked for.
    unknown_flows
        For those tables: the flows that reach a router which gave none, even with no failure.
        They are not among `flows`.
    delay_limit
        In ms, for the flows without a limit of their own.
    late_flows
        How many flows are late in some scenario. None if no flow has a limit.
    late_witnesses
        As many of those as `witnesses` asked for: the fewest failures first, then the latest.
    """

    scheme: str
    network: str
    phase: Phase
    failures: tuple[str, ...]
    down: tuple[str, ...]
    routers: int
    links: int
    flows: int
    rules: RuleCount
    max_stack: int
    stack_limit: int | None
    sample: Sample | None
    by_k: Mapping[int, Tally]
    connectedness: Connectedness | None
    witnesses: tuple[Witness, ...]
    worst: Worst | None
    assumptions: tuple[str, ...]
    ttl: int | None = None
    loss_causes: tuple[LossCause, ...] = ()
    unknown_flows: int = 0
    delay_limit: float | None = None
    late_flows: int | None = None
    late_witnesses: tuple[LateFlow, ...] = ()

    @property
    def k(self) -> int:
        """The largest number of failures that was checked."""
        return max(self.by_k)

    def tables(self) -> dict[str, list[Row]]:
        """The tables "delivery" and "witnesses", and any "worst", "loss_causes" and "late"."""
        own: Row = {"scheme": self.scheme, "phase": self.phase.value}
        tables = {
            "delivery": [own | {"k": size} | row_of(each) for size, each in self.by_k.items()],
            "witnesses": [own | row_of(each) for each in self.witnesses],
        }
        if self.worst:
            tables["worst"] = [own | row_of(each) for each in self.worst.scenarios]
        if self.loss_causes:
            tables["loss_causes"] = [own | row_of(each) for each in self.loss_causes]
        if self.late_witnesses:
            tables["late"] = [own | row_of(each) for each in self.late_witnesses]
        return tables

    def late(self, failures: int) -> int:
        """Count the cases of at most this many failures that are delivered, but too late."""
        return sum(tally.late for size, tally in self.by_k.items() if size <= failures)

    def cut_off(self, failures: int) -> int:
        """Count the cases of at most this many failures in which no path is left."""
        tallies = (tally for size, tally in self.by_k.items() if size <= failures)
        return sum(tally.scenarios * self.flows - tally.connected for tally in tallies)

    @checked
    def survives(self, failures: int) -> bool:
        """Whether every flow that still has a path is delivered, with at most this many failures.

        It is false if the fate of some flow is unknown, or if one is later than its limit.

        Raises
        ------
        InputError
            If the result is from a sample, or `failures` is not from 0 to `k`.
        """
        if self.sample:
            raise InputError("a sample cannot show that nothing is lost. Verify without it.")
        if not 0 <= failures <= self.k:
            raise InputError(f"only 0 to {self.k} failures were checked, not {failures}. Raise k.")
        tallies = (self.by_k[size] for size in range(failures + 1))
        return not self.unknown_flows and all(
            it.delivered - it.late == it.connected for it in tallies
        )


def scope_of(network: Network, result: Verification, size: int) -> tuple[Scope, Scenarios]:
    """What `result` covered, and its scenarios of this size, for a closer look at them."""
    scope = Scope.of(
        network, result.failures, result.down, max_stack=result.stack_limit, ttl=result.ttl
    )
    return scope, Scenarios.of(scope.model, size, result.sample)


class _Delivery(NamedTuple):
    """What either method, branching or replay, finds for one plan."""

    tallies: list[Tally]
    candidates: Candidates
    flows_lost: Callable[[list[tuple[int, ...]]], Iterable[int]]  # by each of some scenarios
    late: LateFlows
    connectedness: Connectedness | None = None
    worst: Worst | None = None


class Verifier:
    """Checks a request before there are tables, and then verifies any plan for that network."""

    def __init__(
        self,
        scope: Scope,
        k: int,
        probability: float | None = None,
        witnesses: int = 0,
        worst: int = 0,
    ) -> None:
        """See `sidestep.verify`."""
        self.scope, network = scope.up_to(k), scope.model.network
        self._k, self._probability, self._witnesses, self._worst = k, probability, witnesses, worst
        self._scenarios, demands = self.scope.scenarios(k), network.demands
        self._volume = float(network.flow_count if demands is None else demands.volumes.sum())
        model, sample = self.scope.model, self.scope.sample
        for count, what in ((witnesses, "witnesses"), (worst, "scenarios")):
            if count < 0:
                raise InputError(f"cannot list {count} {what}. Ask for 0 or more.")
        if probability is not None:
            check_probability(probability, sample)
        self._delays = link_delays(network)
        self._limits_delay = bool(scope.max_delay or (demands and demands.max_delays is not None))
        if self._limits_delay:
            self._delays.require()
        # Connectedness is a mean of ratios, so it needs each scenario's own counts.
        self._must_replay = sample is not None or probability is not None or worst > 0
        if not self.scope.force and self._must_replay:
            effort.check_replay(self.scope, self._scenarios)
        elif not self.scope.force:
            effort.refuse_beyond_limit(connectivity_work(model, k), model, k)

    def verify(self, plan: Plan) -> Verification:
        phase, tables = self.scope.in_phase(plan)
        found = self._delivery(tables)
        if tables.legend:
            return self._of_installed(tables, phase, found)
        result = self._result(tables, phase, found)
        return replace(result, rules=plan.rules) if plan.converged else result  # with its backups

    def _delivery(self, plan: Plan) -> _Delivery:
        return self._replay(plan) if self._must_replay or plan.reaction else self._branch(plan)

    def _of_installed(self, plan: Plan, phase: Phase, found: _Delivery) -> Verification:
        """Set apart the cases whose fate is unknown, and find the causes of the others' loss."""
        assert plan.legend
        lost = LostCases(plan, self.scope)
        if self._may_meet_unknown(plan, found):
            found = self._with_unknown_apart(lost, found)
        tallies = [
            replace(it, max_stack=max(0, it.max_stack - plan.spare_depth)) for it in found.tallies
        ]
        result, notes = self._result(plan, phase, found._replace(tallies=tallies)), []
        if unknown := sum(each.unknown for each in tallies):
            notes.append(
                f"In {counted(unknown, 'case')} a backup leads where it cannot be followed. The "
                "shares leave those out; rankings, load and availability count them as lost."
            )
        return replace(
            result,
            assumptions=(*result.assumptions, *notes),
            loss_causes=loss_causes(lost, self.scope, self._scenarios) if self._witnesses else (),
            unknown_flows=plan.legend.unknown_flows,
        )

    def _may_meet_unknown(self, plan: Plan, found: _Delivery) -> bool:
        """A second search is far quicker than the replay that it may save."""
        looping = looping_where_unknown(plan)
        if not looping or self.scope.max_stack:  # under which a packet may not get as far
            return bool(looping)
        both = zip(found.tallies, self._delivery(looping).tallies, strict=True)
        return any(own.looped != other.looped for own, other in both)

    def _with_unknown_apart(self, lost: LostCases, found: _Delivery) -> _Delivery:
        if not self.scope.force:
            effort.check_replay(self.scope, self._scenarios)
        network = self.scope.model.network
        losses = Losses.none(len(network.flows), self._k)
        by_size = zip(self._scenarios, found.tallies, strict=True)
        return found._replace(
            tallies=[with_unknown_apart(lost, *both, losses) for both in by_size],
            candidates=candidates_of(network, losses, self._witnesses),
            flows_lost=partial(count_surely_lost, lost),
        )

    @property
    def takes_blocks(self) -> bool:
        """Samples, connectedness, rankings and convergence need all flows of a scenario at once."""
        return not self._must_replay and self.scope.phase in (None, Phase.LOCAL)

    def verify_blocks(self, planner: BlockPlanner) -> Verification:
        connected = count_connected(self.scope.model, self._k)  # while no tables take up memory
        searched = BlockSearch(planner, self.scope, self._k, self._witnesses)
        tallies = self._tallies(searched.leaves, connected)
        phase, shared = self.scope.in_phase(planner.plan(ints([]), completely=True).plan)
        found = _Delivery(tallies, searched.candidates, searched.flows_lost, searched.late)
        result = self._result(shared, phase, found)
        return replace(
            result,
            rules=count_rules(shared.network, shared.rules_per_router + searched.own_rules),
            assumptions=tuple(searched.assumptions(result.assumptions)),
        )

    def _result(self, plan: Plan, phase: Phase, found: _Delivery) -> Verification:
        scope, model, network = self.scope, self.scope.model, self.scope.model.network
        witnesses = pick_witnesses(model, found.candidates, found.flows_lost, self._witnesses)
        worst, most_hops = found.worst, max(tally.max_hops or 0 for tally in found.tallies)
        return Verification(
            scheme=plan.scheme,
            network=network.name,
            phase=phase,
            failures=model.kinds,
            down=network.names_of_links(model.down),
            routers=len(network.endpoints),
            links=len(network.links),
            flows=network.flow_count,
            rules=plan.rules,
            max_stack=max(tally.max_stack for tally in found.tallies),
            stack_limit=scope.max_stack,
            sample=scope.sample,
            by_k=dict(enumerate(found.tallies)),
            connectedness=found.connectedness,
            witnesses=with_igp_reasons(plan, witnesses),
            worst=worst and replace(worst, scenarios=with_igp_reasons(plan, worst.scenarios)),
            assumptions=(
                *plan.network.assumptions,
                *self._delays.assumptions,
                *plan.assumptions[len(plan.network.assumptions) :],
                *ttl_warnings(most_hops, scope.ttl),
            ),
            ttl=scope.ttl,
            delay_limit=scope.max_delay,
            late_flows=found.late.total if self._limits_delay else None,
            late_witnesses=found.late.listed,
        )

    def _branch(self, plan: Plan) -> _Delivery:
        scope, model = self.scope, self.scope.model
        lfib = compile_lfib(plan, scope.max_stack, scope.ttl, scope.max_delay)
        if not scope.force:
            check_search(lfib, model, self._k)
        searched = search_flows(lfib, model, self._k)
        return _Delivery(
            self._tallies(searched.leaves, count_connected(model, self._k)),
            candidates_of(plan.network, searched.losses, self._witnesses),
            partial(count_lost, lfib, model),
            LateFlows.of(plan.network, scope, searched.losses, self._witnesses),
        )

    def _tallies(self, leaves: Records, connected: Sequence[Connected]) -> list[Tally]:
        model = self.scope.model
        return [
            tally_of(
                sums_of_leaves(leaves, model, size)
                | {"connected": each.cases, "connected_volume": each.volume},
                model.scenarios(size),
                self._volume,
                has_delays=self._delays.are_known,
            )
            for size, each in enumerate(connected)
        ]

    def _replay(self, plan: Plan) -> _Delivery:
        model = self.scope.model
        if plan.reaction and not self.scope.force:
            effort.check_replay(self.scope, self._scenarios, plan.reaction)
        replayer = Replayer(plan, self.scope)
        losses = Losses.none(len(plan.network.flows), self._k)
        sums_by_size = [(each, replay_all(replayer, each, losses)) for each in self._scenarios]

        def flows_lost(scenarios: Iterable[Sequence[int]]) -> Iterator[int]:
            for scenario in scenarios:
                (tally,) = replay_batch(replayer, np.array([scenario], np.int32)).tallies
                yield int(tally["connected"] - tally["delivered"])

        tally = partial(tally_of, has_delays=self._delays.are_known)
        return _Delivery(
            [
                tally(sums, each.count, self._volume, estimate=each.is_sample)
                for each, sums in sums_by_size
            ],
            candidates_of(plan.network, losses, self._witnesses),
            flows_lost,
            LateFlows.of(plan.network, self.scope, losses, self._witnesses),
            None
            if self._probability is None
            else connectedness(model, self._probability, sums_by_size),
            worst_scenarios(replayer, self._scenarios, self._worst) if self._worst else None,
        )
