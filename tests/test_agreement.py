"""Every command is asked about the same random network, and all give the same answer.

The sweep of a `Simulation` is the common reference. tests/kernels holds that to the plain twins.
"""

import math
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.analysis.failures import present_kinds

from helpers import LOAD_METHODS, load_method
from strategies import (
    networks,
    with_bundles,
    with_capacities,
    with_delays,
    with_exits,
    with_some_flows,
)

PHASES = "local", "notified"
_SMALL = with_capacities(networks(5, 3, connected=True))


def close(value):
    return pytest.approx(value, abs=1e-9)


@st.composite
def questions(draw):
    """A network with one matrix, a scheme, and options that every command takes."""
    network = draw(with_delays(with_bundles(with_some_flows(_SMALL) | with_exits(_SMALL))))
    network = replace(network, demands=replace(network.flows, matrices=(), detail=None))
    router, link = network.routers[0], network.links[0]
    choices = [(), (), (f"router {router.name}",), (f"member 1 of {link.name}",)]
    options = {
        "failures": present_kinds(network),
        "down": draw(st.sampled_from(choices)),
        "max_stack": draw(st.sampled_from([None, None, 2])),
    }
    scheme = draw(st.sampled_from(["ldp", "lfa", "ti-lfa", "ti-lfa-node"]))
    return network, scheme, options, draw(st.sampled_from([0.3, 1.0]))


def causes_of(row):
    return tuple(filter(None, row["causes"].split("; ")))


def check_what_if(plan, simulation, row, phase, options, limit):
    """One scenario: the sweep, a what-if, `load --down` and `trace`."""
    state = simulation.what_if(causes_of(row), phase)
    figures = {name: it for name, it in row.items() if name not in ("k", "causes")}
    assert {name: getattr(state, name) for name in figures} == close(figures)

    down = {"down": [*options["down"], *causes_of(row)], "max_stack": options["max_stack"]}
    load = sidestep.link_load(plan, 0, phase=phase, max_utilisation=limit, **down)
    (tally,) = load.by_k.values()
    assert [arc.load for arc in load.arcs] == close([arc.load for arc in state.arcs])
    assert max(arc.utilisation for arc in load.arcs) == close(state.max_utilisation)
    assert tally.max_avoidable_loss_share == close(state.lost_share)
    assert tally.max_cut_off_share == close(state.cut_off_share)
    assert load.is_within_limit() == (not state.is_overloaded and not state.has_loop)

    network, arrived = plan.network, 0.0
    for flow, volume in enumerate(network.flows.volumes):
        trace = sidestep.trace(plan, *network.ends_of(flow), phase=phase, **down)
        arrived += trace.traffic_share * volume / network.flows.volumes.sum()
    assert arrived == close(1 - state.lost_share - state.cut_off_share)


def check_verify_and_load(plan, rows, phase, options, limit):
    verified = sidestep.verify(plan, 2, phase=phase, **options)
    load = sidestep.link_load(plan, 2, phase=phase, max_utilisation=limit, **options)
    for k in range(3):
        own, tally, loaded = [it for it in rows if it["k"] == k], verified.by_k[k], load.by_k[k]
        assert tally.scenarios == loaded.scenarios == len(own)
        assert tally.avoidable_losses == sum(it["lost_flows"] for it in own)
        assert tally.late == sum(it["late_flows"] for it in own)
        missing = sum(it["lost_share"] + it["cut_off_share"] for it in own)
        assert tally.share_of_all_traffic * len(own) == pytest.approx(len(own) - missing, abs=1e-6)
        loop_free = [it for it in own if not it["has_loop"]]
        highest = max((it["max_utilisation"] for it in loop_free), default=0)
        assert (loaded.max_utilisation_without_loops or 0) == close(highest)
        assert loaded.above_limit == sum(it["is_overloaded"] for it in loop_free)
        assert loaded.max_avoidable_loss_share == close(max([0, *(it["lost_share"] for it in own)]))
    compared = sidestep.compare(plan.network, plan.scheme, 2, phase=phase, **options)
    assert compared.schemes[plan.scheme].by_k == verified.by_k


