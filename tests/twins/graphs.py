import networkx as nx


def surviving_graph(network, down=()):
    """The network without the links in `down`, as a multidigraph keyed by link."""
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(len(network.routers)))
    for index, link in enumerate(network.links):
        if index not in down:
            graph.add_edge(link.a, link.b, index, metric=link.metrics[0])
            graph.add_edge(link.b, link.a, index, metric=link.metrics[1])
    return graph


def distance(network, source, target, down=()):
    """None where there is no path."""
    graph = surviving_graph(network, down)
    graph.remove_nodes_from(exits_of(network) - {source, target})
    return nx.shortest_path_length(graph, source, weight="metric").get(target)


def exits_of(network):
    return {at for at, each in enumerate(network.routers) if each.is_exit}


def joined_pairs(network, down=()):
    """Those with a path that passes no exit."""
    exits = exits_of(network)
    peerings = {at for at, link in enumerate(network.links) if link.b in exits}
    component = component_of_each(network, {*down, *peerings})
    parts = [{component[router]} for router in range(len(network.routers))]
    for link in (network.links[at] for at in peerings.difference(down)):
        parts[link.b].add(component[link.a])
    return {(a, b) for a, own in enumerate(parts) for b, its in enumerate(parts) if own & its}


def component_of_each(network, down=()):
    component = list(range(len(network.routers)))
    for index, link in enumerate(network.links):
        if index not in down:
            old, new = component[link.a], component[link.b]
            component = [new if each == old else each for each in component]
    return component


def most_flow(network, capacities, source, sink):
    """`capacities` has two numbers per link: there, and back."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(network.routers)))
    for index, link in enumerate(network.links):
        for way, ends in enumerate([(link.a, link.b), (link.b, link.a)]):
            before = graph.get_edge_data(*ends, default={"capacity": 0})["capacity"]
            graph.add_edge(*ends, capacity=before + capacities[2 * index + way])
    return nx.maximum_flow_value(graph, source, sink)


def link_connectivity(network):
    ones = [1] * 2 * len(network.links)
    return min(most_flow(network, ones, 0, other) for other in range(1, len(network.routers)))


def all_shortest_paths(network, source, target):
    """Each as a list of (tail, head, link)."""
    graph, shortest = surviving_graph(network), distance(network, source, target)
    paths = nx.all_simple_edge_paths(graph, source, target)
    return [path for path in paths if sum(graph.edges[arc]["metric"] for arc in path) == shortest]


def has_a_way_without_transit(network, source, target, down=()):
    graph = nx.MultiGraph(
        (link.a, link.b) for at, link in enumerate(network.links) if at not in down
    )
    graph.add_nodes_from([source, target])
    closed = {at for at, each in enumerate(network.routers) if each.is_overloaded or each.is_exit}
    graph.remove_nodes_from(closed - {source, target})
    return nx.has_path(graph, source, target)
