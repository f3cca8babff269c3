"""Arborescences, what is grafted onto them, and Keep Forwarding."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.schemes.trees import grafting
from sidestep.schemes.trees.packing import spanning_trees, sparing_trees, trees_in_turns

from helpers import network_of
from strategies import networks, well_connected_networks, with_some_flows
from twins.graphs import link_connectivity, most_flow
from twins.verifier import Simulator

HEADER_KEEPING = ["arborescence", "keep-forwarding", "dag-frr", "cluster-frr", "augment-frr"]
GUARANTEED = [
    "arborescence",
    "dag-frr:spanning=true",
    "cluster-frr",
    "augment-frr",
    "b-ca",
    "dag-frr:grow=sparing",
]


def test_figure_1_keep_forwarding_loops_after_one_failure():
    clique = " ".join(f"v{a}-v{b}" for a, b in combinations(range(1, 5), 2))
    others = " ".join(f"v{i}-v v{i}-a{i} a{i}-b{i} b{i}-c{i} c{i}-t" for i in range(1, 5))
    network = network_of(f"v-t {clique} {others}", "v4>t")
    trace = sidestep.trace(sidestep.plan(network, "keep-forwarding"), "v4", "t", down="v--t")
    assert trace.outcome == "looped"
    assert trace.path[1] == trace.path[4] == "v"  # down, up, along the layer, and down again
    assert all(router.startswith("v") for router in trace.path)
    assert sidestep.verify(sidestep.plan(network, "arborescence"), 1).survives(1)


def test_keep_forwarding_tries_down_then_level_then_up_then_back():
    network = network_of("s-x x-d d-t x-l l-e e-t x-u u-p p-e", "s>t")
    plan, down = sidestep.plan(network, "keep-forwarding"), []
    for expected in "dlus":
        assert sidestep.trace(plan, "s", "t", down=down).path[2] == expected
        down.append(f"x--{expected}")


def test_keep_forwarding_prefers_the_neighbour_with_more_ways_down():
    plan = sidestep.plan(network_of("s-a s-b a-t b-t b-t", "s>t"), "keep-forwarding")
    assert sidestep.trace(plan, "s", "t").path == ("s", "b", "t")


def test_keep_forwarding_tours_its_layer():
    spokes = " ".join(f"r{i}-t r{i}-r{(i + 1) % 6}" for i in range(6))
    plan = sidestep.plan(network_of(spokes, "r0>t"), "keep-forwarding")
    for last in range(1, 6):
        down = [f"r{i}--t" for i in range(6) if i != last]
        assert sidestep.trace(plan, "r0", "t", down=down).path[-2:] == (f"r{last}", "t")


@pytest.mark.parametrize("spec", HEADER_KEEPING)
def test_the_header_is_never_rewritten(spec):
    plan = sidestep.plan("topohub:topozoo/Abilene", spec)
    assert len(plan.tables) >= len(plan.network.routers) ** 2
    for rule in plan.tables:
        at_destination = rule.label == 16 + rule.router
        assert rule.rewrite == (sidestep.POP if at_destination else sidestep.KEEP)
        assert (rule.out == sidestep.LOOPBACK) == at_destination


@pytest.mark.parametrize("spec", GUARANTEED)
@settings(max_examples=settings().max_examples // 2)
@given(network=with_some_flows(well_connected_networks(), most=3))
def test_it_survives_one_failed_arc_less_than_the_connectivity(spec, network):
    simulator, k = Simulator(sidestep.plan(network, spec)), link_connectivity(network)
    for size in range(min(k, 3)):
        for arcs in combinations(range(2 * len(network.links)), size):
            for flow in range(len(network.flows)):
                assert simulator.fate(flow, dead_arcs=arcs).outcome == "delivered"


def structures(network, packing):
    """A packing gives each arc one owner, so these are arc-disjoint."""
    tails, heads, *_ = network.graph
    return [
        nx.MultiDiGraph(list(zip(tails[packing == each], heads[packing == each], strict=True)))
        for each in range(packing.max(initial=-1) + 1)
    ]


def spans(network, structure, root):
    return root in structure and len(nx.ancestors(structure, root)) == len(network.routers) - 1


@given(networks(9, 14, connected=True) | well_connected_networks(), st.data())
def test_trees_and_dags_are_acyclic_and_the_first_k_span(network, data):
    root, k = data.draw(st.integers(0, len(network.routers) - 1)), link_connectivity(network)
    greedy = structures(network, grafting.greedy_packer(network)(root))
    assert [nx.is_arborescence(tree.reverse()) for tree in greedy] == [True] * k
    for packer in (
        grafting.greedy_packer(network),
        grafting.dag_packer(network, spanning=True),
        grafting.dag_packer(network, spanning=False, grow="sparing"),
        grafting.cluster_packer(network),
        grafting.augment_packer(network),
    ):
        found = structures(network, packer(root))
        assert all(map(nx.is_directed_acyclic_graph, found))
        assert all(spans(network, each, root) for each in found[:k])


@given(networks(9, 14, connected=True), st.booleans(), st.data())
def test_dags_are_maximal_and_lead_to_the_root(network, spanning, data):
    root, (tails, heads, *_) = data.draw(st.integers(0, len(network.routers) - 1)), network.graph
    packing = grafting.dag_packer(network, spanning=spanning)(root)
    dags = structures(network, packing)
    assert len(dags) == (link_connectivity(network) if spanning else (heads == root).sum())
    for dag in dags:
        assert nx.is_directed_acyclic_graph(dag)
        assert nx.ancestors(dag, root) == set(dag) - {root}
        for tail, head in zip(tails[packing < 0], heads[packing < 0], strict=True):
            assert head not in dag or (tail in dag and nx.has_path(dag, head, tail))


@given(networks(8, 12, connected=True), st.data())
def test_augmentation_gives_each_router_all_the_arcs_that_it_can_use(network, data):
    """With as many trees as the highest degree, an unused arc would have saved a virtual one."""
    root = data.draw(st.integers(0, len(network.routers) - 1))
    packing, (tails, heads, out_arcs, _) = grafting.augment_packer(network)(root), network.graph
    assert packing.max() < out_arcs.lengths.max()
    assert (packing[heads == root] >= 0).all()
    assert (packing[tails == root] < 0).all()


CLIQUE_WITH_TAIL = network_of("a-b a-c a-d b-c b-d c-d a-x x-y y-t", "b>t c>t d>t")


@pytest.mark.parametrize("spec", ["dag-frr", "cluster-frr", "augment-frr"])
def test_grafting_uses_a_dense_region_behind_a_bridge(spec):
    plain, grafted = (
        sidestep.verify(sidestep.plan(CLIQUE_WITH_TAIL, each), 1) for each in ("arborescence", spec)
    )
    assert grafted.by_k[1].delivered > plain.by_k[1].delivered


def test_theorem_3_fails_if_the_network_is_augmented_first():
    """The paper's construction: a least augmentation, and greedy trees that prefer real arcs."""
    links = "A-B A-E A-D B-C C-D D-E"
    real, augmented = network_of(links), network_of(f"{links} A-C E-B")
    assert (link_connectivity(real), link_connectivity(augmented)) == (2, 3)

    def as_printed(root):
        graph, is_virtual = augmented.graph, np.arange(16, dtype=np.int32) // 12
        return spanning_trees(graph, augmented.costs, np.ones(16, np.int32), root, 3, is_virtual)[
            :12
        ]

    simulator = Simulator(grafting.circular_plan(real, as_printed))
    flow = real.flows.pairs().index((real.router_index("A"), real.router_index("C")))
    assert simulator.fate(flow, dead_arcs=[real.arc("B--C", leaving="B")]).outcome == "looped"
    assert sidestep.verify(sidestep.plan(real, "augment-frr"), 1).survives(1)


