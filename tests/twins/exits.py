"""Traffic to and from exits after convergence, by definition and without any tables."""

from collections import Counter

import networkx as nx

from twins.graphs import surviving_graph


def shortest_path_shares(network, source, target, down):
    """Each arc's share of a flow on even splits, or None if it has no route."""
    graph = surviving_graph(network, down)
    closed = {at for at, each in enumerate(network.routers) if each.is_exit or each.is_overloaded}
    graph.remove_nodes_from(closed - {source, target})
    left = nx.shortest_path_length(graph, target=target, weight="metric")
    if source not in left:
        return None
    present, shares = Counter({source: 1.0}), Counter()
    for router in sorted(left, key=left.get, reverse=True):
        ways = [
            (head, 2 * link + (network.links[link].a != router))
            for _, head, link, metric in graph.out_edges(router, "metric", keys=True)
            if head in left and left[router] == metric + left[head]
        ]
        for head, arc in ways:
            present[head] += present[router] / len(ways)
            shares[arc] += present[router] / len(ways)
    return +shares


def converged_shares(network, source, target, down):
    """The same for any flow. One from an exit enters by the peerings that reach its target."""
    if not network.routers[source].is_exit:
        return shortest_path_shares(network, source, target, down)
    onward = {
        at: shortest_path_shares(network, link.a, target, down)
        for at, link in enumerate(network.links)
        if link.b == source and at not in down
        if link.a == target or not network.routers[link.a].is_overloaded
    }
    weights = {at: network.links[at].inbound_share for at in onward if onward[at] is not None}
    weights = weights if any(weights.values()) else dict.fromkeys(weights, 1)
    shares = Counter()
    for at, weight in weights.items():
        for arc, share in (onward[at] + Counter({2 * at + 1: 1.0})).items():
            shares[arc] += share * weight / sum(weights.values())
    return +shares if weights else None
