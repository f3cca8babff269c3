"""Plain IGP reconvergence: no repair, and new shortest paths once the failures are known."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Updates
from sidestep.dataplane.rules import ANY_PORT
from sidestep.dataplane.tables import NO_ENTRY, Tables
from sidestep.network.model import Graph, Network
from sidestep.network.paths import (
    EVERY_ROUTER,
    checked_costs,
    distances_to,
    is_next_hop,
    shortest_tree,
)
from sidestep.schemes.igp.routing import Routing
from sidestep.support.arrays import Floats, Ints, Ragged, ints
from sidestep.support.kernels import inner_kernel, kernel


def reconverge(network: Network) -> Plan:
    """No protection at first; once notified, shortest paths with ECMP around all the failures.

    It then delivers every connected flow. What happens while routers disagree is not modelled.
    """
    routing = Routing(network, np.unique(network.flows.targets))
    reaction = Reconvergence(network, network.costs, routing.targets, routing.labels)
    return replace(routing.plan(), reaction=reaction)


class Reconvergence:
    kind: ClassVar[str] = "reconvergence"

    def __init__(self, network: Network, costs: Floats, targets: Ints, labels: Ints) -> None:
        self._graph, self._costs, self._labels = network.graph, costs, labels
        self._flows, self.work = network.flows, 5 * len(targets) * len(costs)
        self._targets = targets.astype(np.int64)
        self._distances = distances_to(network, targets, costs)

    def updates(self, scenarios: Ragged) -> Updates:
        graph, labels = self._graph, self._labels
        changed = _new_next_hops(graph, self._costs, self._targets, self._distances, scenarios)
        scenario, rows, arcs = changed.reshape(-1, 3).T
        swaps = Ragged.from_columns(labels[rows, graph.heads[arcs]])
        rules = Tables.of(graph.tails[arcs], labels[rows, graph.tails[arcs]], arcs, pushes=swaps)
        return Updates.of_rules(scenarios.size, rules, scenario)

    def stacks(self, flows: Ints) -> Ragged:
        """Those that put these flows on the IGP's paths."""
        rows = self._targets.searchsorted(self._flows.targets[flows])
        return Ragged.from_columns(self._labels[rows, self._flows.sources[flows]])

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {"costs": self._costs, "targets": self._targets, "labels": self._labels.ravel()}

    @classmethod
    def restore(cls, network: Network, tables: Tables, arrays: Mapping[str, NDArray[Any]]) -> Self:
        targets, costs = ints(arrays["targets"]), checked_costs(network, arrays["costs"])
        if not np.array_equal(targets, np.unique(network.flows.targets)):
            raise ValueError("the destinations are not those of the flows")
        labels = ints(arrays["labels"]).reshape(len(targets), len(network.routers))
        reaction = cls(network, costs, targets, labels)
        reaches = np.isfinite(reaction._distances)
        routers = np.nonzero(reaches)[1]
        entries = tables.find_entries(routers, labels[reaches], np.full(len(routers), ANY_PORT))
        if (entries == NO_ENTRY).any():
            raise ValueError("a destination's label has no entry")
        return reaction


@kernel
def _new_next_hops(
    graph: Graph, intact_costs: Floats, targets: Ints, intact_distances: Floats, scenarios: Ragged
) -> Ints:
    """(scenario, target's row, arc) for all next hops of each entry that the failures change.

    An entry that only loses failed links behaves the same without an update, and so does one whose
    router is cut off.
    """
    changed, arcs = [], np.empty(len(intact_costs), np.int64)
    for scenario in range(len(scenarios.starts) - 1):
        links = scenarios.values[scenarios.starts[scenario] : scenarios.starts[scenario + 1]]
        costs = intact_costs.copy()
        for link in links:
            costs[2 * link] = costs[2 * link + 1] = np.inf
        for row in range(len(targets)):
            before = intact_distances[row]
            if _uses_any(graph, intact_costs, before, links):
                after = shortest_tree(graph, costs, targets[row], EVERY_ROUTER).distances
                for position in range(_list_changes(graph, costs, before, after, arcs)):
                    changed.append(scenario)
                    changed.append(row)
                    changed.append(arcs[position])
    return np.array(changed, np.int64)


@inner_kernel
def _uses_any(graph: Graph, costs: Floats, distances: Floats, links: Ints) -> bool:
    for link in links:
        for arc in range(2 * link, 2 * link + 2):
            if is_next_hop(graph, costs, distances, arc):
                return True
    return False


@inner_kernel
def _list_changes(graph: Graph, costs: Floats, before: Floats, after: Floats, arcs: Ints) -> int:
    """Put the next hops of each router whose own have changed into `arcs`. Return how many."""
    starts, out_arcs = graph.out_arcs
    count = 0
    for router in range(len(after)):
        listed, differs = count, False
        for position in range(starts[router], starts[router + 1]):
            arc = out_arcs[position]
            is_next = is_next_hop(graph, costs, after, arc)
            differs |= is_next != is_next_hop(graph, costs, before, arc)
            if is_next:
                arcs[listed] = arc
                listed += 1
        count = listed if differs else count
    return count