@pytest.mark.parametrize("name", ["Epoch", "Abilene", "AttMpls"])
def test_augment_survives_any_link_on_real_networks(name):
    assert sidestep.verify(sidestep.plan(f"topohub:topozoo/{name}", "augment-frr"), 1).survives(1)


@given(networks(8, 8, connected=True), st.data())
def test_trees_in_turns_each_add_their_nearest_router(network, data):
    root, (tails, heads, *_) = data.draw(st.integers(0, len(network.routers) - 1)), network.graph
    metrics = [metric for link in network.links for metric in link.metrics]
    entrances = sorted((metrics[arc], arc) for arc in np.flatnonzero(heads == root))
    expected, depths = [-1] * len(metrics), []
    for tree, (metric, arc) in enumerate(entrances):
        expected[arc] = tree
        depths.append({tails[arc]: metric})
    for _ in metrics:
        for tree, depth in enumerate(depths):
            offers = [
                (depth[heads[arc]] + metric, arc)
                for arc, metric in enumerate(metrics)
                if expected[arc] < 0 and heads[arc] in depth and tails[arc] not in {root, *depth}
            ]
            if offers:
                length, arc = min(offers)
                expected[arc], depth[tails[arc]] = tree, length
    assert trees_in_turns(network.graph, network.costs, root).tolist() == expected


@given(networks(8, 10, connected=True), st.data())
def test_sparing_trees_hold_each_router_with_two_paths_twice(network, data):
    root = data.draw(st.integers(0, len(network.routers) - 1))
    trees = structures(network, sparing_trees(network.graph, network.costs, root))
    assert all(nx.is_arborescence(tree.reverse()) for tree in trees)
    for router in set(range(len(network.routers))) - {root}:
        paths = most_flow(network, [1] * 2 * len(network.links), router, root)
        assert min(paths, 2) <= sum(router in tree for tree in trees) <= paths


def test_better_ways_to_grow_mend_the_losses_of_dag_frr():
    def lost(grow):
        plan = sidestep.plan("topohub:topozoo/Abilene", "dag-frr", grow=grow)
        return sidestep.verify(plan, 1).by_k[1].avoidable_losses

    assert lost("one-by-one") > lost("in-turns") >= lost("sparing") == 0


def test_b_ca_protects_a_ring_although_the_network_has_a_bridge():
    network = network_of("A-B A-F B-C B-F C-D D-E E-F F-leaf", "B>A C>A D>A E>A F>A")
    assert sidestep.verify(sidestep.plan(network, "b-ca"), 1).survives(1)


def test_e_ca_adds_trees_that_avoid_each_other_while_they_fit():
    ring = network_of("A-B B-C C-D D-A", "C>A")
    assert sidestep.plan(ring, "e-ca:max_rules=3").figures["trees"] == 1
    assert sidestep.plan(ring, "e-ca:max_rules=4").figures["trees"] == 2
    assert "no room for a second tree" in sidestep.plan(ring, "e-ca:max_rules=3").notes[0]
    two = sidestep.plan(ring, "e-ca:max_rules=4")
    assert not two.notes
    assert sidestep.trace(two, "C", "A", down="B--C").path == ("C", "D", "A")
    assert sidestep.verify(sidestep.plan(ring, "e-ca:max_rules=20"), 1).survives(1)


@pytest.mark.parametrize("spec", ["b-ca", "e-ca", "arborescence"])
def test_a_circle_of_trees_loops_when_the_egress_is_cut_off(spec):
    plan = sidestep.plan(network_of("A-B B-C C-A", "A>C"), spec)
    assert sidestep.trace(plan, "A", "C", down=["A--C", "B--C"]).outcome == "looped"
