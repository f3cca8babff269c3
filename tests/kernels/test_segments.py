import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sidestep.network.paths import count_paths, distances_to
from sidestep.schemes.explicit_paths import fewest_segments
from sidestep.support.arrays import Ragged

from strategies import networks
from twins.graphs import all_shortest_paths, surviving_graph


@given(
    networks(7, 7, connected=True),
    st.sampled_from(["nothing", "link", "router"]),
    st.booleans(),
    st.randoms(use_true_random=True),
)
def test_no_cut_has_fewer_segments(network, failed, extend, random):
    graph, routers = network.graph, np.arange(len(network.routers))
    path = random.choice(list(nx.all_simple_edge_paths(surviving_graph(network), 0, 1)))
    link = random.randrange(len(network.links)) if failed == "link" else -1
    router = random.choice(routers) if failed == "router" else -1

    def is_shortest(piece):
        branches = all_shortest_paths(network, piece[0][0], piece[-1][1])
        return piece in branches and not any(
            key == link or router in (a, b) for each in branches for a, b, key in each
        )

    def fewest(rest):
        cuts = range(1, len(rest) + 1)
        valid = (
            cut
            for cut in cuts
            if cut == 1 or is_shortest(rest[:cut]) or (extend and is_shortest(rest[: cut - 1]))
        )
        return min((1 + fewest(rest[cut:]) for cut in valid), default=0)

    arcs = [2 * key + (network.links[key].a != a) for a, _, key in path]
    found = fewest_segments(
        graph,
        network.costs,
        distances_to(network, routers),
        Ragged.from_rows([arcs]),
        failed_links=Ragged.from_columns(np.array([link])),
        failed_routers=np.array([router]),
        extend=extend,
    )
    assert found.counts.tolist() == [fewest(path)]
    assert found.arcs.values.tolist() == arcs


@given(networks(7, 4, connected=True), st.randoms(use_true_random=True))
def test_a_segment_is_the_longest_that_ends_where_it_may(network, random):
    graph, routers = network.graph, np.arange(len(network.routers))
    path = random.choice(list(nx.all_simple_edge_paths(surviving_graph(network), 0, 1)))
    can_end = np.array([[random.random() < 0.6 for _ in routers] for _ in routers])
    arcs = Ragged.from_rows([[2 * key + (network.links[key].a != a) for a, _, key in path]])
    distances = distances_to(network, routers)
    found = fewest_segments(graph, network.costs, distances, arcs, can_end=can_end)
    for length, is_named in zip(found.arcs.lengths, found.ends_in_adjacency, strict=True):
        start = path[0][0]
        allowed = [
            cut
            for cut, (_, end, _) in enumerate(path, 1)
            if can_end[end, start] and path[:cut] in all_shortest_paths(network, start, end)
        ]
        assert (length, is_named) == (max(allowed, default=1), not allowed)
        path = path[length:]


@given(networks(7, 9))
def test_shortest_paths_are_counted(network):
    counts, _ = count_paths(network.graph, network.costs, distances_to(network, np.array([0])))
    assert counts[0, 1:].tolist() == [
        len(all_shortest_paths(network, each, 0)) for each in range(1, len(network.routers))
    ]
