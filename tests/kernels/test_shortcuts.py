"""Loads by differences, and reconvergence by incremental SPF, scenario by scenario.

Each is held to the plain twin, which walks every flow through the tables of each scenario.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep.analysis.columns import Column
from sidestep.analysis.simulation import Simulation
from sidestep.options import Options

from helpers import load_method, network_of
from strategies import (
    conditions,
    networks,
    wild_plans,
    with_capacities,
    with_detailed_flows,
    with_exits,
    with_overload,
)
from twins import load as twin
from twins.exits import converged_shares
from twins.graphs import component_of_each
from twins.verifier import Simulator

loaded = with_detailed_flows(with_capacities(networks(6, 4) | with_overload(networks(6, 4))))


@st.composite
def fixed_tables(draw):
    if draw(st.booleans()):
        plan = draw(wild_plans())
        return replace(plan, network=draw(with_capacities(st.just(plan.network))))
    specs = st.sampled_from(["ldp", "ti-lfa", "rmpls-node:base=ldp", "rbpc-end-route", "guided"])
    return sidestep.plan(draw(loaded), draw(specs))


def simulation_of(plan, size, **conditions):
    """Every loaded arc counts as overloaded, so that each scenario's loads are listed."""
    return Simulation(plan, Options(size, max_utilisation=1e-300, **conditions))


def each_scenario(simulation, size):
    """Its failures, the links that are down, and the routers."""
    model, scenarios = simulation.model, simulation.scenarios[size]
    for row in scenarios.rows(0, scenarios.count) if scenarios.count else ():
        causes = [model.failures[failure] for failure in row]
        routers = {model.network.router_index(it.name) for it in causes if it.kind == "routers"}
        yield row, {*model.down, *model.links_of(row)}, routers


def check_loads(simulation, size, method):
    plan, options, volumes = simulation.tables, simulation.options, simulation.volumes
    simulation._replayer.batch_size = 1  # so that chunks end in the middle of a base's scenarios
    with load_method(method) as calls:
        outcomes, peaks, overloads = simulation.loads(size, with_overloads=True)
    assert bool(calls) == bool(simulation.scenarios[size].count)

    highest = np.full(len(simulation.traffic.capacities), -1.0)
    for number, (_, links, routers) in enumerate(each_scenario(simulation, size)):
        outcome, limits = outcomes[number], (simulation.model.down, options.max_stack, options.ttl)
        found = [twin.load(plan, row, links, routers, *limits) for row in volumes]
        loss, loops = max(each.loss for each in found), any(each.loops for each in found)
        assert outcome["loss"] == pytest.approx(loss, abs=1e-12)
        assert (outcome["looping_flow"] >= 0) == loops
        by_arc = np.max([list(each.utilisations.values()) for each in found], axis=0)
        assert outcome["utilisation"] == pytest.approx(by_arc.max(initial=0))
        own, listed = overloads[overloads["scenario"] == number], np.zeros(len(by_arc))
        listed[own["arc"]] = own["utilisation"]
        assert listed == pytest.approx(by_arc, abs=1e-9)
        if not loops:
            highest = np.maximum(highest, by_arc)
    assert peaks["utilisation"][: len(highest)] == pytest.approx(highest)


@given(fixed_tables(), st.sampled_from([2, 2, 3]), st.data())
def test_loads_by_differences_are_those_of_each_scenario(plan, size, data):
    check_loads(
        simulation_of(plan, size, **data.draw(conditions(plan.network))), size, "differences"
    )


@given(fixed_tables(), st.integers(0, 2), st.data())
def test_loads_by_replay_are_those_of_each_scenario(plan, size, data):
    check_loads(simulation_of(plan, size, **data.draw(conditions(plan.network))), size, "replay")


@given(loaded, st.integers(0, 3), st.data())
def test_loads_after_reconvergence_are_those_of_the_updated_tables(network, size, data):
    plan, options = sidestep.plan(network, "reconverge"), data.draw(conditions(network))
    check_loads(simulation_of(plan, size, **options | {"ttl": None}), size, "reconvergence")


