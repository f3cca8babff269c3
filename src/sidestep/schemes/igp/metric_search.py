"""Choose IGP metrics that spread the traffic, by local search.

B. Fortz and M. Thorup, "Internet Traffic Engineering by Optimizing OSPF Weights", INFOCOM 2000.
"""

import numpy as np

from sidestep.network.igp.routes import Igp
from sidestep.network.model import Network
from sidestep.network.overlay import with_metrics
from sidestep.network.paths import distances_to
from sidestep.network.traffic import Traffic, by_target
from sidestep.support.arrays import Floats
from sidestep.support.notes import Note
from sidestep.support.progress import tracked

_HIGHEST_WEIGHT = 20
_MOST_MOVES, _MOST_ARC_VISITS = 20_000, 3e8

# Fortz and Thorup's cost of an arc is piecewise linear. Each slope starts at its knee.
_KNEES = np.array([0, 1 / 3, 2 / 3, 9 / 10, 1, 11 / 10])
_SLOPES = np.array([1, 3, 10, 70, 500, 5000])


def with_optimised_weights(network: Network) -> Network:
    """Return the network with metrics from 1 to 20, if those lower the highest utilisation.

    Each direction of a link gets its own metric. The traffic is scaled so that the given metrics
    just fill the busiest link. The cost is steep there, so the search works on congestion however
    lightly the network is loaded.
    """
    traffic = Traffic.of(network)
    random = np.random.default_rng(0)
    targets, sent = by_target(network, traffic.flows, traffic.volumes())
    capacities, graph = traffic.capacities, network.graph
    igp = Igp(_with_metrics(network, np.ones(len(capacities))))

    def utilisations(weights: Floats) -> Floats:
        return igp.loads(targets, sent, weights) / capacities

    def highest_in(finished: Network) -> float:
        return float((Igp(finished).loads(targets, sent) / capacities).max(initial=0))

    if not (before := highest_in(network)):
        return network

    def cost(found: Floats) -> float:
        excess = (found[:, :, None] / before - _KNEES).clip(0)
        return float((excess @ np.diff(_SLOPES, prepend=0) @ capacities).max())

    def moved(weights: Floats) -> Floats:
        """Return the weights with one changed, or with one router splitting towards a target."""
        weights, arc = weights.copy(), random.integers(len(weights))
        if random.random() < 0.8:
            weights[arc] = random.integers(1, _HIGHEST_WEIGHT + 1)
            return weights
        arcs = random.permutation(graph.out_arcs.row(graph.tails[arc]))[: random.integers(2, 4)]
        onward = distances_to(network, random.choice(targets, 1), weights)[0, graph.heads[arcs]]
        if np.isfinite(onward).all():
            weights[arcs] = (1 + onward.max() - onward).clip(max=_HIGHEST_WEIGHT)
        return weights

    starts = [
        np.ceil(each / each.max() * _HIGHEST_WEIGHT / 2) for each in (network.costs, 1 / capacities)
    ]
    weights = min(starts, key=lambda each: cost(utilisations(each)))
    lowest_cost = cost(utilisations(weights))
    best, after = network.costs, before
    moves = int(
        min(_MOST_MOVES, 100 * len(weights), _MOST_ARC_VISITS / len(targets) / len(weights))
    )
    for _ in tracked("Optimising metrics", range(moves)):
        found = utilisations(candidate := moved(weights))
        if (candidate_cost := cost(found)) <= lowest_cost:  # sideways moves cross plateaus
            weights, lowest_cost = candidate, candidate_cost
            if found.max() < after * (1 - 1e-9):
                best, after = candidate, found.max()

    # The search gives a weight to the ways out of a LAN too, which routers do not.
    optimised = _with_metrics(network, best)
    if after == before or (after := highest_in(optimised)) >= before:
        text = "The search found no better metrics than those given."
        return network.assuming(*traffic.notes, Note("kept-metrics", text))
    text = (
        f"Optimised the metrics: shortest paths fill the busiest link to {after:.1%}, not "
        f"{before:.1%}."
    )
    return optimised.assuming(*traffic.notes, Note("optimised-metrics", text))


def _with_metrics(network: Network, metrics: Floats) -> Network:
    """Return the network with these metrics, which are given per arc."""
    pairs = metrics.reshape(-1, 2).tolist()
    return with_metrics(
        network, [(link, (there, back)) for link, (there, back) in enumerate(pairs)]
    )
