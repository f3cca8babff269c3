"""What an analysis covers: the failures, the phase, and the limits on a packet."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Sample, Scenarios
from sidestep.dataplane.limits import check_limits
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Phase
from sidestep.network.delays import check_max_delay
from sidestep.network.model import Network


@dataclass(frozen=True)
class Scope:
    """The conditions of an analysis. They are checked before any tables are compiled."""

    model: FailureModel
    max_stack: int | None = None
    ttl: int | None = None
    phase: str | None = None  # by default the scheme's last
    sample: Sample | None = None
    force: bool = False  # start work that is estimated to take hours
    max_delay: float | None = None  # in ms, for the flows without a limit of their own

    @staticmethod
    def of(
        network: Network,
        failures: str | Iterable[str] = "links",
        down: str | Iterable[str] = (),
        max_stack: int | None = None,
        ttl: int | None = None,
        phase: str | None = None,
        sample: Sample | int | None = None,
        force: bool = False,
        seed: int | None = None,
        max_delay: float | None = None,
    ) -> Scope:
        """See `sidestep.verify`."""
        sample = sample if isinstance(sample, Sample | None) else Sample(sample, seed=seed or 0)
        model = FailureModel.of(network, failures, down or ())
        return Scope(model, max_stack, ttl, phase, sample, force, max_delay)

    def __post_init__(self) -> None:
        check_limits(self.max_stack, self.ttl)
        if self.max_delay is not None:
            check_max_delay(self.max_delay)

    def up_to(self, k: int) -> Scope:
        """The same for at most `k` failures, which can spare some work."""
        return replace(self, model=self.model.up_to(k))

    def scenarios(self, k: int) -> list[Scenarios]:
        """Those of no failure, of one, and so on up to `k`."""
        self.model.check_k(k)
        return [Scenarios.of(self.model, size, self.sample) for size in range(k + 1)]

    def in_phase(self, plan: Plan) -> tuple[Phase, Plan]:
        """The phase to examine, and the tables that forward packets in it."""
        phase = plan.phase(self.phase)
        return phase, plan.during(phase)
