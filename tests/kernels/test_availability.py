"""The bounds on availability, against full enumeration."""

from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.analysis.engine.downtime import likeliest_first

from helpers import network_of
from strategies import conditions, networks, wild_plans, with_some_flows
from twins import availability as twin

SCHEMES = ["ldp", "rmpls-link", "ti-lfa", "guided", "reconverge", "rbpc-source", "cspf-detour"]
CHANCES = [0.0, 1e-6, 0.001, 0.001, 0.03, 0.3, 0.5, 0.9]

planned = st.builds(
    sidestep.plan,
    with_some_flows(networks(max_routers=5, max_extra_links=3), most=3),
    st.sampled_from(SCHEMES),
)


@st.composite
def questions(draw):
    """A plan with some probabilities of its own, the arguments, and the twin's failures."""
    plan = draw(planned | wild_plans())
    network, own = plan.network, st.none() | st.sampled_from(CHANCES)
    things = {
        kind: tuple(replace(each, probability=draw(own)) for each in getattr(network, kind))
        for kind in ("routers", "links", "risk_groups")
    }
    plan, given = replace(plan, network=replace(network, **things)), draw(conditions(network))
    given["probability"] = draw(st.sampled_from(CHANCES))
    failures = twin.failures_of(
        plan.network, given["failures"], given["down"], given["probability"]
    )
    assume(len(failures) <= 9)
    return plan, given, failures


def encloses(bounds, value, precision):
    lower, upper = Fraction(bounds.lower), Fraction(bounds.upper)
    return 0 <= lower <= value <= upper <= min(1, lower + Fraction(precision))


@settings(max_examples=settings().max_examples * 2)
@given(questions(), st.sampled_from([0.5, 1e-2, 1e-4, 1e-7, 1e-10]))
def test_the_bounds_enclose_full_enumeration(question, precision):
    plan, given, failures = question
    result = sidestep.availability(plan, precision=precision, **given)
    exact = twin.availabilities(plan, failures, given["down"], given["max_stack"], given["ttl"])
    names, volumes = [each.name for each in plan.network.routers], plan.network.flows.volumes
    assert result.is_precise
    assert len(result.by_flow) == len(exact)
    for (source, target), (own, best) in zip(plan.network.flows.pairs(), exact, strict=True):
        assert any(  # imported tables may have several flows between two routers
            encloses(flow.availability, own, precision)
            and encloses(flow.best_possible, best, precision)
            for flow in result.by_flow
            if (flow.source, flow.target) == (names[source], names[target])
        )
    shares = [Fraction(volume) / Fraction(volumes.sum()) for volume in volumes]
    for bounds, values in zip(
        (result.availability, result.best_possible), zip(*exact, strict=True), strict=True
    ):
        assert encloses(bounds, sum(map(prod, zip(shares, values, strict=True))), precision)


@given(questions())
def test_the_costs_are_those_of_every_single_failure_and_pair(question):
    plan, given, failures = question
    result = sidestep.availability(plan, precision=1, top=99, **given)
    expected = twin.costs(plan, failures, given["down"], given["max_stack"], given["ttl"])
    found = {
        frozenset(each.causes): [each.minutes_per_year, each.avoidable_minutes_per_year]
        for each in result.costliest + result.costliest_pairs
    }
    assert found == {causes: pytest.approx(minutes) for causes, minutes in expected.items()}
    for costs in (result.costliest, result.costliest_pairs):
        minutes = [each.minutes_per_year for each in costs]
        assert minutes == pytest.approx(sorted(minutes, reverse=True))


@given(st.lists(st.sampled_from(CHANCES), max_size=6))
def test_scenarios_come_once_each_and_the_likeliest_first(probabilities):
    found = list(likeliest_first(np.array(probabilities, float)))
    expected = {
        frozenset(np.flatnonzero(downs)): chance
        for downs in product([False, True], repeat=len(probabilities))
        if (
            chance := prod(
                p if down else 1 - p for p, down in zip(probabilities, downs, strict=True)
            )
        )
    }
    assert {frozenset(scenario): chance for chance, scenario in found} == pytest.approx(expected)
    assert [chance for chance, _ in found] == pytest.approx(sorted(expected.values())[::-1])


@pytest.mark.parametrize("scheme", ["rmpls-link", "reconverge"])
def test_too_much_work_leaves_wider_bounds_and_says_so(scheme, monkeypatch):
    plan = sidestep.plan(network_of("A-B B-C C-D D-A A-C B-D", "A>C"), scheme)
    monkeypatch.setattr("sidestep.analysis.simulation._MOST_WORK_ON_DOWNTIMES", 1)
    rough = sidestep.availability(plan, probability=0.1)
    fine = sidestep.availability(plan, probability=0.1, force=True)
    assert (rough.is_precise, fine.is_precise) == (False, True)
    assert "--force" in rough.assumptions[-1]
    assert rough.availability.lower < fine.availability.lower
    assert fine.availability.upper <= rough.availability.upper


def test_a_triangle_by_hand():
    """Unprotected, A to B needs its link. At best it is cut off with that and one of the others."""
    result = sidestep.availability(sidestep.plan(network_of("A-B B-C C-A", "A>B"), "rsvp"))
    assert result.availability.nines == pytest.approx(3)
    assert result.availability.minutes_per_year == pytest.approx(525.96)
    assert 1 - result.best_possible.upper == pytest.approx(0.001 * (1 - 0.999**2))
    assert [each.causes for each in result.costliest] == [("A--B",)]
    assert result.costliest_pairs == ()
