"""Real routers' label tables give the counts of an independent replay."""

import json

import pytest

import sidestep

from helpers import DATA, needs_data

pytestmark = needs_data
FOLDER = DATA / "installed"
RENDERINGS = ["junos-text", "junos-xml", "iosxr", "eos"]


def is_as_expected(source, name):
    expected = json.loads((FOLDER / name / "expected.json").read_text())
    summary, result = sidestep.info(source), sidestep.verify(source, 2, scheme="installed")
    keys = expected["by_k"]["0"]
    by_k = {str(size): {it: getattr(own, it) for it in keys} for size, own in result.by_k.items()}
    return {key: by_k if key == "by_k" else getattr(summary, key) for key in expected} == expected


@pytest.mark.parametrize("name", ["frr-sr-core", "frr-sr-metro", "frr-ldp-lfa", *RENDERINGS])
def test_each_folder_gives_its_counts(name):
    assert is_as_expected(FOLDER / name / "routers", name)


@pytest.mark.parametrize("turn", range(5))
def test_vendors_can_be_mixed(tmp_path, turn):
    for at, path in enumerate(sorted((FOLDER / "eos" / "routers").iterdir())):
        vendor = ["frr-sr-core", *RENDERINGS][(at + turn) % 5]
        (tmp_path / path.name).symlink_to(FOLDER / vendor / "routers" / path.name)
    assert is_as_expected(tmp_path, "frr-sr-core")


def test_the_short_form_is_refused():
    expected = json.loads((FOLDER / "internet2" / "expected.json").read_text())
    with pytest.raises(sidestep.InputError, match=expected["name_the_command"]):
        sidestep.info(FOLDER / "internet2" / "routers")


def test_protection_that_is_off_is_told_apart_from_wrong_repairs():
    causes = sidestep.verify(FOLDER / "frr-sr-core" / "routers").loss_causes
    off = {(each.router, each.interface) for each in causes if each.kind == "unprotected"}
    assert off == {("p6", "eth1"), ("p2", "eth3"), ("pe1", "eth1"), ("pe3", "eth2")}
    assert {each.kind for each in causes if not each.is_configuration} == {"unknown-label", "loop"}
    assert sum(each.cases for each in causes) == 1350 - 1197
