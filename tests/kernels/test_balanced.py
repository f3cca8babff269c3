"""The guarantees of `balanced`, and its own arithmetic against plain walks of its tables."""

from dataclasses import replace
from fractions import Fraction
from itertools import groupby

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.analysis.failures import protected_against
from sidestep.network.traffic import Traffic
from sidestep.schemes.load_aware.balanced.dags import PRIMARY
from sidestep.schemes.load_aware.balanced.passes import slopes_of
from sidestep.schemes.load_aware.balanced.search import Problem, Search
from sidestep.schemes.load_aware.balanced.shifting import SplitLimits
from sidestep.schemes.load_aware.balanced.tables import plan_of

from strategies import (
    networks,
    well_connected_networks,
    with_capacities,
    with_delays,
    with_detailed_flows,
    with_some_flows,
)
from twins import load as twin
from twins.graphs import surviving_graph
from twins.verifier import Simulator, scenarios

loaded = with_capacities(
    with_detailed_flows(networks(5, 4)) | with_some_flows(well_connected_networks(), 3)
)
fewer = settings(max_examples=settings().max_examples // 4)


@fewer
@given(
    loaded, st.integers(0, 2), st.sampled_from([1, 2, 4]), st.sampled_from([1, 3, 16]), st.data()
)
def test_it_keeps_its_guarantees(network, resilience, next_hops, slots, data):
    kinds = ["links", "routers", "links+routers", *["srlgs"] * bool(network.risk_groups)]
    against = data.draw(st.sampled_from(kinds))
    limits = {"max_next_hops": next_hops, "slots": slots}
    plan = sidestep.plan(network, "balanced", resilience=resilience, against=against, **limits)
    failures = against.split("+")
    assert sidestep.verify(plan, resilience, failures=failures).survives(resilience)
    load = sidestep.link_load(plan, resilience, failures=failures)
    assert (
        plan.figures["lower_bound"] - 1e-6
        <= load.max_utilisation
        == plan.figures["max_utilisation"]
    )

    # It has one label, and no cycle among its labels, so no failures at all can make it loop.
    heads, steps = network.graph.heads, nx.DiGraph()
    for rule in plan.tables:
        assert rule.rewrite.pops == 1 >= len(rule.rewrite.pushes)
        onward = heads[rule.out] if rule.out >= 0 else rule.router
        steps.add_edges_from(
            ((rule.router, rule.label), (onward, it)) for it in rule.rewrite.pushes
        )
    assert nx.is_directed_acyclic_graph(steps)
    for _, rules in groupby(plan.tables, lambda rule: (rule.router, rule.label, rule.priority)):
        weights = [Fraction(rule.weight) for rule in rules]
        assert len(weights) <= next_hops
        assert all((weight / sum(weights) * slots).denominator == 1 for weight in weights)


def searched(network):
    problem = Problem.of(protected_against(network, "links"), 2)
    search = Search(problem, SplitLimits(4, 16, True, network.costs, np.inf))
    return problem, search, search.run(np.full(len(network.routers), 1e-6), np.inf)


@fewer
@given(loaded)
def test_its_own_utilisation_is_that_of_its_tables(network):
    """Traffic without a path may take a backup that the search has yet to meet, so it is apart."""
    problem, _, found = searched(network)
    plan, whole, every = plan_of(network, problem.targets, found.branches), 0, 0
    for links, _ in (each for size in range(3) for each in scenarios(network, size)):
        for volumes in Traffic.of(network).volumes():
            load = twin.load(plan, volumes, links, ())
            highest = max(load.utilisations.values(), default=0)
            whole, every = max(whole, highest * (not load.cut_off_share)), max(every, highest)
    assert whole - 1e-6 <= found.utilisation <= every + 1e-6


@fewer
@given(
    with_capacities(with_some_flows(well_connected_networks(), 3)), st.randoms(use_true_random=True)
)
def test_a_slope_is_what_a_little_more_on_that_branch_costs(network, random):
    problem, search, _ = searched(network)
    cases = problem.some_cases(np.arange(1 + len(network.links)))  # which part nothing
    prices = np.array([[random.random() for _ in network.costs] for _ in cases.scenarios])

    def cost():
        return (search._utilisations(cases) * problem.capacities * prices).sum()

    before, dags = cost(), search._dags[0]
    slopes = slopes_of(network.graph, dags, problem.sent[0], cases, prices)
    for arc in np.flatnonzero(dags.shares[PRIMARY]):
        dags.shares[PRIMARY, arc] += 1 / 64
        expected = slopes.of_shares[slopes.rows[PRIMARY], arc] / 64
        assert cost() - before == pytest.approx(expected, abs=1e-6)
        dags.shares[PRIMARY, arc] -= 1 / 64


@fewer
@given(with_delays(loaded), st.sampled_from([1, 1.2, 2]), st.sampled_from([1, 4]))
def test_it_keeps_to_an_envelope_on_delay(network, envelope, next_hops):
    links = tuple(replace(link, delay=link.delay + 0.1) for link in network.links)
    options = {"resilience": 1, "delay_envelope": envelope, "max_next_hops": next_hops}
    plan = sidestep.plan(replace(network, links=links), "balanced", **options)
    graph = surviving_graph(network)
    nx.set_edge_attributes(graph, {edge: links[edge[2]].delay for edge in graph.edges}, "delay")
    for flow, (source, target) in enumerate(network.flows.pairs()):
        least = nx.shortest_path_length(graph, source, weight="delay").get(target, 0)
        usage = Simulator(plan).fate(flow).usage
        mean = sum(share * links[arc // 2].delay for arc, share in (+usage).items())
        assert mean <= envelope * least + 1e-6
    assert sidestep.verify(plan, 1, max_delay=99).by_k[1].avoidable_losses == 0
