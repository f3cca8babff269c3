"""A scheme in a package of its own."""

from typing import Annotated

import networkx as nx

from sidestep import KEEP, POP, Network, Plan, Rule, TableBuilder


def downhill(
    network: Network, *, backups: Annotated[int, "The most backups for a destination."] = 3
) -> Plan:
    """Try each link to a router that is nearer the destination, the nearest first."""
    graph = nx.Graph((link.a, link.b) for link in network.links)
    graph.add_nodes_from(range(len(network.routers)))
    tables, targets = TableBuilder(network), network.flows.targets.tolist()
    for target in sorted(set(targets)):
        hops = nx.single_source_shortest_path_length(graph, target)
        # Ties go by number, so that level links help too and still nothing loops.
        height = {router: (hops[router], router) for router in hops}
        for router in hops:
            arcs = network.graph.out_arcs.row(router)
            ways = sorted((height[network.graph.heads[arc]], arc) for arc in arcs)
            lower = [(after, arc) for after, arc in ways if after < height[router]]
            for priority, ((_, after), arc) in enumerate(lower[: 1 + backups]):
                rewrite = POP if after == target else KEEP
                tables.add(Rule(router, 16 + target, arc, rewrite, priority))
    return Plan.of(network, tables.build(), [[16 + target] for target in targets])
