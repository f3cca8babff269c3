"""Scenario by scenario: sampling, and connectedness."""

from dataclasses import asdict
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep import InputError, Sample
from sidestep.analysis.failures import FailureModel
from sidestep.analysis.scenarios import Scenarios

from helpers import network_of
from strategies import conditions, networks, wild_plans, with_some_flows
from twins import verifier as twin
from twins.graphs import component_of_each

SOME_SCHEMES = st.sampled_from(["ldp", "rmpls-node:base=ldp", "dag-frr", "b-ca"])
PLANS = wild_plans() | st.builds(sidestep.plan, with_some_flows(networks(5, 4)), SOME_SCHEMES)


@given(PLANS, st.data())
def test_a_sample_as_large_as_the_whole_is_exact(plan, data):
    drawn = data.draw(conditions(plan.network))
    exact, replayed = (
        sidestep.verify(plan, 3, sample=each, **drawn) for each in (None, Sample(10**6))
    )
    for size, tally in exact.by_k.items():
        assert asdict(replayed.by_k[size]) == pytest.approx(asdict(tally))
    assert [len(each.causes) for each in replayed.witnesses[:1]] == [
        len(each.causes) for each in exact.witnesses[:1]
    ]


@given(PLANS, st.sampled_from([0.001, 0.3]))
def test_connectedness_is_its_definition(plan, probability):
    network, simulator = plan.network, twin.Simulator(plan)
    value = covered = 0
    for size in range(3):
        chance = probability**size * (1 - probability) ** (len(network.links) - size)
        for down, _ in twin.scenarios(network, size):
            component = component_of_each(network, down)
            connected = sum(component[a] == component[b] for a, b in network.flows.pairs())
            fates = [simulator.fate(flow, down).outcome for flow in range(len(network.flows))]
            value += chance * (fates.count("delivered") / connected if connected else 1)
            covered += chance
    found = sidestep.verify(plan, 2, probability=probability).connectedness
    assert (found.value, found.probability_covered) == pytest.approx((value / covered, covered))
    assert (found.estimate, found.confidence_interval) == (False, None)


@given(PLANS, st.integers(1, 40), st.data())
def test_the_worst_scenarios_are_those_of_brute_force(plan, most, data):
    network, drawn = plan.network, data.draw(conditions(plan.network))
    simulator, flows, shares = (
        twin.Simulator(plan, drawn["max_stack"], drawn["ttl"]),
        network.flows,
        [],
    )
    for size in range(3):
        for down, dead in twin.scenarios(network, size, drawn["failures"], drawn["down"]):
            component = component_of_each(network, down)
            lost = [
                flows.volumes[flow] * (1 - fate.share)
                for flow, (a, b) in enumerate(flows.pairs())
                if component[a] == component[b] and a not in dead
                if (fate := simulator.fate(flow, down)).outcome != "delivered"
            ]
            shares += [sum(lost) / flows.volumes.sum()] if lost else []
    worst = sidestep.verify(plan, 2, worst=most, **drawn).worst
    assert worst.lossy_scenarios == len(shares)
    assert [it.share_lost for it in worst.scenarios] == pytest.approx(sorted(shares)[::-1][:most])
    for each in worst.scenarios[:2]:
        down, limits = (
            [*each.failed, *drawn["down"]],
            {it: drawn[it] for it in ("max_stack", "ttl")},
        )
        walked = sidestep.trace(plan, each.source, each.target, down=down, **limits)
        assert walked.outcome != "delivered"


@pytest.mark.parametrize("size", range(6))
def test_scenarios_are_listed_once_each(size):
    scenarios = Scenarios.of(FailureModel.of(network_of("A-B " * 5)), size)
    rows = [*scenarios.rows(0, 1).tolist(), *scenarios.rows(1, scenarios.count).tolist()]
    assert sorted(map(tuple, rows)) == list(combinations(range(5), size))


def test_the_cluster_model_draws_only_links_at_triangles():
    model = FailureModel.of(network_of("A-B B-C C-A C-D D-E E-F"))
    assert set(Scenarios.of(model, 2, Sample(5, "cluster")).rows(0, 200).ravel()) == {0, 1, 2, 3}
    assert Scenarios.of(model, 6, Sample(5, "cluster")).rows(0, 1).tolist() == [[0, 1, 2, 3]]
    with pytest.raises(InputError, match="no triangle"):
        Scenarios.of(FailureModel.of(network_of("A-B")), 1, Sample(5, "cluster"))


def test_a_sample_without_a_loss_still_admits_doubt():
    result = sidestep.verify(sidestep.plan(network_of("A-B " * 30), "ldp"), 4, sample=Sample(100))
    assert [tally.estimate for tally in result.by_k.values()] == [False, False, True, True, True]
    assert result.by_k[4].confidence_interval == pytest.approx((0.963, 1), abs=0.001)
    with pytest.raises(InputError, match="a sample cannot show"):
        result.survives(1)
