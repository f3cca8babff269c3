"""LFA, remote LFA and TI-LFA, and the coverage that they report."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep

from helpers import network_of
from strategies import networks
from twins.graphs import distance
from twins.verifier import Simulator

SPECS = ["lfa", "rlfa", "ti-lfa", "ti-lfa-node", "ti-lfa:max_labels=1", "ti-lfa-node:max_labels=2"]


def first_links(network, router, target):
    shortest = distance(network, router, target)
    return [
        index
        for index, link in enumerate(network.links)
        for way, (near, far) in enumerate([(link.a, link.b), (link.b, link.a)])
        if near == router
        and shortest
        and link.metrics[way] + distance(network, far, target) == shortest
    ]


def covers(plan):
    return {(pair.router, pair.destination): pair for pair in sidestep.coverage(plan)}


@given(networks(), st.sampled_from(SPECS))
def test_coverage_tells_the_truth(network, spec):
    plan = sidestep.plan(network, spec)
    simulator, listed = Simulator(plan), covers(plan)
    for flow, (router, target) in enumerate(network.flows.pairs()):
        pair, links = listed.get((f"r{router}", f"r{target}")), first_links(network, router, target)
        assert (pair is None) == (not links)
        for link in links:
            fate = simulator.fate(flow, [link])
            assert pair.protected == (fate.outcome == "delivered")
            assert (pair.cover == "no-other-path") == (
                distance(network, router, target, [link]) is None
            )
            if len(links) == 1 and pair.protected:
                assert fate.peak == max(1, pair.labels or 0)


@given(networks(8, 8), st.sampled_from(["link", "router"]))
def test_ti_lfa_takes_the_post_convergence_path(network, kind):
    simulator = Simulator(sidestep.plan(network, "ti-lfa" if kind == "link" else "ti-lfa-node"))
    for flow, (router, target) in enumerate(network.flows.pairs()):
        down = first_links(network, router, target)
        if len(down) == 1:
            if kind == "router":
                far = network.links[down[0]].a + network.links[down[0]].b - router
                down = [
                    index for index, link in enumerate(network.links) if far in (link.a, link.b)
                ]
            if shortest := distance(network, router, target, down):
                fate = simulator.fate(flow, down)
                assert (fate.outcome, fate.most_cost) == ("delivered", shortest)


@given(networks(9, 9, symmetric=True))
def test_three_labels_are_enough_for_a_link_if_metrics_are_symmetric(network):
    assert sidestep.verify(sidestep.plan(network, "ti-lfa:max_labels=3"), 1).survives(1)


@given(networks(8, 8), st.sampled_from(["ti-lfa", "ti-lfa-node"]), st.integers(1, 3))
def test_a_repair_is_never_cut_short(network, scheme, limit):
    result = sidestep.verify(sidestep.plan(network, scheme, max_labels=limit), 1)
    assert result.max_stack <= limit
    assert result.by_k[1].looped == 0


RING_WITH_A_LONG_LINK = network_of("S-E E-A A-B:10 B-C C-S")


@pytest.mark.parametrize(
    ("spec", "cover", "labels"),
    [
        ("lfa", "no-loop-free-neighbour", None),
        ("rlfa", "no-pq-node", None),
        ("ti-lfa:max_labels=2", "too-many-labels", 3),
        ("ti-lfa", "ti-lfa-link", 3),
        ("ti-lfa-node", "ti-lfa-link", 3),  # the next router is the destination
    ],
)
def test_why_there_is_no_protection(spec, cover, labels):
    pair = covers(sidestep.plan(RING_WITH_A_LONG_LINK, spec))["S", "E"]
    assert (pair.cover, pair.labels) == (cover, labels)


def test_remote_lfa_on_the_ring_of_rfc_7490():
    ring = network_of("S-E E-D D-C C-B B-A A-S")
    assert not covers(sidestep.plan(ring, "lfa"))["S", "D"].protected
    trace = sidestep.trace(sidestep.plan(ring, "rlfa"), "S", "D", down="S--E")
    assert [(hop.router, len(hop.stack)) for hop in trace.hops[1:5]] == [
        ("A", 2),
        ("B", 2),
        ("C", 2),
        ("C", 1),
    ]
    assert trace.outcome == "delivered"


def test_lfa_prefers_the_alternate_that_avoids_the_next_router():
    network = network_of("S-E E-D S-N N-E S-M:5 M-D")
    pair = covers(sidestep.plan(network, "lfa"))["S", "D"]
    assert (pair.cover, pair.backup_next_hop) == ("node-protecting-lfa", "M")


def test_a_scheme_without_coverage_says_so():
    with pytest.raises(sidestep.InputError, match="sidestep verify"):
        sidestep.coverage(sidestep.plan(network_of("A-B"), "rsvp"))


def test_coverage_is_saved(tmp_path):
    plan = sidestep.plan(RING_WITH_A_LONG_LINK, "rlfa")
    sidestep.save_plan(plan, tmp_path / "saved")
    assert covers(sidestep.load_plan(tmp_path / "saved")) == covers(plan)
