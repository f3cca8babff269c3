"""Make a router's split one that it can hold, and one that keeps to the envelope on delay."""

from typing import NamedTuple

import numpy as np

from sidestep.network.model import Graph
from sidestep.network.paths import NO_ARC
from sidestep.schemes.load_aware.balanced.dags import PRIMARY, Dags
from sidestep.support.arrays import Floats, Ints
from sidestep.support.kernels import inner_kernel, kernel


class SplitLimits(NamedTuple):
    max_next_hops: int
    slots: int
    is_rounded: bool  # to whole slots
    delays: Floats  # per arc
    delay_envelope: float  # or infinity


@inner_kernel
def fit_split(dags: Dags, dag: int, arcs: Ints, limits: SplitLimits) -> None:
    """Set the shares of a router's `arcs` to the nearest to those wanted that the limits allow."""
    branches, shares, kept = dags.branches[dag], dags.shares[dag], 0.0
    for arc in arcs:
        wanted, ahead = branches[arc]["wanted"], 0
        for other in arcs[: len(arcs) if wanted else 0]:
            ahead += (branches[other]["wanted"], arc) > (wanted, other)
        shares[arc] = wanted if ahead < limits.max_next_hops else 0
        kept += shares[arc]
    # Rounding the running sum leaves no slot over, and no share off by a whole one.
    exact, given = 0.0, 0.0
    for arc in arcs:
        exact += shares[arc] / kept
        so_far = np.floor(exact * limits.slots + 0.5) / limits.slots if limits.is_rounded else exact
        shares[arc], given = so_far - given, so_far


@kernel
def fit_splits(graph: Graph, dags: Dags, limits: SplitLimits) -> None:
    starts, out_arcs = graph.out_arcs
    for dag in range(dags.used[0]):
        for router in dags.order[dag, 1 : dags.routed[dag]]:
            fit_split(dags, dag, out_arcs[starts[router] : starts[router + 1]], limits)
    keep_envelope(graph, dags, limits)


@kernel
def keep_envelope(graph: Graph, dags: Dags, limits: SplitLimits) -> None:
    """Move slots from a router's slowest next hop to its usual one, until it is within.

    With an envelope the usual next hops are the quickest, so those alone would do.
    """
    if limits.delay_envelope == np.inf:
        return
    (starts, out_arcs), shares, branches = (
        graph.out_arcs,
        dags.shares[PRIMARY],
        dags.branches[PRIMARY],
    )
    least, mean = np.zeros(len(graph.is_overloaded)), np.zeros(len(graph.is_overloaded))
    for router in dags.order[PRIMARY, 1 : dags.routed[PRIMARY]]:
        usual = dags.nodes[PRIMARY, router]["usual"]
        least[router] = limits.delays[usual] + least[graph.heads[usual]]
        while True:
            slowest, most, used, mean[router] = NO_ARC, -1.0, 0, 0.0
            for arc in out_arcs[starts[router] : starts[router + 1]]:
                delay = limits.delays[arc] + mean[graph.heads[arc]]
                mean[router] += shares[arc] * delay
                used += shares[arc] > 0
                if shares[arc] and arc != usual and delay > most:
                    slowest, most = arc, delay
            is_within = mean[router] <= limits.delay_envelope * least[router]
            if slowest == NO_ARC or (is_within and used <= limits.max_next_hops):
                break
            moved = shares[slowest] if shares[slowest] * limits.slots < 1.5 else 1 / limits.slots
            shares[slowest] -= moved
            shares[usual] += moved
            moved = min(moved, branches[slowest]["wanted"] - shares[slowest])
            branches[slowest]["wanted"] -= max(0.0, moved)
            branches[usual]["wanted"] += max(0.0, moved)
