from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep.network.paths import is_simple_path, paths_around, shortest_paths
from sidestep.support.arrays import Ragged

from helpers import network_of
from strategies import networks, with_overload
from twins.graphs import distance


@given(networks(9, 9), st.randoms(use_true_random=True))
def test_paths_are_shortest_and_avoid_what_they_should(network, random):
    flows, links = network.flows, range(len(network.links))
    avoided = [
        random.sample(links, min(len(links), random.choice([0, 0, 1, 3]))) for _ in flows.sources
    ]
    paths = shortest_paths(network, flows.sources, flows.targets, Ragged.from_rows(avoided))
    tails, heads, *_ = network.graph
    for path, source, target, down in zip(
        paths.rows(), flows.sources, flows.targets, avoided, strict=True
    ):
        length = sum(network.links[arc // 2].metrics[arc % 2] for arc in path)
        assert length == (distance(network, source, target, down) or 0)
        if path:
            assert is_simple_path(network, path)
            assert (tails[path[0]], heads[path[-1]]) == (source, target)
            assert not {arc // 2 for arc in path} & set(down)


@given(networks(8, 8), st.randoms(use_true_random=True))
def test_a_path_ends_at_the_best_exit_other_than_its_source(network, random):
    routers, links = range(len(network.routers)), range(len(network.links))
    exits = [random.choice([0, 1, 3, np.inf, np.inf]) for _ in routers]
    down, first = random.sample(links, min(1, len(links))), np.zeros(len(routers), np.int64)
    avoided, exit_costs = Ragged.from_rows([down]), np.array([exits], np.float64)
    paths = paths_around(
        network.graph, network.costs, np.array(routers), first, avoided, first, exit_costs
    )
    for source, path in enumerate(paths.rows()):
        lengths = {end: distance(network, source, end, down) for end in routers if end != source}
        ways = [length + exits[end] for end, length in lengths.items() if length is not None]
        length = sum(network.links[arc // 2].metrics[arc % 2] for arc in path)
        found = length + exits[network.graph.heads[path[-1]]] if path else np.inf
        assert found == min(ways, default=np.inf)


def test_fractional_metrics_tie_exactly():
    plan = sidestep.plan(network_of("A-B:0.1 B-C:0.2 A-C:0.3", "A>C"), "ldp")
    assert sidestep.trace(plan, "A", "C").hops[0].share == 0.5


def test_zero_metrics_are_preferred_and_make_no_loop():
    plan = sidestep.plan(network_of("A-B:0 B-C:0 C-A:0 C-D:1 A-D:2"), "ldp")
    result = sidestep.verify(plan, 0)
    assert (result.by_k[0].delivered, result.by_k[0].looped) == (12, 0)
    assert sidestep.trace(plan, "A", "D").path == ("A", "C", "D")


@given(networks(7, 7) | with_overload(networks(7, 7)), st.randoms(use_true_random=True))
def test_repairing_a_tree_gives_the_very_paths_of_a_new_search(network, random):
    sources, targets = (np.tile(ends, 5) for ends in (network.flows.sources, network.flows.targets))
    links = range(len(network.links))
    avoided = Ragged.from_rows(random.choices(links, k=3) if links else [] for _ in sources)
    searched = shortest_paths(network, sources, targets, avoided)
    with mock.patch.multiple("sidestep.network.paths", _LEAST_REPAIRS=0, _searched_paths=None):
        assert shortest_paths(network, sources, targets, avoided).rows() == searched.rows()
