"""Schemes from other packages."""

import pytest

import sidestep

from helpers import EXAMPLES, run, run_json


def test_the_example_is_listed_takes_options_and_is_verified(plugins):
    assert "backups" in run_json("schemes")["schemes"]["downhill"]["options"]
    schemes = "--scheme", "downhill", "--scheme", "downhill:backups=0"
    more, fewer = run_json("compare", "topohub:topozoo/Abilene", *schemes)["schemes"].values()
    assert more["by_k"]["0"]["delivered"] == fewer["by_k"]["0"]["delivered"] == 110
    assert more["by_k"]["1"]["delivered"] > fewer["by_k"]["1"]["delivered"]
    assert not any(each["looped"] for each in more["by_k"].values())


def test_a_broken_package_costs_only_its_own_scheme(plugins):
    listed = run("schemes")
    assert (listed.returncode, "'lost' of unruly 1.0 cannot be loaded" in listed.stderr) == (
        0,
        True,
    )
    named = run("plan", EXAMPLES / "metro", "--scheme", "lost")
    assert (named.returncode, "No module named 'gone'" in named.stderr) == (2, True)
    compared = run("compare", EXAMPLES / "metro", "-k", 1)
    assert compared.returncode == 0
    assert all(text in compared.stdout for text in ("\ndownhill ", "\nti-lfa ", "'lost' of unruly"))


def test_a_study_notices_an_edit_to_what_a_scheme_imports(plugins, tmp_path):
    (path := tmp_path / "study.toml").write_text(
        f"networks = '{EXAMPLES}/metro'\nschemes = ['downhill', 'lfa']"
    )
    source = plugins / "downhill.py"
    source.write_text(
        "import settings\n" + source.read_text().replace("+ backups", "+ settings.BACKUPS")
    )
    (plugins / "settings.py").write_text("BACKUPS = 3\n")
    first = run_json("study", path, "-o", tmp_path)
    (plugins / "settings.py").write_text("BACKUPS = 0 + 0\n")
    second = run_json("study", path, "-o", tmp_path)
    assert second["reused"] == 1
    assert second["versions"]["downhill"] != first["versions"]["downhill"]
    assert second["rows"][1]["delivered"] < first["rows"][1]["delivered"]


def test_a_function_is_compared_under_its_own_name():
    def mine(network):
        return sidestep.plan(network, "lfa")

    results = sidestep.compare(EXAMPLES / "metro", [mine, "lfa"], k=1).schemes
    assert results["mine"].by_k == results["lfa"].by_k


def with_an_arc_for_its_number(network):
    sidestep.TableBuilder(network).add(sidestep.Rule(0, 16, network.arcs_from(0)[0]))


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (with_an_arc_for_its_number, "Use its .number"),
        (lambda it: sidestep.Plan.of(it, sidestep.TableBuilder(it), []), r"Call its build\(\)"),
        (
            lambda it: sidestep.Plan.of(it, sidestep.TableBuilder(it).build(), [16]),
            "a list of labels",
        ),
        (lambda it: {}["key"], r"KeyError: 'key' \(in <lambda>, test_plugins.py:\d+\)"),
        (
            lambda it: sidestep.plan(sidestep.load_network(it, demands="random:9"), "ldp"),
            "other links or flows",
        ),
    ],
)
def test_a_mistake_in_a_scheme_is_explained(scheme, message):
    with pytest.raises(sidestep.InputError, match=message):
        sidestep.plan(EXAMPLES / "metro", scheme)
