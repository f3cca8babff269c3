"""A scheme in a package of its own."""

from typing import Annotated

import networkx as nx

from sidestep import FIRST_LABEL, KEEP, POP, Network, Plan, Rule, TableBuilder


def downhill(
    network: Network, *, backups: Annotated[int, "The most backups for a destination."] = 3
) -> Plan:
    """Try each link to a router that is nearer the destination, the nearest first."""
    graph = nx.Graph((link.a, link.b) for link in network.links)
    graph.add_nodes_from(range(len(network.routers)))
    tables, targets = TableBuilder(network), [target for _, target in network.flows.pairs()]
    for target in sorted(set(targets)):
        hops = nx.single_source_shortest_path_length(graph, target)
        # Ties go by number, so that level links help too and still nothing loops.
        height = {router: (hops[router], router) for router in hops}
        for router in hops:
            arcs = sorted(network.arcs_from(router), key=lambda arc: height[arc.head])
            lower = [arc for arc in arcs if height[arc.head] < height[router]]
            for priority, arc in enumerate(lower[: 1 + backups]):
                rewrite = POP if arc.head == target else KEEP
                tables.add(Rule(router, FIRST_LABEL + target, arc.number, rewrite, priority))
    return Plan.of(network, tables.build(), [[FIRST_LABEL + target] for target in targets])
