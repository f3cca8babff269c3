"""Topology-independent LFA: repair along the path that the IGP will converge to, in segments."""

from typing import Annotated

import numpy as np

from sidestep.dataplane.coverage import Cover, Coverage
from sidestep.dataplane.plan import Plan
from sidestep.network.model import Network
from sidestep.network.paths import shortest_paths
from sidestep.schemes.igp.routing import Exposed, Routing
from sidestep.schemes.options import PositiveCount
from sidestep.schemes.segments import fewest_segments
from sidestep.support.arrays import Ints, Ragged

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
        tails = network.graph.tails
        self._adjacency_labels = self.routing.builder.new_labels(tails)
        self.routing.builder.add_many(tails, self._adjacency_labels, np.arange(len(tails)))

    def around_routers(self) -> None:
        # With a second next router, that one repairs for itself if its path meets the failure.
        entries, graph = self.routing.exposed(to_routers=True), self._network.graph
        entries = entries.take(np.flatnonzero(graph.heads[entries.arcs] != entries.targets))
        routers = graph.heads[entries.arcs]
        paths = shortest_paths(
            self._network, entries.routers, entries.targets, self._network.links_at, routers
        )
        self._install(entries, paths, routers, Cover.TI_LFA_NODE)

    def around_links(self) -> None:
        entries = self.routing.exposed()
        entries = entries.take(
            np.flatnonzero(self.coverage.covers[entries[:2]] == Cover.TOO_MANY_LABELS)
        )
        avoided = Ragged.from_columns(entries.arcs >> 1)
        paths = shortest_paths(self._network, entries.routers, entries.targets, avoided)
        self._install(entries, paths, None, Cover.TI_LFA_LINK)

    def _install(self, entries: Exposed, paths: Ragged, routers: Ints | None, cover: Cover) -> None:
        routing, graph = self.routing, self._network.graph
        found = np.flatnonzero(paths.lengths)
        entries, paths = entries.take(found), paths.take(found)
        segments = fewest_segments(
            graph,
            self._network.costs,
            routing.distances,
            paths.without_firsts(),  # the repairing router picks the first link itself
            failed_links=entries.arcs >> 1,
            failed_routers=None if routers is None else routers[found],
        )
        firsts, lasts = segments.arcs.firsts(), segments.arcs.lasts()
        node_labels = routing.labels[graph.heads[lasts], graph.tails[firsts]]
        stacks = segments.stacks(
            np.where(segments.ends_in_adjacency, self._adjacency_labels[lasts], node_labels)
        )
        needed = np.flatnonzero(self.coverage.covers[entries[:2]] == Cover.TOO_MANY_LABELS)
        self.coverage.labels[entries.take(needed)[:2]] = stacks.lengths[needed]
        fits = np.flatnonzero(stacks.lengths <= (self._max_labels or np.inf))
        routing.add_backups(
            entries.take(fits), paths.firsts()[fits], stacks.take(fits), cover, self.coverage
        )
