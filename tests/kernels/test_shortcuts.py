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
from sidestep.analysis.delivery.by_replay import replay_batch
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.load import replayer as methods
from sidestep.analysis.scope import Scope
from sidestep.network.traffic import Traffic

from helpers import network_of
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


def each_scenario(scope, size):
    """Its failures, the links that are down, and the routers."""
    model, scenarios = scope.model, scope.scenarios(size)[size]
    for row in scenarios.rows(0, scenarios.count) if scenarios.count else ():
        causes = [model.failures[failure] for failure in row]
        routers = {model.network.router_index(it.name) for it in causes if it.kind == "routers"}
        yield row, {*model.down, *model.links_of(row)}, routers


def check_loads(plan, scope, size, method, monkeypatch):
    traffic, calls = Traffic.of(plan.network), []
    volumes, kernel = traffic.volumes(), getattr(methods, method)
    monkeypatch.setattr(methods, method, lambda *arguments: calls.append(kernel(*arguments)))
    replayer = Replayer(plan, scope)
    replayer.batch_size = 1  # so that chunks end in the middle of a base's scenarios
    loader = methods.LoadReplayer(replayer, volumes, traffic.capacities, overloads_above=0.0)
    outcomes, peaks, overloads = loader.replay_all(scope.scenarios(size)[size])
    assert calls or not len(outcomes)

    highest = np.full(len(traffic.capacities), -1.0)
    for number, (_, links, routers) in enumerate(each_scenario(scope, size)):
        outcome, limits = outcomes[number], (scope.model.down, scope.max_stack, scope.ttl)
        found = [twin.load(plan, row, links, routers, *limits) for row in volumes]
        loss, loops = max(each.loss for each in found), any(each.loops for each in found)
        assert outcome["loss"] == pytest.approx(loss, abs=1e-12)
        assert (outcome["looping_flow"] >= 0) == loops
        if not loops:
            by_arc = np.max([list(each.utilisations.values()) for each in found], axis=0)
            assert outcome["utilisation"] == pytest.approx(by_arc.max(initial=0))
            highest, listed = np.maximum(highest, by_arc), np.zeros(len(by_arc))
            own = overloads[overloads["scenario"] == number]
            listed[own["arc"]] = own["utilisation"]
            assert listed == pytest.approx(by_arc, abs=1e-9)
    assert peaks["utilisation"][: len(highest)] == pytest.approx(highest)


@given(fixed_tables(), st.sampled_from([2, 2, 3]), st.data())
def test_loads_by_differences_are_those_of_each_scenario(plan, size, data):
    scope = Scope.of(plan.network, **data.draw(conditions(plan.network)))
    with pytest.MonkeyPatch.context() as monkeypatch:
        check_loads(scope.in_phase(plan)[1], scope, size, "load_by_differences", monkeypatch)


@given(loaded, st.integers(0, 3), st.data())
def test_loads_after_reconvergence_are_those_of_the_updated_tables(network, size, data):
    scope = Scope.of(network, **data.draw(conditions(network)) | {"ttl": None})
    with pytest.MonkeyPatch.context() as monkeypatch:
        plan = sidestep.plan(network, "reconverge")
        check_loads(plan, scope, size, "load_by_reconvergence", monkeypatch)


@given(loaded, st.integers(0, 3), st.data())
def test_delivery_after_reconvergence_is_that_of_the_updated_tables(network, size, data):
    scope = Scope.of(network, **data.draw(conditions(network)) | {"ttl": None})
    replayer = Replayer(plan := sidestep.plan(network, "reconverge"), scope)
    assert replayer.shortest_paths
    for row, links, routers in each_scenario(scope, size):
        (tally,) = replay_batch(replayer, row[None]).tallies
        simulator, parts = Simulator(plan.notified(links)), component_of_each(network, links)
        pairs = {at: it for at, it in enumerate(network.flows.pairs()) if it[0] not in routers}
        fates = [simulator.fate(flow, links) for flow in pairs]
        arrived = [fate for fate in fates if fate.outcome == "delivered"]
        assert tally["connected"] == sum(parts[a] == parts[b] for a, b in pairs.values())
        assert tally["delivered"] == len(arrived)
        assert tally["hops"] == pytest.approx(sum(fate.hops for fate in arrived))
        assert tally["most_hops"] == max((fate.most_hops for fate in arrived), default=0)


@pytest.mark.parametrize("ttl", [None, 255], ids=["by tree repair", "by walking the updates"])
@given(loaded | with_exits(with_capacities(with_overload(networks(5, 3)))), st.integers(0, 2))
def test_after_reconvergence_only_traffic_with_a_route_loads_links(ttl, network, size):
    scope = Scope.of(network, failures="links,routers", ttl=ttl)
    replayer, traffic = Replayer(sidestep.plan(network, "reconverge"), scope), Traffic.of(network)
    assert (replayer.shortest_paths is None) == bool(ttl)
    volumes = traffic.volumes()[:1]
    loader = methods.LoadReplayer(replayer, volumes, traffic.capacities, overloads_above=0.0)
    overloads = loader.replay_all(scope.scenarios(size)[size])[2]
    for number, (_, links, _) in enumerate(each_scenario(scope, size)):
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
    expected = sidestep.link_load(plan, 2).by_k[2]
    monkeypatch.setattr("sidestep.analysis.load.by_differences._MOST_BYTES", 0)
    monkeypatch.setattr(methods, "load_by_differences", None)
    found = sidestep.link_load(plan, 2).by_k[2]
    assert (found.failed, found.overloaded) == (expected.failed, expected.overloaded)
    assert found.max_utilisation == pytest.approx(expected.max_utilisation)
