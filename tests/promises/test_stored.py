"""What a release stored opens whole in every later one. Never write these fixtures anew."""

import json

import msgspec
import pytest

import sidestep
from sidestep.formats.plan_file import VERSION
from sidestep.schemes.registry import REACTIONS

from helpers import ROOT

PLANS = sorted(ROOT.glob("tests/fixtures/plan-version-*/*.plan"))


def contents(plan):
    """All that a plan holds, and how it forwards in its last phase."""
    network, flows = plan.network, plan.network.flows
    own = ("name", "routers", "links", "risk_groups", "rate_unit")
    detail = flows.detail.tolist() if flows.matrices else None
    found = {
        "network": {field: getattr(network, field) for field in own},
        "flows": [flows.pairs(), flows.volumes.tolist(), flows.matrices, flows.classes, detail],
        "about": [plan.scheme, plan.figures, plan.notes, network.assumptions],
        "rules": list(plan.tables),
        "stacks": plan.stacks.rows(),
        "coverage": sidestep.coverage(plan) if plan.coverage else None,
        "fates": [
            [each.scenarios, each.delivered, each.looped, each.connected]
            for each in sidestep.verify(plan, 2).by_k.values()
        ],
        "utilisation": round(sidestep.link_load(plan, 1).max_utilisation_without_loops, 4),
    }
    return json.loads(msgspec.json.encode(found))


def as_far_as(found, stored):
    """Without the keys that later releases have added."""
    if isinstance(stored, dict):
        return {key: as_far_as(found[key], value) for key, value in stored.items()}
    if isinstance(stored, list):
        return [as_far_as(*pair) for pair in zip(found, stored, strict=True)]
    return found


@pytest.mark.parametrize("path", PLANS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_plan_opens_whole(path):
    stored = json.loads(path.with_suffix(".json").read_text())
    assert as_far_as(contents(sidestep.load_plan(path)), stored) == stored


def test_this_version_has_a_plan_of_each_kind():
    plans = [sidestep.load_plan(it) for it in PLANS if it.parent.name == f"plan-version-{VERSION}"]
    assert {plan.reaction and plan.reaction.kind for plan in plans} == {None, *REACTIONS}


def test_a_stored_plan_of_routers_own_tables_keeps_their_terms():
    path = ROOT / "tests/fixtures/plan-version-2/installed.plan"
    first = sidestep.trace(path, "core1", "west").hops[0]
    assert (first.stack, first.interface) == ((), "Gi0/0/0/2")
