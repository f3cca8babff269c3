"""Forward-Backward Routing, and the rule limits that it shares with E-CA."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep import InputError

from helpers import network_of
from strategies import networks, well_connected_networks, with_some_flows
from twins.graphs import link_connectivity

FIGURE_1 = network_of("in-a a-out in-b b-d d-out in-c c-d", "in>out")
FIGURE_1B = [["in", "a", "out"], ["in", "b", "d", "out"], ["in", "c", "d", "out"]]
LIMITED = st.sampled_from(["fbr", "fbr:paths=disjoint", "e-ca"])


def table_by_path(plan):
    """Rules as (router, i, priority, next router, j), where i and j number the paths."""
    names, heads = [router.name for router in plan.network.routers], plan.network.graph.heads
    table, seen = set(), set()
    pending = [(plan.network.router_index("in"), plan.stacks.row(0)[0], 1)]
    while pending:
        router, label, path = pending.pop()
        seen.add((router, label))
        for rule in plan.tables.lookup(router, label, sidestep.OUTSIDE):
            there, next_path = (heads[rule.out], path) if rule.out >= 0 else (router, path + 1)
            table.add((names[router], path, rule.priority + 1, names[there], next_path))
            pending += [(there, each, next_path) for each in rule.rewrite.pushes]
    assert len(table) == len(plan.tables)
    return table


@pytest.mark.parametrize(
    "compile_",
    [
        lambda: sidestep.fbr_on_paths(FIGURE_1, {("in", "out"): FIGURE_1B}, max_rules=5),
        lambda: sidestep.plan(FIGURE_1, "fbr:max_rules=5"),
    ],
    ids=["given paths", "Algorithm 2"],
)
def test_figure_1(compile_):
    plan = compile_()
    assert table_by_path(plan) == {
        *[("in", 1, 1, "a", 1), ("in", 1, 2, "in", 2), ("in", 2, 1, "b", 2), ("in", 2, 2, "in", 3)],
        *[("in", 3, 1, "c", 3), ("a", 1, 1, "out", 1), ("a", 1, 2, "a", 2), ("a", 2, 1, "in", 2)],
        *[("b", 2, 1, "d", 2), ("b", 2, 2, "b", 3), ("b", 3, 1, "in", 3), ("c", 3, 1, "d", 3)],
        *[("d", 2, 1, "out", 2), ("d", 2, 2, "d", 3), ("d", 3, 1, "out", 3)],
    }
    trace = sidestep.trace(plan, "in", "out", down=["a--out", "in--b"])
    assert [hop.router for hop in trace.hops] == ["in", "a", "a", "in", "in", "c", "d"]
    assert trace.outcome == "delivered"


@given(
    with_some_flows(networks(7, 7)),
    st.sampled_from(["semi-disjoint", "disjoint"]),
    st.integers(1, 30),
)
def test_theorem_1_it_never_loops(network, paths, rules):
    plan = sidestep.plan(network, "fbr", paths=paths, rules_per_demand=rules)
    result = sidestep.verify(plan, len(network.links), witnesses=0)
    assert not any(tally.looped for tally in result.by_k.values())


@given(with_some_flows(well_connected_networks()))
def test_theorem_2_disjoint_paths_survive_one_failure_less_than_the_connectivity(network):
    k = link_connectivity(network)
    plan = sidestep.plan(network, "fbr", paths="disjoint", rules_per_demand=3 * k - 2)
    assert sidestep.verify(plan, k - 1).survives(k - 1)


@given(with_some_flows(networks(8, 10)), LIMITED, st.randoms(use_true_random=True))
def test_no_limit_is_exceeded_and_no_flow_left_out(network, spec, random):
    flows = len(network.flows)
    own = [random.choice([None, random.randint(flows, 9 * flows)]) for _ in network.routers]
    options = random.choice([{}, {"max_rules": 5 * flows + 1}, {"rules_per_demand": 2.5}])
    routers = tuple(
        replace(each, max_rules=limit) for each, limit in zip(network.routers, own, strict=True)
    )
    plan = sidestep.plan(replace(network, routers=routers), spec, **options)
    common = options.get("max_rules", options.get("rules_per_demand", np.inf) * flows)
    limits = np.array([min(common, limit or np.inf) for limit in own])
    assert (plan.rules_per_router <= np.where(np.isfinite(limits), limits, 4 * flows)).all()
    assert sidestep.verify(plan, 0).survives(0)


@pytest.mark.parametrize(
    ("limit", "paths", "rules"), [(1, 1, 2), (2, 1, 2), (3, 2, 8), (4, 2, 8), (5, 3, 15)]
)
def test_a_path_is_admitted_exactly_when_it_fits(limit, paths, rules):
    plan = sidestep.plan(FIGURE_1, "fbr", max_rules=limit)
    assert (plan.figures["paths"], plan.rules.total) == (paths, rules)


def test_flows_take_turns():
    network = network_of("A-B " * 5 + "A-C " * 5, "A>B A>C")
    result = sidestep.verify(sidestep.plan(network, "fbr:max_rules=10"), 3)
    assert result.survives(2)
    assert len(result.witnesses) == 2


@pytest.mark.parametrize("spec", ["fbr", "e-ca"])
def test_a_limit_below_the_primary_paths_names_the_router_and_its_need(spec, tmp_path):
    (tmp_path / "links.csv").write_text("a,b\nA,hub\nB,hub\nC,hub\n")
    (tmp_path / "routers.csv").write_text("name,max_rules\nA,\nB,\nC,\nhub,2\n")
    need = 9 if spec == "fbr" else 3
    with pytest.raises(InputError, match=f"router 'hub' may hold 2 rules, and needs {need} for"):
        sidestep.plan(tmp_path, spec)
    assert spec in sidestep.compare(tmp_path, k=0).skipped


def test_a_flow_without_a_path_is_reported():
    plan = sidestep.plan(network_of("A-B C-D", "A>B A>D"), "fbr")
    assert "Found no route for 1 flow, such as A to D." in plan.assumptions


def test_own_paths_may_name_parallel_links_and_leave_flows_to_the_search():
    network = network_of("A-B A-B A-B", "A>B B>A")
    listed = [["A", "A--B#3", "B"], ["A", "B"], ["A", "B"]]
    plan = sidestep.fbr_on_paths(network, {("A", "B"): listed})
    assert sidestep.trace(plan, "A", "B").hops[0].link == "A--B#3"
    assert sidestep.trace(plan, "A", "B", down="A--B#3").hops[-1].link == "A--B"
    assert plan.notes == (
        "Generated paths for 1 flow that had none listed.",
        "Left out 1 listed path, as repeats or for lack of room.",
    )


@pytest.mark.parametrize(
    ("ends", "path", "message"),
    [
        (("in", "out"), ["in", "a"], "must run from the one to the other"),
        (("in", "out"), ["in", "b", "in", "a", "out"], "no router twice"),
        (("in", "out"), ["in", "d", "out"], "no link to use from 'in' to 'd'"),
        (("in", "out"), ["in", "aa", "out"], "unknown router 'aa'"),
        (("out", "in"), ["out", "a", "in"], "no such flow"),
    ],
)
def test_bad_paths(ends, path, message):
    with pytest.raises(InputError, match=message):
        sidestep.fbr_on_paths(FIGURE_1, {ends: [path]})
