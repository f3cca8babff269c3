"""Schemes from other packages."""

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
    assert all(text in compared.stdout for text in ("\ndownhill ", "\nldp ", "'lost' of unruly"))


def test_a_study_notices_an_edit_to_a_scheme(plugins, tmp_path):
    (path := tmp_path / "study.toml").write_text(
        f"networks = '{EXAMPLES}/metro'\nschemes = ['downhill', 'lfa']"
    )
    first = run_json("study", path, "-o", tmp_path)
    source = plugins / "downhill.py"
    source.write_text(source.read_text().replace("1 + backups", "1"))
    second = run_json("study", path, "-o", tmp_path)
    assert second["reused"] == 1
    assert second["versions"]["downhill"] != first["versions"]["downhill"]
    assert second["rows"][1]["delivered"] < first["rows"][1]["delivered"]