def check_assess(plan, simulation, rows_by_phase, options, limit):
    found = sidestep.assess(plan, k=2, max_utilisation=limit, **options)
    for finding in found.findings:
        for phase in finding.phases:
            state = simulation.what_if(finding.causes, phase)
            if finding.kind == "loss":  # two phases are one finding if they print alike
                assert finding.size == pytest.approx(state.lost_share, abs=1e-3)
            elif finding.kind == "overload":
                arcs = [arc.utilisation for arc in state.arcs if arc.link == finding.link]
                assert finding.size == pytest.approx(max(arcs), abs=1e-3)
                assert state.is_overloaded
            elif finding.kind == "cut-off":
                assert finding.size <= state.cut_off_share + 1e-9
    rows = [row for own in rows_by_phase.values() for row in own]
    harmful = [
        it["k"] for it in rows if it["lost_flows"] or it["late_flows"] or it["is_overloaded"]
    ]
    told = [it for it in found.findings if it.kind in ("loss", "delay", "overload")]
    assert min(harmful, default=None) == min((len(it.causes) for it in told), default=None)
    assert (-1 if found.survives is None else found.survives) < min(harmful, default=3)


def check_advise_and_diff(plan, rows, phase, options, limit):
    rows, network = [it for it in rows if it["k"] <= 1], plan.network
    options = {"phase": phase, "max_utilisation": limit, **options}
    highest = max(it["max_utilisation"] for it in rows)
    advice = sidestep.advise(network, plan.scheme, change="capacity", **options)
    assert advice.before.utilisation == close(highest)
    assert advice.before.lost == sum(it["lost_flows"] for it in rows)
    assert bool(advice.changes) == any(it["is_overloaded"] for it in rows)

    found = sidestep.diff(network, advice.changed(), plan.scheme, **options)
    assert (found.utilisation_before, found.utilisation_after) == close(
        (highest, advice.after.utilisation)
    )
    unchanged = sidestep.diff(plan, plan, **options)
    assert (unchanged.is_no_worse(strict=True), unchanged.cases_gained) == (True, 0)


@pytest.mark.parametrize("method", LOAD_METHODS)
@settings(max_examples=max(3, settings.default.max_examples // 6))
@given(questions(), st.randoms(use_true_random=False))
def test_all_commands_agree(method, question, random):
    network, scheme, options, limit = question
    plan = sidestep.plan(network, scheme)
    with load_method(method) as calls:
        simulation = sidestep.Simulation(plan, max_utilisation=limit, **options)
        rows_by_phase = {phase: simulation.sweep(2, phase=phase) for phase in PHASES}
        assume(rows_by_phase["local"][-1]["k"] == 2)
        assert calls, "the method under test was not used"
        for phase, rows in rows_by_phase.items():
            for row in random.sample(rows, min(4, len(rows))):
                check_what_if(plan, simulation, row, phase, options, limit)
            check_verify_and_load(plan, rows, phase, options, limit)
            check_advise_and_diff(plan, rows, phase, options, limit)
        check_assess(plan, simulation, rows_by_phase, options, limit)


@given(with_some_flows(_SMALL), st.sampled_from(["ldp", "ti-lfa"]), st.sampled_from(PHASES))
def test_availability_is_the_sweep_of_every_scenario_by_its_probability(network, scheme, phase):
    network = replace(network, demands=replace(network.flows, volumes=network.flows.volumes**0))
    links, flows = len(network.links), len(network.flows)
    down = cut_off = 0.0
    for row in sidestep.Simulation(network, scheme).sweep(links, phase=phase):
        chance = 0.1 ** row["k"] * 0.9 ** (links - row["k"])
        down += chance * (row["cut_off_share"] + row["lost_flows"] / flows)
        cut_off += chance * row["cut_off_share"]
    found = sidestep.availability(network, scheme=scheme, phase=phase, probability=0.1)
    for bounds, missing in ((found.availability, down), (found.best_possible, cut_off)):
        assert math.isclose(bounds.lower, 1 - missing, abs_tol=2e-7)
        assert math.isclose(bounds.upper, 1 - missing, abs_tol=2e-7)