@given(loaded, st.integers(0, 3), st.data())
def test_delivery_after_reconvergence_is_that_of_the_updated_tables(network, size, data):
    plan, options = sidestep.plan(network, "reconverge"), data.draw(conditions(network))
    simulation = simulation_of(plan, size, **options | {"ttl": None})
    assert simulation._replayer.shortest_paths
    for row, links, routers in each_scenario(simulation, size):
        _, _, (tally,), cases, _ = simulation.measure(row[None], Column.TALLIES | Column.CASES)
        simulator, parts = Simulator(plan.notified(links)), component_of_each(network, links)
        pairs = {at: it for at, it in enumerate(network.flows.pairs()) if it[0] not in routers}
        fates = [simulator.fate(flow, links) for flow in pairs]
        arrived = [fate for fate in fates if fate.outcome == "delivered"]
        assert tally["connected"] == sum(parts[a] == parts[b] for a, b in pairs.values())
        assert tally["delivered"] == len(arrived)
        delivered = {
            flow for flow, it in zip(pairs, fates, strict=True) if it.outcome == "delivered"
        }
        assert cases["flow"].tolist() == sorted(set(range(len(network.flows))) - delivered)
        assert tally["hops"] == pytest.approx(sum(fate.hops for fate in arrived))
        assert tally["most_hops"] == max((fate.most_hops for fate in arrived), default=0)


@pytest.mark.parametrize("ttl", [None, 255], ids=["by tree repair", "by walking the updates"])
@given(loaded | with_exits(with_capacities(with_overload(networks(5, 3)))), st.integers(0, 2))
def test_after_reconvergence_only_traffic_with_a_route_loads_links(ttl, network, size):
    plan = sidestep.plan(network, "reconverge")
    simulation = simulation_of(plan, size, failures="links,routers", ttl=ttl)
    assert (simulation._replayer.shortest_paths is None) == bool(ttl)
    traffic, volumes = simulation.traffic, simulation.volumes[:1]
    first_matrix = replace(traffic.flows, volumes=volumes[0], matrices=(), classes=(), detail=None)
    simulation = simulation.where(traffic=replace(traffic, flows=first_matrix))
    overloads = simulation.loads(size, with_overloads=True).overloads
    for number, (_, links, _) in enumerate(each_scenario(simulation, size)):
        expected = Counter()
        for ends, volume in zip(network.flows.pairs(), volumes[0], strict=True):
            for arc, share in (converged_shares(network, *ends, links) or {}).items():
                expected[arc] += volume * share / traffic.capacities[arc]
        own = overloads[overloads["scenario"] == number]
        found = dict(zip(own["arc"].tolist(), own["utilisation"], strict=True))
        assert found == pytest.approx(dict(+expected))


@pytest.mark.parametrize("ttl", [None, 255], ids=["by tree repair", "by walking the updates"])
@pytest.mark.parametrize("scheme", ["reconverge", "ti-lfa", "rbpc-source", "rbpc-hybrid"])
def test_traffic_to_a_failed_router_is_dropped_at_its_ingress_once_notified(scheme, ttl):
    network = network_of("A-B:2 B-C:3 C-D:3 D-E:1 E-A:1 A-D:3", "D>A:60 B>E:60")
    plan = sidestep.plan(network, scheme)
    load = sidestep.link_load(plan, 0, down=["A"], phase="notified", ttl=ttl)
    assert load.max_utilisation == pytest.approx(0.6)  # D--E carries B>E alone
    trace = sidestep.trace(plan, "D", "A", down=["A"], phase="notified")
    assert trace.outcome == "dropped"
    assert "no route" in trace.reason
    assert not any(hop.link for hop in trace.hops)


def test_tables_that_are_more_than_shortest_paths_are_walked():
    plan = sidestep.plan(network_of("A-B B-D A-C C-D", "A>D"), "reconverge")
    weights = np.where(plan.tables.outs == 0, 3.0, 1.0)
    uneven = replace(plan, tables=replace(plan.tables, weights=weights))
    busiest = (sidestep.link_load(each, 0).max_utilisation for each in (plan, uneven))
    assert tuple(busiest) == (0.005, 0.0075)


@pytest.mark.parametrize("scheme", ["reconverge", "ti-lfa"])
def test_the_longest_walk_is_found(scheme):
    ring = network_of(" ".join(f"r{at}-r{(at + 1) % 70}" for at in range(70)), "r0>r1")
    assert "up to 69 links" in sidestep.link_load(ring, 2, scheme=scheme).assumptions[-1]


def test_without_memory_for_the_single_failures_each_scenario_is_replayed(monkeypatch):
    plan = sidestep.plan("topohub:topozoo/Abilene", "rmpls-link")
    with load_method("differences") as calls:
        expected = sidestep.link_load(plan, 2).by_k[2]
        assert calls
        calls.clear()
        monkeypatch.setattr("sidestep.analysis.engine.load_by_differences._MOST_BYTES", 0)
        found = sidestep.link_load(plan, 2).by_k[2]
        assert not calls
    assert (found.failed, found.overloaded) == (expected.failed, expected.overloaded)
    assert found.max_utilisation == pytest.approx(expected.max_utilisation)
