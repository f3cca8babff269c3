import json

import pytest

import sidestep

from helpers import DATA, needs_data

pytestmark = needs_data


def optima():
    for path in sorted((DATA / "r3").glob("*/expected.json")):
        expected = json.loads(path.read_text())
        for objective in ("paper", "scaled"):
            for failures, optimum in expected[objective].items():
                if optimum is not None:
                    marks = [pytest.mark.slow] * (
                        path.parent.name.startswith(("synth", "rf")) and failures != "1"
                    )
                    yield pytest.param(
                        path.parent.name, objective, int(failures), optimum, marks=marks
                    )


def worst(name, spec, k):
    load = sidestep.link_load(sidestep.plan(DATA / "r3" / name, spec), k, skip_partitions=True)
    assert load.by_k[k].max_avoidable_loss == 0
    return load.by_k[k].max_utilisation


@pytest.mark.parametrize(("name", "objective", "failures", "optimum"), list(optima()))
def test_every_optimum_is_met(name, objective, failures, optimum):
    plan = sidestep.plan(DATA / "r3" / name, "r3", objective=objective, failures=failures)
    assert (
        plan.figures["lower_bound"] - 1e-7
        <= optimum
        == pytest.approx(plan.figures["bound"], abs=1e-4)
    )


@pytest.mark.parametrize("name", ["abilene", "btna-core", "parallel4"])
def test_the_best_routing_without_failures(name):
    expected = json.loads((DATA / "r3" / name / "expected.json").read_text())["no_failure"]
    load = sidestep.link_load(sidestep.plan(DATA / "r3" / name, "ldp"), 0, optimal=True)
    assert load.by_k[0].optimal.max_utilisation == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("objective", ["scaled", "paper"])
def test_the_bound_holds_when_both_directions_fail(objective):
    spec = f"r3:base=igp,objective={objective}"
    bound = sidestep.plan(DATA / "r3" / "arcs-vs-links", spec).figures["bound"]
    assert worst("arcs-vs-links", spec, 1) <= bound * (1 + 1e-7) <= 1.0001


def test_attmpls():
    assert worst("attmpls", "r3:failures=1", 1) <= 0.337
    assert worst("attmpls", "r3:failures=2", 2) <= 0.675
    for spec, expected in (("reconverge", [0.702, 0.878]), ("cspf-detour", [0.745, 0.999])):
        assert [worst("attmpls", spec, k) for k in (1, 2)] == pytest.approx(expected, abs=6e-4)


def test_the_papers_objective_above_1_still_loses_no_connected_traffic():
    assert sidestep.verify(
        sidestep.plan(DATA / "r3" / "abilene", "r3:objective=paper,failures=2"), 3
    ).survives(3)
