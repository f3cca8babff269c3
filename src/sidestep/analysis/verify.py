"""The exact verifier: the fate of every flow in every scenario of up to k failures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import comb

import numpy as np

from sidestep.analysis.connectivity import Connected, count_connected
from sidestep.analysis.effort import check_connectivity_effort, check_search_effort
from sidestep.analysis.failures import FailureModel
from sidestep.analysis.search.branch import search_flows
from sidestep.analysis.search.program import compile_program
from sidestep.analysis.witnesses import Witness, pick_witnesses
from sidestep.dataplane.plan import Phase, Plan, RuleCount
from sidestep.dataplane.walker import check_max_stack
from sidestep.support.arrays import Records
from sidestep.support.errors import InputError

_LARGEST_NEEDLESS_K = 100  # k may pass the number of failures, but each k is a row of output


@dataclass(frozen=True)
class Tally:
    """All scenarios of one size. A *case* is a flow in a scenario.

    Shares and means are None where there is nothing to take them of.
    """

    scenarios: int
    delivered: int  # cases in which every branch arrives
    looped: int  # cases in which some branch never ends, connected or not
    connected: int  # cases in which a path survives
    delivered_share: float | None  # of the connected cases
    traffic_share: float | None  # of the connected volume; each branch that arrives counts
    mean_hops: float | None  # this and the next three are over the delivered cases
    max_hops: int | None
    mean_stretch: float | None  # cost of the walk over that of the intact shortest path
    max_stretch: float | None
    max_stack: int  # over the cases that do not loop

    @property
    def avoidable_losses(self) -> int:
        return self.connected - self.delivered


@dataclass(frozen=True)
class Verification:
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
    by_k: Mapping[int, Tally]
    witnesses: tuple[Witness, ...]
    assumptions: tuple[str, ...]

    @property
    def k(self) -> int:
        return max(self.by_k)

    def survives(self, failures: int) -> bool:
        """Whether no scenario of at most this many failures has an avoidable loss."""
        if not 0 <= failures <= self.k:
            raise InputError(f"only 0 to {self.k} failures were checked, not {failures}. Raise k.")
        return not any(self.by_k[size].avoidable_losses for size in range(failures + 1))


@dataclass(frozen=True)
class Comparison:
    """Several schemes verified on one network, by SPEC."""

    network: str
    schemes: Mapping[str, Verification]
    skipped: Mapping[str, str]  # with the reason
    assumptions: tuple[str, ...]


def verify(
    plan: Plan,
    k: int = 1,
    *,
    failures: str | Iterable[str] = "links",
    down: str | Iterable[str] = (),
    max_stack: int | None = None,
    phase: str | None = None,
    witnesses: int = 10,
    force: bool = False,
) -> Verification:
    """Check every flow of `plan` in every scenario of up to `k` failures. It never samples.

    `failures` says what `k` counts: "links", "routers", "srlgs", or several. The links in `down`
    are down throughout, on top of `k`. Packets with more than `max_stack` labels are dropped.
    Work that is estimated at hours raises TooMuchWorkError, unless `force` is set.
    """
    model = FailureModel.of(plan.network, failures, down)
    check_request(model, k, force=force)
    check_max_stack(max_stack)
    if witnesses < 0:
        raise InputError(f"cannot list {witnesses} witnesses. Ask for 0 or more.")
    network, examined = plan.network, plan.phase(phase)
    program = compile_program(plan)
    if not force:
        check_search_effort(program, model, k, max_stack)
    findings = search_flows(program, model, k, max_stack)
    by_k = {
        size: _tally(count_leaves(findings.leaves, model, size), model.scenarios(size), connected)
        for size, connected in enumerate(count_connected(model, k))
    }
    return Verification(
        scheme=plan.scheme,
        network=network.name,
        phase=examined,
        failures=model.kinds,
        down=tuple(network.links[link].name for link in model.down),
        routers=len(network.routers),
        links=len(network.links),
        flows=len(network.flows),
        rules=plan.rules,
        max_stack=max(tally.max_stack for tally in by_k.values()),
        stack_limit=max_stack,
        by_k=by_k,
        witnesses=pick_witnesses(program, model, max_stack, findings.losses, witnesses),
        assumptions=(*network.assumptions, *plan.notes),
    )


def check_request(model: FailureModel, k: int, *, force: bool) -> None:
    """Refuse what can be refused before there are tables."""
    if not 0 <= k <= max(len(model), _LARGEST_NEEDLESS_K):
        raise InputError(f"k is {k}. Use 0 to {len(model)}, the number of things that can fail.")
    if not force:
        check_connectivity_effort(model, k)


@dataclass(frozen=True)
class CountedLeaves:
    """The leaves that hold scenarios of one size, and how many each holds."""

    leaves: Records
    scenarios: list[int]  # Python's integers, since these outgrow 64 bits

    def total(self, field: str) -> float:
        values: list[float] = self.leaves[field].tolist()
        return sum(value * count for value, count in zip(values, self.scenarios, strict=True))

    def most(self, field: str) -> float:
        return float(self.leaves[field].max(initial=0))


def count_leaves(leaves: Records, model: FailureModel, size: int) -> CountedLeaves:
    present, absent = np.nonzero(leaves["delivered"] + leaves["looped"] + leaves["peak_depth"])
    applies = (present <= size) & (size + absent <= len(model))
    present, absent = present[applies], absent[applies]
    decided = zip(present.tolist(), absent.tolist(), strict=True)
    return CountedLeaves(
        leaves[present, absent], [comb(len(model) - d - u, size - d) for d, u in decided]
    )


def _tally(leaves: CountedLeaves, scenarios: int, connected: Connected) -> Tally:
    delivered = int(leaves.total("delivered"))
    return Tally(
        scenarios=scenarios,
        delivered=delivered,
        looped=int(leaves.total("looped")),
        connected=connected.cases,
        delivered_share=delivered / connected.cases if connected.cases else None,
        traffic_share=_ratio(leaves.total("volume"), connected.volume),
        mean_hops=_ratio(leaves.total("hops"), delivered),
        max_hops=int(leaves.most("most_hops")) if delivered else None,
        mean_stretch=_ratio(leaves.total("stretch"), delivered),
        max_stretch=leaves.most("most_stretch") if delivered else None,
        max_stack=int(leaves.most("peak_depth")),
    )


def _ratio(part: float, whole: float) -> float | None:
    return round(part / whole, 12) if whole else None  # further digits are rounding noise
