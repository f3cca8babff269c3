"""Witnesses: the smallest sets of failures that lose traffic which was still connected."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from sidestep.analysis.engine.outcomes import NO_LOSS, Losses
from sidestep.analysis.failures.model import FailureModel
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.walker import Outcome
from sidestep.network.igp.routes import why_unroutable
from sidestep.network.model import Network
from sidestep.support.arrays import Ints


@dataclass(frozen=True)
class Witness:
    """A set of failures under which a flow is lost, although a path is left for it.

    Attributes
    ----------
    failed
        The links that the failures take down. Give them to `trace` as `down` to see the loss.
    outcome
        Whether the flow is dropped or loops.
    causes
        The links, routers and risk groups that fail.
    flows_lost
        How many connected flows the same failures lose, this one included.
    reason
        For a scheme that follows the IGP: why the IGP has no route even once it has converged.
        Otherwise None.
    """

    source: str
    target: str
    failed: tuple[str, ...]
    outcome: Outcome
    causes: tuple[str, ...]
    flows_lost: int
    reason: str | None = field(default=None, kw_only=True)


AnyWitness = TypeVar("AnyWitness", bound=Witness)


def with_igp_reasons(plan: Plan, witnesses: Sequence[AnyWitness]) -> tuple[AnyWitness, ...]:
    """The witnesses with their `reason` filled in, if the plan follows the IGP."""
    network = plan.network

    def reason(witness: Witness) -> str | None:
        ends = network.router_index(witness.source), network.router_index(witness.target)
        return why_unroutable(network, *ends, network.link_indices(witness.failed))

    return tuple(replace(it, reason=reason(it)) if plan.follows_igp else it for it in witnesses)


class Candidate(NamedTuple):
    """The flows for which a scenario is a smallest that loses them, and the largest of those."""

    volume: float
    rank: tuple[float, int]  # of the largest: minus its volume, and its place among all flows
    ends: tuple[str, str]
    outcome: Outcome

    @staticmethod
    def of(
        network: Network, flows: list[int], losses: Losses, places: Ints | None = None
    ) -> "Candidate":
        volumes = network.flows.volumes
        flow = max(flows, key=volumes.item)
        rank = -volumes.item(flow), flow if places is None else places.item(flow)
        outcome = list(Outcome)[losses.outcomes[flow]]
        return Candidate(float(volumes[flows].sum()), rank, network.ends_of(flow), outcome)

    def joined(self, other: "Candidate") -> "Candidate":
        return min(self, other, key=lambda it: it.rank)._replace(volume=self.volume + other.volume)

    def witness(self, model: FailureModel, scenario: Sequence[int], flows_lost: int) -> Witness:
        failed = model.network.names_of_links(model.links_of(scenario))
        return Witness(*self.ends, failed, self.outcome, model.causes_of(scenario), flows_lost)


Candidates = dict[tuple[int, ...], Candidate]  # by scenario


def candidates_of(
    network: Network, losses: Losses, most: int, places: Ints | None = None
) -> Candidates:
    """All of the smallest sizes, until there are `most`."""
    flows_of: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for size in np.unique(losses.sizes[losses.sizes != NO_LOSS]):
        if len(flows_of) >= most:
            break
        flows = np.flatnonzero(losses.sizes == size)
        scenarios = np.sort(losses.scenarios[flows, :size], axis=1)
        for flow, scenario in zip(flows.tolist(), scenarios.tolist(), strict=True):
            flows_of[tuple(scenario)].append(flow)
    return {key: Candidate.of(network, flows, losses, places) for key, flows in flows_of.items()}


def pick_witnesses(
    model: FailureModel,
    candidates: Candidates,
    flows_lost: Callable[[list[tuple[int, ...]]], Iterable[int]],
    most: int,
) -> tuple[Witness, ...]:
    """Up to `most` witnesses with different failures: fewest failures first, then most flows.

    No smaller set that was checked loses a witness's flow.
    """
    ranked = sorted(candidates, key=lambda it: (len(it), -candidates[it].volume, it))[:most]
    counted = zip(ranked, flows_lost(ranked), strict=True)
    witnesses = (candidates[each].witness(model, each, count) for each, count in counted)
    return tuple(sorted(witnesses, key=lambda each: (len(each.causes), -each.flows_lost)))
