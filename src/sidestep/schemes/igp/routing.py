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
from sidestep.support.arrays import Floats, Ints, Ragged


class Exposed(NamedTuple):
    """Entries whose primary links can all fail at once, and the first of those links."""

    targets: Ints
    routers: Ints
    arcs: Ints

    def take(self, chosen: Ints) -> "Exposed":
        return Exposed(self.targets[chosen], self.routers[chosen], self.arcs[chosen])


class Hops(NamedTuple):
    """Ways to a neighbour: one arc, which is both first and last, or two over a LAN."""

    firsts: Ints
    lasts: Ints

    @staticmethod
    def starting_with(network: Network, arcs: Ints) -> tuple[Ints, "Hops"]:
        """All the hops that start with one of `arcs`, and for each, with which."""
        _, heads, out_arcs, _ = network.graph
        crossing, direct = (
            np.flatnonzero(network.is_lan[heads[arcs]] == to_lan) for to_lan in (True, False)
        )
        onward = out_arcs.take(heads[arcs[crossing]])
        rows = np.concatenate([direct, crossing[onward.owners]])
        lasts = np.concatenate([arcs[direct], onward.values])
        away = heads[lasts] != heads[arcs[rows] ^ 1]
        return rows[away], Hops(arcs[rows[away]], lasts[away])

    def take(self, chosen: Ints) -> "Hops":
        return Hops(self.firsts[chosen], self.lasts[chosen])

    def costs(self, network: Network) -> Floats:
        first, last = network.costs[self.firsts], network.costs[self.lasts]
        return np.where(self.firsts == self.lasts, first, first + last)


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
        reaches = np.isfinite(self.distances) & ~network.is_lan[self.targets, None]
        self.labels[reaches] = self.builder.new_labels(np.nonzero(reaches)[1])

        tails, heads, *_ = network.graph
        rows, arcs = on_shortest_paths(network.graph, costs, self.distances)
        routed = reaches[rows, tails[arcs]]
        self.next_hops = rows, arcs = rows[routed], arcs[routed]
        swaps = Ragged.from_columns(self.labels[rows, heads[arcs]])
        self.builder.add_many(tails[arcs], self.labels[rows, tails[arcs]], arcs, pushes=swaps)
        own_labels = self.labels[np.arange(len(self.targets)), self.targets]
        self.builder.add_many(self.targets[own_labels >= 0], own_labels[own_labels >= 0], LOOPBACK)

    def exposed(self, *, to_routers: bool = False) -> Exposed:
        """The entries with a single primary link, or with `to_routers`, a single next router."""
        tails, heads, *_ = self.network.graph
        rows, arcs = self.next_hops
        entries = rows * len(self.network.routers) + tails[arcs]
        ways = heads[arcs] if to_routers else arcs
        _, firsts, entry_of = np.unique(entries, return_index=True, return_inverse=True)
        other_ways = np.bincount(entry_of, ways != ways[firsts][entry_of], len(firsts))
        alone = firsts[(other_ways == 0) & ~self.network.is_lan[tails[arcs[firsts]]]]
        return Exposed(rows[alone], tails[arcs[alone]], arcs[alone])

    def ecmp_coverage(self, otherwise: Cover) -> Coverage:
        """ECMP where there is a second link, and `otherwise` where a repair is yet to be found."""
        coverage, exposed = Coverage.blank(len(self.network.routers)), self.exposed()
        rows, arcs = self.next_hops
        coverage.covers[rows, self.network.graph.tails[arcs]] = Cover.ECMP
        coverage.covers[:, self.network.is_lan] = Cover.NOT_APPLICABLE
        # Behind a bridge there is nothing to find.
        hopeless = np.isin(exposed.arcs >> 1, bridges(self.network))
        coverage.covers[exposed[:2]] = np.where(hopeless, Cover.NO_OTHER_PATH, otherwise)
        return coverage

    def add_backups(
        self, entries: Exposed, hops: Hops, stacks: Ragged, covers: Ints | Cover, coverage: Coverage
    ) -> None:
        """When its primary links are down, each entry swaps its label for a stack."""
        labels = self.labels[entries[:2]]
        self.send(labels, hops, stacks, priority=1)
        coverage.covers[entries[:2]], coverage.backup_arcs[entries[:2]] = covers, hops.lasts
        coverage.labels[entries[:2]] = stacks.lengths

    def send(self, labels: Ints, hops: Hops, stacks: Ragged, *, priority: int = 0) -> None:
        """Swap each label for a stack, and take a hop.

        On a LAN, a label of its own stands in for the top one, as the neighbour's address.
        """
        tails, crosses = self.network.graph.tails, hops.firsts != hops.lasts
        addresses = np.full(len(labels), -1)
        addresses[crosses] = self.builder.new_labels(tails[hops.lasts[crosses]])
        tops, lasts = Ragged.from_columns(stacks.lasts()[crosses]), hops.lasts[crosses]
        self.builder.add_many(tails[lasts], addresses[crosses], lasts, pushes=tops)
        kept = stacks.take(np.arange(stacks.size), (stacks.lengths - crosses).clip(0))
        pushes = kept.extended(Ragged.from_columns(addresses))
        self.builder.add_many(
            tails[hops.firsts], labels, hops.firsts, pushes=pushes, priorities=priority
        )

    def plan(
        self, figures: Mapping[str, float] | None = None, coverage: Coverage | None = None
    ) -> Plan:
        flows = self.network.flows
        first_labels = self.labels[self.targets.searchsorted(flows.targets), flows.sources]
        stacks = Ragged.from_columns(first_labels)
        return Plan(
            self.network, self.builder.build(), stacks, figures=figures or {}, coverage=coverage
        )
