"""Loop-free alternates (RFC 5286), and remote ones (RFC 7490)."""

import numpy as np

from sidestep.dataplane.coverage import Cover, Coverage
from sidestep.dataplane.plan import Plan
from sidestep.network.model import Network
from sidestep.schemes.igp.routing import Exposed, Hops, Routing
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
    _, heads, out_arcs, is_overloaded = network.graph
    options = out_arcs.take(exposed.routers)
    option, hops = Hops.starting_with(network, options.values)
    entry, neighbours = options.owners[option], heads[hops.lasts]
    targets, routers, primaries = exposed.take(entry)
    onward = distances[targets, neighbours]

    def avoids(router: Ints) -> Bools:  # inequalities 1, 3 and 4
        through = distances[router, neighbours] + distances[targets, router]
        is_closed = is_overloaded[router] & (router != targets)
        return onward < np.where(is_closed, np.inf, through)

    is_lan, avoids_next = network.is_lan[heads[primaries]], avoids(heads[primaries])
    is_usable = avoids(routers) & (hops.firsts != primaries)
    is_usable &= ~is_overloaded[neighbours] | (neighbours == targets)  # section 3.5
    is_usable &= ~is_lan | (avoids_next & (heads[hops.firsts] != heads[primaries]))  # section 3.3
    protects_node = avoids_next & ~is_lan
    order = np.lexsort((hops.costs(network) + onward, ~protects_node, entry))
    order = order[is_usable[order]]
    best = order[run_starts(entry[order])]
    routing.add_backups(
        exposed.take(entry[best]),
        hops.take(best),
        Ragged.from_columns(routing.labels[targets[best], neighbours[best]]),
        np.where(protects_node[best], Cover.NODE_PROTECTING_LFA, Cover.LFA),
        coverage,
    )


def _add_tunnels(routing: Routing, entries: Exposed, coverage: Coverage) -> None:
    network, distances = routing.network, routing.distances
    tails, heads, out_arcs, is_overloaded = network.graph
    firsts, lasts, ends = np.full((3, len(tails)), -1)
    for arc in tracked("Finding PQ nodes", np.unique(entries.arcs).tolist()):
        near, far = tails[arc], heads[arc]
        _, hops = Hops.starting_with(
            network, np.setdiff1d(out_arcs.row(near), [arc]).astype(np.int64)
        )
        # Section 5.2. Rows are routers, and columns the neighbours that the tunnel may start at.
        neighbours = heads[hops.lasts]
        from_neighbours = distances[:, neighbours]
        in_p_space = from_neighbours < distances[near, neighbours] + distances[:, [near]]
        in_q_space = distances[far] < distances[near] + distances[far, near]
        may_end = in_q_space & ~is_overloaded & ~network.is_lan
        is_usable = in_p_space & may_end[:, None] & ~is_overloaded[neighbours]
        lengths = np.where(is_usable, hops.costs(network) + from_neighbours, np.inf)
        if np.isfinite(lengths).any():
            ends[arc], hop = divmod(int(lengths.argmin()), len(neighbours))
            firsts[arc], lasts[arc] = hops.firsts[hop], hops.lasts[hop]

    entries = entries.take(np.flatnonzero(ends[entries.arcs] >= 0))
    hops, ends = Hops(firsts, lasts).take(entries.arcs), ends[entries.arcs]
    stacks = Ragged.from_columns(
        routing.labels[entries.targets, ends], routing.labels[ends, heads[hops.lasts]]
    )
    routing.add_backups(entries, hops, stacks, Cover.REMOTE_LFA, coverage)
