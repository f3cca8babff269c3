import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sidestep.network.cuts import connectivity_at_each_router, disjoint_paths, max_flow
from sidestep.network.paths import is_simple_path
from sidestep.schemes.trees.packing import extend_to_dags, spanning_trees

from strategies import networks, well_connected_networks
from twins.graphs import link_connectivity, most_flow, surviving_graph


@given(networks(8, 12), st.randoms(use_true_random=True))
def test_the_flow_is_the_most_there_is(network, random):
    capacities = np.array([random.randrange(4) for _ in network.graph.tails], np.int32)
    source, sink = random.sample(range(len(network.routers)), 2)
    enough = random.choice([2, 100])
    value, _ = max_flow(network.graph, capacities, source, sink, enough)
    assert value == min(enough, most_flow(network, capacities.tolist(), source, sink))


@given(networks(8, 12))
def test_disjoint_paths_are_as_many_as_can_be(network):
    paths = disjoint_paths(network.graph, 0, 1)
    links = [arc // 2 for path in paths for arc in path]
    assert len(paths) == most_flow(network, [1] * 2 * len(network.links), 0, 1)
    assert len(links) == len(set(links))
    assert all(is_simple_path(network, path) for path in paths)
    assert {(network.graph.tails[path[0]], network.graph.heads[path[-1]]) for path in paths} <= {
        (0, 1)
    }


@given(networks(8, 12, connected=True) | well_connected_networks())
def test_connectivity(network):
    assert set(connectivity_at_each_router(network)) == {link_connectivity(network)}


@given(well_connected_networks())
def test_the_dag_extension_is_algorithm_2(network):
    tails, heads, *_ = network.graph
    packing = spanning_trees(network.graph, network.costs, np.ones_like(tails), 0, 2)
    expected = packing.tolist()
    for number in range(2):  # both span, so one pass is enough
        for arc in [arc for arc, owner in enumerate(expected) if owner < 0]:
            arcs = [arc, *(each for each, owner in enumerate(expected) if owner == number)]
            dag = surviving_graph(network).edge_subgraph((tails[a], heads[a], a // 2) for a in arcs)
            if nx.is_directed_acyclic_graph(dag):
                expected[arc] = number
    extend_to_dags(network.graph, packing, 0)
    assert packing.tolist() == expected
