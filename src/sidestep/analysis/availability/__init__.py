"""Availability: the probability that a flow is delivered, between proven bounds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sidestep.analysis.availability.bounds import Bounds, both_bounds, downtime_limits
from sidestep.analysis.availability.by_branching import BoundsRequest, bound_flows
from sidestep.analysis.availability.by_replay import bound_by_replay
from sidestep.analysis.availability.costliest import Cost, costliest
from sidestep.analysis.availability.cut_sets import cut_sets_by_branching, cut_sets_by_replay
from sidestep.analysis.delivery.by_branching import check_search
from sidestep.analysis.engine import effort
from sidestep.analysis.engine.lfib import compile_lfib
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.failures.probabilities import Rates, probabilities_of
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.scope import Scope
from sidestep.dataplane.limits import ttl_warnings
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Phase
from sidestep.network.model import Network
from sidestep.network.names import NOUNS
from sidestep.support.arrays import Floats, Records
from sidestep.support.errors import InputError
from sidestep.support.tabular import Row, Tabular, row_of
from sidestep.support.wording import counted

DEFAULT_PRECISION = 1e-7

_FINEST_PRECISION = 1e-12
_MARGIN = 0.9  # of the precision, which leaves the rest for rounding
_MOST_WORK = 2e10  # in hops of a packet: some minutes of one core
_MOST_WORK_PER_FLOW = 1e9
_MOST_SCENARIOS = 2_000_000


@dataclass(frozen=True)
class FlowAvailability:
    """The availability of one flow.

    Attributes
    ----------
    volume
        Its traffic, in the unit of the demands.
    availability
        The probability that it is delivered, on every branch of every split.
    best_possible
        The probability that a path is left for it.
    """

    source: str
    target: str
    volume: float
    availability: Bounds
    best_possible: Bounds


@dataclass(frozen=True)
class Availability(Tabular):
    """What `availability` found: how likely flows are to be delivered, and what costs the most.

    Attributes
    ----------
    phase
        Which tables were examined: "local", as installed, or "notified", after all routers have
        heard of the failures.
    failures
        What can fail: "links", "routers" or "srlgs".
    down
        The links that are down in every scenario, on top of the failures.
    stack_limit
        Packets with more labels than this were dropped.
    precision
        How far apart the bounds were asked to be, at most.
    is_precise
        Whether every pair of bounds is that close.
    availability
        The mean over the flows, weighted by their traffic.
    best_possible
        The same mean for tables that deliver every flow that has a path.
    costliest
        The single failures that lose the most traffic over a year, the costliest first.
    costliest_pairs
        The same for pairs of failures.
    by_flow
        Every flow, the least available first.
    assumptions
        What was assumed, such as failure probabilities, and any warnings.
    ttl
        Packets that would cross more links than this were dropped.
    """

    scheme: str
    network: str
    phase: Phase
    failures: tuple[str, ...]
    down: tuple[str, ...]
    stack_limit: int | None
    precision: float
    is_precise: bool
    availability: Bounds
    best_possible: Bounds
    costliest: tuple[Cost, ...]
    costliest_pairs: tuple[Cost, ...]
    by_flow: tuple[FlowAvailability, ...]
    assumptions: tuple[str, ...]
    ttl: int | None = None

    def tables(self) -> dict[str, list[Row]]:
        """The tables "flows" and "costliest", which has the single failures and then the pairs."""
        return {
            "flows": [row_of(each) for each in self.by_flow],
            "costliest": [row_of(each) for each in (*self.costliest, *self.costliest_pairs)],
        }


def availability_of(
    plan: Plan, scope: Scope, rates: Rates, precision: float, top: int, left_out: Iterable[str] = ()
) -> Availability:
    """See `sidestep.availability`. `left_out` says which failures the scope lacks."""
    if not _FINEST_PRECISION <= precision <= 1:
        raise InputError(f"the precision is {precision:g}. Use {_FINEST_PRECISION:g} to 1.")
    if top < 0:
        raise InputError(f"cannot list the top {top}. Ask for 0 or more.")
    network, model, (examined, tables) = plan.network, scope.model, scope.in_phase(plan)
    probabilities, assumed = probabilities_of(model, rates)
    downtimes, cut_sets = _downtimes_and_cut_sets(tables, scope, probabilities, precision)

    limits, volumes = downtime_limits(downtimes), network.flows.volumes
    shares = volumes / volumes.sum() if volumes.any() else np.ones(len(volumes)) / len(volumes)
    gap, notes = float((limits[1::2] - limits[::2]).max(initial=0)), [*assumed, *left_out]
    notes += ttl_warnings(downtimes["most_hops"].max(initial=0), scope.ttl)
    if gap > precision:
        notes.append(
            f"Left some bounds {gap:.1g} apart, since {precision:g} would take too long. "
            "Add --force to go on."
        )
    return Availability(
        plan.scheme,
        network.name,
        examined,
        model.kinds,
        network.names_of_links(model.down),
        scope.max_stack,
        precision,
        gap <= precision,
        *both_bounds((limits * shares).sum(axis=1).tolist()),
        *costliest(model, probabilities, cut_sets, top),
        _by_flow(network, limits),
        (*plan.assumptions, *notes),
        scope.ttl,
    )


def usual_kinds(network: Network) -> tuple[list[str], tuple[str, ...]]:
    """The kinds of failure to use if the user names none, and a note on any that are left out."""
    kinds = ["links"]
    if any(each.probability is not None for each in network.routers):
        kinds.append("routers")
    if any(each.probability is not None for each in network.risk_groups):
        kinds.append("srlgs")
    if "srlgs" in kinds or not network.risk_groups:
        return kinds, ()
    return kinds, (
        f"Left out {counted(len(network.risk_groups), NOUNS['srlgs'])}, since none has a "
        "probability. With --failures links,srlgs they get the default.",
    )


def _downtimes_and_cut_sets(
    plan: Plan, scope: Scope, probabilities: Floats, precision: float
) -> tuple[Records, Records]:
    """Each flow's downtime, and the sets of one or two failures that lose flows."""
    flows, reaction, model, force = len(plan.network.flows), plan.reaction, scope.model, scope.force
    per_flow = math.inf if force else min(_MOST_WORK / max(1, flows), _MOST_WORK_PER_FLOW)
    request = BoundsRequest(probabilities, precision * _MARGIN, per_flow)
    lfib = compile_lfib(plan, scope.max_stack, scope.ttl)
    if not reaction:
        if not force:
            check_search(lfib, model, 2)
        return bound_flows(lfib, model, request), cut_sets_by_branching(lfib, model)

    if not force:
        effort.check_replay(scope, [Scenarios.of(model, size) for size in range(3)], reaction)
    # The best possible does not depend on the tables, so those as installed serve to find it.
    downtimes = bound_flows(lfib, model, request)
    replayer = Replayer(plan, scope)
    affordable = _MOST_WORK / effort.replay_work(scope, [Scenarios.of(model, 0)], reaction)
    most = 1 << 62 if force else int(min(affordable + 1, _MOST_SCENARIOS))
    bound_by_replay(replayer, probabilities, request.precision, most, downtimes)
    return downtimes, cut_sets_by_replay(replayer)


def _by_flow(network: Network, limits: Floats) -> tuple[FlowAvailability, ...]:
    names, flows = [router.name for router in network.routers], network.flows
    rows = zip(flows.pairs(), flows.volumes.tolist(), limits.T.tolist(), strict=True)
    found = (
        FlowAvailability(names[source], names[target], volume, *both_bounds(own))
        for (source, target), volume, own in rows
    )
    return tuple(sorted(found, key=lambda each: -each.availability.minutes_per_year))
