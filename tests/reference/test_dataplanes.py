"""Tables written by the papers' own tools get the counts of those tools' own simulators."""

import json

import pytest

import sidestep

from helpers import DATA, counts, needs_data

pytestmark = needs_data
FOLDERS = sorted((DATA / "dataplanes").glob("*/"))


def load(folder):
    return sidestep.load_plan(next(folder.glob("dataplane.json*")), flows=folder / "flows.csv")


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_every_count_is_matched_also_after_an_export(folder, tmp_path):
    expected = json.loads((folder / "expected.json").read_text())
    by_k = {
        int(size): (each["scenarios"], each["delivered"], each["looped"], each["connected"])
        for size, each in expected["by_k"].items()
    }
    sidestep.export(load(folder), "aalwines", tmp_path)
    for plan in (load(folder), load(tmp_path)):
        result = sidestep.verify(plan, max(by_k))
        assert (result.links, result.flows) == (expected["links"], expected["flows"])
        assert counts(result) == by_k


@pytest.mark.parametrize("layer", ["rmpls-link", "rmpls-node"])
@pytest.mark.parametrize("name", ["Abilene-rsvp", "Abilene-rsvp-frr", "Abilene-fbr4"])
def test_rmpls_protects_imported_tables(name, layer):
    base = load(DATA / "dataplanes" / name)
    before, after = sidestep.verify(base, 4), sidestep.verify(sidestep.plan(base, layer), 4)
    assert after.survives(1)
    for size, tally in after.by_k.items():
        assert tally.looped == 0
        assert tally.delivered >= before.by_k[size].delivered
