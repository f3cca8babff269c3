"""Topology-independent LFA: repair along the path that the IGP will converge to, in segments."""

from typing import Annotated

import numpy as np

from sidestep.dataplane.coverage import Cover, Coverage
from sidestep.dataplane.plan import Plan
from sidestep.network.model import Network
from sidestep.network.paths import shortest_paths
from sidestep.schemes.igp.routing import Exposed, Hops, Routing
from sidestep.schemes.segments import fewest_segments
from sidestep.support.arrays import Ints, Ragged, positions_in
from sidestep.support.options import PositiveCount

MaxLabels = Annotated[
    PositiveCount | None, "Leave out repairs of more labels than this, with the destination's."
]


def ti_lfa(network: Network, *, max_labels: MaxLabels = None) -> Plan:
    """Segment routing along the post-convergence path around the next link.

    It survives any one link failure, also under ECMP and unequal metrics: each segment avoids the
    link on all its branches. Repairs of different links can loop through each other.
    """
    repairs = _Repairs(network, max_labels)
    repairs.around_links()
    return repairs.routing.plan(coverage=repairs.coverage)


def ti_lfa_node(network: Network, *, max_labels: MaxLabels = None) -> Plan:
    """Segment routing along the post-convergence path around the next router, or else the link.

    It survives any one link or router failure. Where the router cannot be avoided, or that needs
    too many labels, the link is.
    """
    repairs = _Repairs(network, max_labels)
    repairs.around_routers()
    repairs.around_links()
    return repairs.routing.plan(coverage=repairs.coverage)


class _Repairs:
    def __init__(self, network: Network, max_labels: int | None) -> None:
        self.routing, self._network, self._max_labels = Routing(network), network, max_labels
        self.coverage: Coverage = self.routing.ecmp_coverage(Cover.TOO_MANY_LABELS)
        arcs = np.flatnonzero(~network.is_lan[network.graph.tails])
        _, hops = Hops.starting_with(network, arcs)
        self._adjacency_keys = self._keys(hops)
        self._adjacency_labels = self.routing.builder.new_labels(network.graph.tails[hops.firsts])
        self.routing.send(self._adjacency_labels, hops, Ragged.empty(len(hops.firsts)))

    def around_routers(self) -> None:
        # With a second next router, that one repairs for itself if its path meets the failure.
        entries, heads = self.routing.exposed(to_routers=True), self._network.graph.heads
        is_transit = (heads[entries.arcs] != entries.targets) & ~self._network.is_lan[
            heads[entries.arcs]
        ]
        self._around_heads(entries.take(np.flatnonzero(is_transit)), Cover.TI_LFA_NODE)

    def around_links(self) -> None:
        """If the link leads to a LAN, then around the whole of it where that can be done."""
        network, entries = self._network, self._unprotected()
        to_lans = np.flatnonzero(network.is_lan[network.graph.heads[entries.arcs]])
        self._around_heads(entries.take(to_lans), Cover.TI_LFA_LINK)
        entries = self._unprotected()
        avoided = Ragged.from_columns(entries.arcs >> 1)
        paths = shortest_paths(network, entries.routers, entries.targets, avoided)
        self._install(entries, paths, None, Cover.TI_LFA_LINK)
        self.coverage.covers[entries.take(np.flatnonzero(paths.lengths == 0))[:2]] = (
            Cover.NO_OTHER_PATH
        )

    def _unprotected(self) -> Exposed:
        entries = self.routing.exposed()
        return entries.take(
            np.flatnonzero(self.coverage.covers[entries[:2]] == Cover.TOO_MANY_LABELS)
        )

    def _around_heads(self, entries: Exposed, cover: Cover) -> None:
        network, heads = self._network, self._network.graph.heads[entries.arcs]
        paths = shortest_paths(network, entries.routers, entries.targets, network.links_at, heads)
        self._install(entries, paths, heads, cover)

    def _install(self, entries: Exposed, paths: Ragged, routers: Ints | None, cover: Cover) -> None:
        routing, network, graph = self.routing, self._network, self._network.graph
        found = np.flatnonzero(paths.lengths)
        entries, paths = entries.take(found), paths.take(found)
        # The repairing router picks the first hop itself.
        crosses = network.is_lan[graph.heads[paths.firsts()]]
        hops = Hops(paths.firsts(), paths.values[paths.starts[:-1] + crosses])
        segments = fewest_segments(
            graph,
            network.costs,
            routing.distances,
            paths.without_firsts(1 + crosses),
            failed_links=entries.arcs >> 1,
            failed_routers=None if routers is None else routers[found],
            is_lan=network.is_lan,
        )
        ends = Hops(segments.arcs.firsts(), segments.arcs.lasts())
        labels = routing.labels[graph.heads[ends.lasts], graph.tails[ends.firsts]]
        named = np.flatnonzero(segments.ends_in_adjacency)
        labels[named] = self._adjacency_labels[
            positions_in(self._adjacency_keys, self._keys(ends.take(named)))
        ]
        stacks = segments.stacks(labels)
        needed = np.flatnonzero(self.coverage.covers[entries[:2]] == Cover.TOO_MANY_LABELS)
        self.coverage.labels[entries.take(needed)[:2]] = stacks.lengths[needed]
        fits = np.flatnonzero(stacks.lengths <= (self._max_labels or np.inf))
        routing.add_backups(
            entries.take(fits), hops.take(fits), stacks.take(fits), cover, self.coverage
        )

    def _keys(self, hops: Hops) -> Ints:
        return hops.firsts.astype(np.int64) * len(self._network.costs) + hops.lasts
