"""A label per destination along all shortest paths, which every scheme here starts from."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.coverage import Cover, Coverage
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import LOOPBACK
from sidestep.network.model import Network
from sidestep.network.paths import distances_to, on_shortest_paths
from sidestep.network.structure import bridges
from sidestep.support.arrays import Floats, Ints, Ragged, ints


class Exposed(NamedTuple):
    """Entries whose primary links can all fail at once, and the first of those links."""

    targets: Ints
    routers: Ints
    arcs: Ints

    def take(self, chosen: Ints) -> "Exposed":
        return Exposed(self.targets[chosen], self.routers[chosen], self.arcs[chosen])


class Routing:
    """`distances` and `labels` have a row for each of `targets`, and a column per router."""

    def __init__(
        self,
        network: Network,
        targets: Ints | None = None,
        costs: Floats | None = None,
        builder: TableBuilder | None = None,
    ) -> None:
        """By default every router is a target, and its row is its number."""
        self.network, self.builder = network, builder or TableBuilder(network)
        costs = network.costs if costs is None else costs
        self.targets = np.arange(len(network.routers)) if targets is None else targets
        self.distances = distances_to(network, self.targets, costs)
        self.labels = np.full(self.distances.shape, -1, np.int32)
        reaches = np.isfinite(self.distances)
        self.labels[reaches] = self.builder.new_labels(np.nonzero(reaches)[1])

        tails, heads, _ = network.graph
        self.next_hops = rows, arcs = on_shortest_paths(network.graph, costs, self.distances)
        swaps = Ragged.from_columns(self.labels[rows, heads[arcs]])
        self.builder.add_many(tails[arcs], self.labels[rows, tails[arcs]], arcs, pushes=swaps)
        own_labels = self.labels[np.arange(len(self.targets)), self.targets]
        self.builder.add_many(ints(self.targets), own_labels, LOOPBACK)

    def exposed(self, *, to_routers: bool = False) -> Exposed:
        """The entries with a single primary link, or with `to_routers`, a single next router."""
        tails, heads, _ = self.network.graph
        rows, arcs = self.next_hops
        entries = rows * len(self.network.routers) + tails[arcs]
        ways = heads[arcs] if to_routers else arcs
        _, firsts, entry_of = np.unique(entries, return_index=True, return_inverse=True)
        other_ways = np.bincount(entry_of, ways != ways[firsts][entry_of], len(firsts))
        alone = firsts[other_ways == 0]
        return Exposed(rows[alone], tails[arcs[alone]], arcs[alone])

    def ecmp_coverage(self, otherwise: Cover) -> Coverage:
        """ECMP where there is a second link, and `otherwise` where a repair is yet to be found."""
        coverage, exposed = Coverage.blank(len(self.network.routers)), self.exposed()
        rows, arcs = self.next_hops
        coverage.covers[rows, self.network.graph.tails[arcs]] = Cover.ECMP
        # Behind a bridge there is nothing to find.
        hopeless = np.isin(exposed.arcs >> 1, bridges(self.network))
        coverage.covers[exposed[:2]] = np.where(hopeless, Cover.NO_OTHER_PATH, otherwise)
        return coverage

    def add_backups(
        self, entries: Exposed, outs: Ints, stacks: Ragged, covers: Ints | Cover, coverage: Coverage
    ) -> None:
        """When its primary links are down, each entry swaps its label for a stack."""
        labels = self.labels[entries[:2]]
        self.builder.add_many(entries.routers, labels, outs, pushes=stacks, priorities=1)
        coverage.covers[entries[:2]], coverage.backup_arcs[entries[:2]] = covers, outs
        coverage.labels[entries[:2]] = stacks.lengths

    def plan(
        self, figures: Mapping[str, float] | None = None, coverage: Coverage | None = None
    ) -> Plan:
        flows = self.network.flows
        first_labels = self.labels[self.targets.searchsorted(flows.targets), flows.sources]
        stacks = Ragged.from_columns(first_labels)
        return Plan(
            self.network, self.builder.build(), stacks, figures=figures or {}, coverage=coverage
        )
