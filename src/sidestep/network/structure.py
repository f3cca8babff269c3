"""The shape of a topology: components, bridges, triangles and core. Too slow for inner loops."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import replace
from typing import Any

import numpy as np

from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.support.arrays import Bools, Ints


def as_multigraph(network: Network, without: Container[int] = ()) -> Any:
    """Return a NetworkX MultiGraph whose nodes are routers and whose keys are links, by index."""
    import networkx as nx

    graph = nx.MultiGraph()
    graph.add_nodes_from(range(len(network.routers)))
    graph.add_edges_from(
        (link.a, link.b, index) for index, link in enumerate(network.links) if index not in without
    )
    return graph


def _as_graph(network: Network, without: Container[int] = ()) -> Any:
    """Return the topology as a NetworkX Graph, in which parallel links are one edge.

    It is several times quicker to make than a MultiGraph. The links in `without` are left out.
    """
    import networkx as nx

    graph = nx.empty_graph(len(network.routers))
    graph.add_edges_from(
        (link.a, link.b) for index, link in enumerate(network.links) if index not in without
    )
    return graph


def components(network: Network, without: Container[int] = ()) -> Ints:
    """Return a number for each router, which is equal for routers that are connected."""
    import networkx as nx

    numbers = np.empty(len(network.routers), np.int64)
    for number, routers in enumerate(nx.connected_components(_as_graph(network, without))):
        numbers[list(routers)] = number
    return numbers


def is_in_one_piece(network: Network, without: Container[int] = ()) -> bool:
    return not components(network, without).any()


def bridges(network: Network, without: Container[int] = ()) -> list[int]:
    """Return the links whose failure alone disconnects their two ends."""
    import networkx as nx

    links_between = defaultdict(list)
    for index, link in enumerate(network.links):
        if index not in without:
            links_between[frozenset((link.a, link.b))].append(index)
    blocks = nx.biconnected_components(_as_graph(network, without))  # quicker than `nx.bridges`
    pairs = (links_between[frozenset(block)] for block in blocks if len(block) == 2)
    return sorted(links[0] for links in pairs if len(links) == 1)


def routers_in_triangles(network: Network) -> Bools:
    """Mark the routers that have two adjacent neighbours: a clustering coefficient above 0."""
    import networkx as nx

    triangles = nx.triangles(_as_graph(network))
    return np.array([triangles[router] for router in range(len(network.routers))], np.bool_)


def backbone(network: Network) -> Network:
    """Prune a network to its core, by merging each leaf with its demands into its neighbour.

    This repeats until no leaf is left, and has nothing to do with OSPF's area 0. Risk groups,
    classes and series of matrices are not carried over.
    """
    neighbours = [{*network.graph.heads[arcs].tolist()} for arcs in network.graph.out_arcs.rows()]
    homes = np.arange(len(neighbours))  # the router into which each has been merged
    leaves = list(range(len(neighbours)))  # the routers to check, which grows in the loop
    for leaf in leaves:
        if len(neighbours[leaf]) == 1 and not network.is_lan[parent := min(neighbours[leaf])]:
            neighbours[leaf].clear()
            neighbours[parent].remove(leaf)
            homes[homes == leaf] = parent
            leaves.append(parent)
    kept, homes = np.unique(homes, return_inverse=True)
    links = (replace(link, a=homes.item(link.a), b=homes.item(link.b)) for link in network.links)
    if (flows := network.demands) is not None:
        sources, targets = homes[flows.sources], homes[flows.targets]
        apart = sources != targets
        flows = Flows.of(sources[apart], targets[apart], flows.volumes[apart]).summed()
    return replace(
        network,
        routers=tuple(network.routers[router] for router in kept),
        links=tuple(link for link in links if link.a != link.b),
        demands=flows,
        risk_groups=(),
    )
