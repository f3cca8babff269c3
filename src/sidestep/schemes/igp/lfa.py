"""Loop-free alternates (RFC 5286), and remote ones (RFC 7490)."""

import numpy as np

from sidestep.dataplane.coverage import Cover, Coverage
from sidestep.dataplane.plan import Plan
from sidestep.network.model import Network
from sidestep.schemes.igp.routing import Exposed, Routing
from sidestep.support.arrays import Bools, Ints, Ragged, run_starts
from sidestep.support.progress import tracked


def lfa(network: Network) -> Plan:
    """A backup next hop whose own shortest paths do not lead back, where there is one.

    It needs no extra label, and its coverage depends on the topology. A failure that is worse than
    the one protected against can make it loop (RFC 5286, section 1.1).
    """
    routing = Routing(network)
    coverage = routing.ecmp_coverage(Cover.NO_LOOP_FREE_NEIGHBOUR)
    _add_alternates(routing, coverage)
    return routing.plan(coverage=coverage)


def rlfa(network: Network) -> Plan:
    """Loop-free alternates, or else a tunnel to a router from which the way on is loop-free.

    The tunnel ends at the nearest router that a neighbour reaches without the link (extended
    P-space), and that reaches the link's far end without it (Q-space). It protects links only, with
    one more label, and can loop as `lfa` can.
    """
    routing = Routing(network)
    coverage = routing.ecmp_coverage(Cover.NO_PQ_NODE)
    _add_alternates(routing, coverage)
    exposed = routing.exposed()
    _add_tunnels(routing, exposed.take(np.flatnonzero(coverage.covers[exposed[:2]] < 0)), coverage)
    return routing.plan(coverage=coverage)


def _add_alternates(routing: Routing, coverage: Coverage) -> None:
    """Prefer an alternate that also avoids the next router (section 3.6), and then the cheapest."""
    network, distances, exposed = routing.network, routing.distances, routing.exposed()
    heads = network.graph.heads
    options = network.graph.out_arcs.take(exposed.routers)
    entry, outs = options.owners, options.values
    targets, routers, primaries = exposed.take(entry)
    onward = distances[targets, heads[outs]]

    def avoids(router: Ints) -> Bools:  # inequalities 1 and 3
        return onward < distances[router, heads[outs]] + distances[targets, router]

    protects_node = avoids(heads[primaries])
    order = np.lexsort((network.costs[outs] + onward, ~protects_node, entry))
    order = order[(avoids(routers) & (outs != primaries))[order]]
    best = order[run_starts(entry[order])]
    routing.add_backups(
        exposed.take(entry[best]),
        outs[best],
        Ragged.from_columns(routing.labels[targets[best], heads[outs[best]]]),
        np.where(protects_node[best], Cover.NODE_PROTECTING_LFA, Cover.LFA),
        coverage,
    )


def _add_tunnels(routing: Routing, entries: Exposed, coverage: Coverage) -> None:
    graph, costs, distances = routing.network.graph, routing.network.costs, routing.distances
    outs, ends = np.full(len(costs), -1), np.full(len(costs), -1)
    for arc in tracked("Finding PQ nodes", np.unique(entries.arcs).tolist()):
        near, far = graph.tails[arc], graph.heads[arc]
        others = np.setdiff1d(graph.out_arcs.row(near), [arc]).astype(np.int64)
        # Section 5.2. Rows are routers, and columns the neighbours that the tunnel may start at.
        from_neighbours = distances[:, graph.heads[others]]
        in_p_space = from_neighbours < distances[near, graph.heads[others]] + distances[:, [near]]
        in_q_space = distances[far] < distances[near] + distances[far, near]
        lengths = np.where(
            in_p_space & in_q_space[:, None], costs[others] + from_neighbours, np.inf
        )
        if np.isfinite(lengths).any():
            ends[arc], neighbour = divmod(int(lengths.argmin()), len(others))
            outs[arc] = others[neighbour]

    entries = entries.take(np.flatnonzero(outs[entries.arcs] >= 0))
    outs, ends = outs[entries.arcs], ends[entries.arcs]
    stacks = Ragged.from_columns(
        routing.labels[entries.targets, ends], routing.labels[ends, graph.heads[outs]]
    )
    routing.add_backups(entries, outs, stacks, Cover.REMOTE_LFA, coverage)
