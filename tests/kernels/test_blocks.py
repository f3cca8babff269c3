"""Verifying a block of destinations at a time gives the result of one plan for all."""

from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.network.model import RiskGroup
from sidestep.schemes.registry import SCHEMES, block_planner

from helpers import EXAMPLES, network_of
from strategies import conditions, networks, with_lans, with_overload, with_some_flows

SPECS = [name for name, scheme in SCHEMES.items() if scheme.in_blocks]
SPECS += ["rmpls-node:base=ldp", "ti-lfa-node:protect=srlg"]
small = networks(8, 5) | with_overload(with_lans(networks(6, 4)))


def in_small_blocks(rules=1):
    return mock.patch("sidestep.schemes.blocks.RULES_PER_BLOCK", rules)


def check_equal(network, spec, k, **drawn):
    whole = sidestep.verify(sidestep.plan(network, spec), k, **drawn)
    with (
        in_small_blocks(),
        mock.patch("sidestep.analysis.connectivity._FLOWS_PER_BLOCK", 3),
    ):
        found = sidestep.verify(network, k, scheme=spec, **drawn)
    for size, tally in whole.by_k.items():
        assert vars(found.by_k[size]) == pytest.approx(vars(tally))
    assert replace(found, by_k={}, assumptions=(), notes=()) == replace(
        whole, by_k={}, assumptions=(), notes=()
    )
    return whole, found


@pytest.mark.parametrize("spec", SPECS)
@settings(max_examples=settings().max_examples // 4)
@given(small | with_some_flows(small), st.integers(0, 3), st.data())
def test_blocks_change_no_result(spec, network, k, data):
    check_equal(network, spec, k, **data.draw(conditions(network)))


@pytest.mark.parametrize("spec", ["rlfa", "ti-lfa-node", "rmpls-link"])
def test_nor_do_they_with_areas(spec):
    check_equal(sidestep.load_network(EXAMPLES / "areas"), spec, 2)


def test_a_tunnel_gets_its_backups_where_one_failure_needs_them():
    """The duct also takes a link of the tunnel around A-B."""
    ring = network_of("A-B B-C C-D D-E E-F F-G G-A G-H:0.5 H-F:0.6", "A>B")
    duct = RiskGroup("duct", tuple(ring.link_indices(["A--B", "F--G"])))
    whole, _ = check_equal(replace(ring, risk_groups=(duct,)), "ti-lfa", 1, failures="srlgs")
    assert whole.by_k[1].delivered == 1


def test_what_is_counted_in_one_block_says_so():
    whole, found = check_equal(network_of("A-B C-D", "A>B A>C"), "ldp", 1)
    assert found.assumptions[:-1] == whole.assumptions[:-1]
    assert found.assumptions[-1] == f"For the destinations from C to C: {whole.assumptions[-1]}"


def test_only_large_and_independent_tables_come_in_blocks():
    ring = network_of("A-B B-C C-A")
    assert not block_planner("ti-lfa", ring)
    with in_small_blocks():
        assert len(block_planner("ti-lfa", ring).blocks) == 3
        assert not any(block_planner(spec, ring) for spec in ("fbr", "ldp:weights=optimised"))
