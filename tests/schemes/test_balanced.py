"""What `balanced` reaches on networks whose best is known, and under limits."""

import pytest

import sidestep

from helpers import EXAMPLES, network_of


@pytest.fixture(scope="module")
def ans():
    return sidestep.load_network("topohub:topozoo/Ans", demands="gravity")


def test_it_spreads_a_flow_over_what_is_left_of_four_ways():
    ways = network_of(" ".join(f"A-{it}:{at} {it}-B" for at, it in enumerate("WXYZ", 1)), "A>B:60")
    for resilience, best in enumerate([0.15, 0.2, 0.3]):
        plan = sidestep.plan(ways, "balanced", resilience=resilience, slots=12)
        assert plan.figures["lower_bound"] == pytest.approx(best)
        assert best - 1e-9 <= plan.figures["max_utilisation"] < best + 0.6 / 12  # within a slot


def test_it_stays_on_shortest_paths_where_others_would_not_help():
    network = network_of("S-A A-B A-C C-B", "S>B:50")  # S--A is as full in any case
    assert sidestep.trace(network, "S", "B", scheme="balanced").path == ("S", "A", "B")
    assert not sidestep.plan(network, "balanced").tables.has_splits


def test_it_comes_near_the_best_and_below_reconvergence(ans):
    plan = sidestep.plan(ans, "balanced", resilience=1)
    converged = sidestep.link_load(ans, 1, scheme="reconverge").max_utilisation
    assert plan.figures["max_utilisation"] < min(converged, 1.03 * plan.figures["lower_bound"])


def test_it_gives_up_balance_before_delivery(ans):
    free = sidestep.plan(ans, "balanced").rules.max_per_router
    least = sidestep.plan(ans, "guided:resilience=2,against=links").rules.max_per_router
    for limit in (free - 1, (free + least) // 2, least):
        plan = sidestep.plan(ans, "balanced", max_rules=limit)
        assert plan.rules.max_per_router <= limit
        assert sidestep.verify(plan, 2).survives(2)
        assert "rules" in plan.notes[-1]
    short = sidestep.plan(ans, "balanced", max_rules=least // 2)
    assert "Fell short of resilience 2" in short.notes[-1]
    assert not sidestep.verify(short, 2).survives(2)


def test_its_tables_do_not_depend_on_the_threads(ans, monkeypatch):
    tables = []
    for threads in "13":
        monkeypatch.setenv("SIDESTEP_THREADS", threads)
        tables.append(list(sidestep.plan(ans, "balanced").tables))
    assert tables[0] == tables[1]


def test_without_any_time_it_still_protects(ans):
    assert sidestep.verify(ans, 2, scheme="balanced:time_limit=0.001").survives(2)


def test_its_figure_counts_the_traffic_that_moves_between_peerings():
    plan = sidestep.plan(EXAMPLES / "isp", "balanced", resilience=1)
    assert plan.figures["max_utilisation"] == sidestep.link_load(plan, 1).max_utilisation > 1.18


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(sidestep.TooMuchWorkError, match="Lower resilience"):
        sidestep.plan("topohub:sndlib/germany50", "balanced", resilience=4)


def test_its_bound_covers_its_own_worst_scenario():
    plan = sidestep.plan(EXAMPLES / "isp", "balanced", resilience=1)
    best = sidestep.link_load(
        plan, 0, down=sidestep.link_load(plan, 1).links[0].failed, optimal=True
    )
    assert plan.figures["lower_bound"] >= best.by_k[0].optimal.max_utilisation - 1e-6


def test_it_does_not_claim_to_plan_for_members():
    with pytest.raises(sidestep.InputError, match="load --failures members"):
        sidestep.plan(EXAMPLES / "isp", "balanced", against="links+members")
