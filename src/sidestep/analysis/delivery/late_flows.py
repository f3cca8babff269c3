"""The flows that arrive too late, each with a smallest set of failures that makes it so."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sidestep.analysis.engine.outcomes import Losses
from sidestep.analysis.scope import Scope
from sidestep.network.delays import NS_PER_MS
from sidestep.network.model import Network


@dataclass(frozen=True)
class LateFlow:
    """A flow that is delivered, but takes longer than its limit.

    Of the smallest sets of failures that make it late, this is the one that delays it the most.

    Attributes
    ----------
    delay, limit
        In ms. The delay is that of its slowest branch.
    failed
        The links that the failures take down. Give them to `trace` as `down`, with `slowest`.
    causes
        The links, routers, risk groups and members that fail.
    """

    source: str
    target: str
    delay: float
    limit: float
    failed: tuple[str, ...]
    causes: tuple[str, ...]


class LateFlows(NamedTuple):
    total: int = 0
    listed: tuple[LateFlow, ...] = ()

    @staticmethod
    def of(network: Network, scope: Scope, losses: Losses, most: int) -> "LateFlows":
        """`network` has the flows of `losses`, which may be only some of the scope's."""
        model, own_limits = scope.model, network.flows.max_delays
        late = np.flatnonzero(losses.late_delays)
        limits = np.full(len(late), np.inf) if own_limits is None else own_limits[late]
        limits[limits == np.inf] = scope.max_delay
        delays, sizes = losses.late_delays[late] / NS_PER_MS, losses.late_sizes[late]

        def described(at: int) -> LateFlow:
            scenario = sorted(losses.late_scenarios[late[at], : sizes[at]].tolist())
            failed = network.names_of_links(model.links_of(scenario))
            ends, causes = network.ends_of(late[at]), model.causes_of(scenario)
            return LateFlow(*ends, delays.item(at), limits.item(at), failed, causes)

        flows = network.flows
        order = np.lexsort((flows.targets[late], flows.sources[late], limits - delays, sizes))[
            :most
        ]
        return LateFlows(len(late), tuple(map(described, order.tolist())))

    def joined(self, other: "LateFlows", network: Network, most: int) -> "LateFlows":
        def rank(each: LateFlow) -> tuple[float, ...]:
            ends = map(network.router_index, (each.source, each.target))
            return len(each.causes), each.limit - each.delay, *ends

        listed = sorted((*self.listed, *other.listed), key=rank)
        return LateFlows(self.total + other.total, tuple(listed[:most]))
