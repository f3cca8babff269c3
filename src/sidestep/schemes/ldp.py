"""LDP (RFC 5036): a label per destination, along all shortest paths."""

import numpy as np

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import LOOPBACK
from sidestep.network.model import Network
from sidestep.network.paths import tree_towards
from sidestep.support.arrays import Ragged, ints
from sidestep.support.progress import tracked


def ldp(network: Network) -> Plan:
    """Shortest paths with equal-cost multipath, and no protection.

    Every router that can reach the target of some flow binds a label to it, and splits its traffic
    evenly over the links that start a shortest path. It never loops. It survives a failure only
    where the router before it has another such link.
    """
    builder, flows = TableBuilder(network), network.flows
    tails, heads, _ = network.graph
    flows_to = Ragged.grouped(flows.targets, np.arange(len(flows)), len(network.routers))
    first_labels, messages = np.empty(len(flows), np.int32), 0
    for target in tracked("Binding labels", np.unique(flows.targets).tolist()):
        distances = tree_towards(network, target).distances
        reaches = np.isfinite(distances)
        labels = np.full(len(network.routers), -1)
        labels[reaches] = builder.new_labels(np.flatnonzero(reaches))
        arcs = np.flatnonzero(
            reaches[tails] & (distances[tails] == network.costs + distances[heads])
        )
        swaps = Ragged.from_columns(labels[heads[arcs]])
        builder.add_many(tails[arcs], labels[tails[arcs]], arcs, pushes=swaps)
        builder.add_many(ints([target]), labels[target], LOOPBACK)
        first_labels[flows_to.row(target)] = labels[flows.sources[flows_to.row(target)]]
        messages += int(reaches[tails].sum())  # each binding goes out on every link
    stacks = Ragged.from_columns(first_labels)
    return Plan(network, builder.build(), stacks, figures={"messages": messages})
