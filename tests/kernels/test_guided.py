"""The guided scheme's promises, judged by the plain twin of the verifier."""

from collections import defaultdict
from dataclasses import replace

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.schemes.backup_paths.guided import scheme

from helpers import network_of
from strategies import networks, with_capacities, with_lans, with_overload, with_some_flows
from twins import verifier as twin
from twins.graphs import distance

small = networks(max_routers=6, max_extra_links=5)
small |= with_some_flows(with_capacities(small))
fewer = settings(max_examples=settings().max_examples // 2)


def kinds_of(network):
    every = ["links", "routers"] + ["srlgs"] * bool(network.risk_groups)
    return st.lists(st.sampled_from(every), min_size=1, unique=True)


def losses(plan, k, kinds=("links",)):
    return [len(totals.losses) for totals in twin.verify(plan, k, kinds).values()]


def graph_of_labels(plan):
    heads = plan.network.graph.heads
    return nx.DiGraph(
        ((rule.router, rule.label), (heads[rule.out], *rule.rewrite.pushes)) for rule in plan.tables
    )


@given(small | with_overload(with_lans(networks(max_routers=5))), st.data())
def test_it_never_loops_and_never_exceeds_a_budget(network, data):
    """No rule is tied to a link's state here, so this covers any number of failures."""
    bare = sidestep.plan(network, "guided", resilience=0).rules_per_router.tolist()
    spare = st.none() | st.integers(0, 12)
    own = [None if (more := data.draw(spare)) is None else need + more for need in bare]
    common = max(bare) + data.draw(st.integers(0, 30))
    routers = (
        replace(each, max_rules=most) for each, most in zip(network.routers, own, strict=True)
    )
    plan = sidestep.plan(replace(network, routers=tuple(routers)), "guided", max_rules=common)

    for used, most in zip(plan.rules_per_router, own, strict=True):
        assert used <= min(common, common if most is None else most)
    assert all(rule.rewrite.pops == 1 >= len(rule.rewrite.pushes) for rule in plan.tables)
    assert nx.is_directed_acyclic_graph(graph_of_labels(plan))
    result = sidestep.verify(plan, min(len(network.links), 5), max_stack=1)
    assert not any(tally.looped for tally in result.by_k.values())


@given(small)
def test_the_default_budget_is_that_of_fbr(network):
    assert sidestep.plan(network, "guided").rules.max_per_router <= 4 * len(network.flows)


@fewer
@given(small, st.integers(0, 2), st.data())
def test_it_reaches_the_resilience_asked_for(network, resilience, data):
    kinds = data.draw(kinds_of(network))
    plan = sidestep.plan(network, "guided", resilience=resilience, against="+".join(kinds))
    assert not any(losses(plan, resilience, kinds))
    assert not plan.notes


@given(small, st.data())
def test_with_room_enough_nothing_avoidable_is_left(network, data):
    plan = sidestep.plan(network, "guided", max_rules=10**6)
    assert sidestep.verify(plan, 12, failures=data.draw(kinds_of(network))).survives(12)
    assert plan.figures["unprotected"] == 0


@given(small)
def test_it_starts_from_shortest_paths_and_keeps_no_equal_states(network):
    plan = sidestep.plan(network, "guided")
    simulator, entries = twin.Simulator(plan), defaultdict(list)
    for flow, ends in enumerate(network.flows.pairs()):
        fate = simulator.fate(flow)
        shortest = distance(network, *ends)
        assert (fate.outcome == "delivered") == (shortest is not None)
        if fate.outcome == "delivered":
            assert fate.cost == shortest
    for rule in plan.tables:
        entries[rule.router, rule.label].append((rule.out, rule.rewrite))
    assert len({tuple(rules) for rules in entries.values()}) == len(entries)


def two_detours(**values):
    """A to D directly, or by B or by C, whose first links get these pairs of values."""
    builder = sidestep.NetworkBuilder()
    builder.add_link("A", "D", capacity=100)
    for side, via in enumerate("BC"):
        builder.add_link("A", via, **{key: pair[side] for key, pair in values.items()})
        builder.add_link(via, "D", capacity=100)
    builder.add_demand("A", "D", 5)
    return builder


@pytest.mark.parametrize(("capacities", "via"), [((10, 40), "C"), ((40, 10), "B"), ((0, 1), "C")])
def test_of_equal_detours_it_takes_the_widest(capacities, via):
    plan = sidestep.plan(two_detours(capacity=capacities).build(), "guided")
    assert sidestep.trace(plan, "A", "D", down="A--D").path == ("A", via, "D")


@pytest.mark.parametrize(("busy", "via"), [("B", "C"), ("C", "B")])
def test_of_equal_detours_it_takes_the_emptiest(busy, via):
    builder = two_detours(capacity=(100, 100))
    builder.add_demand("A", busy, 60)
    plan = sidestep.plan(builder.build(), "guided")
    assert sidestep.trace(plan, "A", "D", down="A--D").path == ("A", via, "D")


@pytest.mark.parametrize(
    ("volumes", "probabilities", "saved"),
    [
        ((9, 1), (0.001, 0.001), "B"),
        ((1, 9), (0.001, 0.001), "C"),
        ((9, 1), (0.0001, 0.01), "C"),
        ((1, 9), (0.01, 0.0001), "B"),
    ],
)
def test_the_last_rule_goes_to_the_highest_probability_times_traffic(volumes, probabilities, saved):
    builder = sidestep.NetworkBuilder()
    builder.add_router("A", max_rules=3)
    for target, volume, probability in zip("BC", volumes, probabilities, strict=True):
        builder.add_link("A", target, probability=probability)
        builder.add_demand("A", target, volume)
    builder.add_link("B", "C")
    plan = sidestep.plan(builder.build(), "guided")
    fates = {end: sidestep.trace(plan, "A", end, down=f"A--{end}").outcome for end in "BC"}
    assert [end for end, fate in fates.items() if fate == "delivered"] == [saved]


def test_a_ring_needs_a_rule_for_each_hop_there_back_and_round():
    """A>D over B and C: 3 primary rules, 3 backups, 2 to come back, and 3 round the other way."""
    ring = network_of("A-B B-C C-D D-G G-F F-E E-A", "A>D")
    plan = sidestep.plan(ring, "guided:resilience=1,against=links")
    assert len(plan.tables) == 11
    assert losses(plan, 1) == [0, 0]


def test_it_says_when_it_falls_short(monkeypatch):
    ring = network_of("A-B B-C C-D D-A A-C")
    assert "Fell short" in sidestep.plan(ring, "guided:resilience=2,max_rules=4").notes[0]
    assert "Stopped after 20 " in sidestep.plan(ring, "guided:effort=20").notes[0]
    with pytest.raises(sidestep.InputError, match="may hold 2 rules, and needs 3 for the primary"):
        sidestep.plan(ring, "guided:max_rules=2")
    with pytest.raises(sidestep.InputError, match="Did you mean 'links'"):
        sidestep.plan(ring, "guided:against=link")
    monkeypatch.setattr(scheme, "_MOST_EFFORT", 20)
    with pytest.raises(sidestep.TooMuchWorkError, match="--force"):
        sidestep.plan(ring, "guided:resilience=2")
    assert not sidestep.plan(ring, "guided:resilience=2", force=True).notes
