"""What goes into a report, its plots and its tables, without a browser."""

import csv
import pickle
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep.dataplane.reaction import Updates
from sidestep.report.drawing import draw
from sidestep.report.page.flow_subset import subset_of_flows
from sidestep.report.page.topology import by_coordinates, by_layout
from sidestep.support.arrays import Ragged
from sidestep.support.charts import Axis, Chart, Series

from helpers import EXAMPLES, network_of, run
from strategies import networks, wild_plans
from twins.verifier import Simulator

NO_UPDATES = Updates.of_stacks(Ragged.empty(0), Ragged.empty(0))


@pytest.fixture(scope="module")
def comparison():
    return sidestep.compare(EXAMPLES / "metro", ["ldp", "ti-lfa", "r3"], k=2)


def check_first_flow(plan, draw):
    part = subset_of_flows(plan, NO_UPDATES, [0], 10**6).plan
    for _ in range(8):
        down = [link for link in range(len(plan.network.links)) if draw.random() < 0.3]
        assert Simulator(part, 6).fate(0, down) == Simulator(plan, 6).fate(0, down)
    return part


@given(wild_plans(), st.randoms(use_true_random=True))
def test_an_excerpt_forwards_its_flows_as_the_whole_does(plan, draw):
    check_first_flow(plan, draw)


@given(
    networks(connected=True),
    st.sampled_from(["rmpls-node", "ti-lfa", "rsvp-frr", "rbpc-edge-bypass"]),
    st.randoms(use_true_random=True),
)
def test_an_excerpt_of_a_scheme_is_smaller_and_keeps_to_its_room(network, scheme, draw):
    plan = sidestep.plan(network, scheme)
    assert len(check_first_flow(plan, draw).tables) <= len(plan.tables)
    assert len(subset_of_flows(plan, NO_UPDATES, range(len(network.flows)), 9).plan.tables) <= 9


def test_a_page_keeps_to_its_size_and_says_what_it_left_out(tmp_path):
    comparison = sidestep.compare("topohub:topozoo/Geant2012", ["ldp", "plinko:level=3"], k=1)
    whole = sidestep.write_report(comparison, tmp_path / "whole.html")
    part = sidestep.write_report(comparison, tmp_path / "part.html", max_megabytes=1.1)
    assert part.stat().st_size < 1.1e6 < whole.stat().st_size
    assert "plinko:level=3: the tables of" in part.read_text()
    assert "ldp: the tables of" not in part.read_text()
    assert "What this page left out" not in whole.read_text()


def test_the_command_writes_the_same_page_on_any_number_of_threads(tmp_path, monkeypatch):
    for threads in ("1", "3"):
        monkeypatch.setenv("SIDESTEP_THREADS", threads)
        page = tmp_path / f"{threads}.html"
        schemes = "--scheme", "lfa", "--scheme", "reconverge"
        done = run("compare", EXAMPLES / "metro", *schemes, "--html", page, "--json")
        assert page.as_uri() in done.stderr
        assert done.stdout.startswith("{")
    assert (tmp_path / "1.html").read_bytes() == (tmp_path / "3.html").read_bytes()


def test_a_bad_place_for_the_page_is_refused_before_the_work(tmp_path):
    done = run("compare", EXAMPLES / "metro", "--scheme", "lfa", "--html", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "not a regular file" in done.stderr


WITH_A_FULL_DISK = """
import runpy, sidestep
def refuse(*_):
    raise sidestep.InputError("the disk is full")
sidestep.write_report = refuse
runpy.run_module("sidestep", run_name="__main__")
"""


def test_a_page_that_cannot_be_written_does_not_cost_the_result(tmp_path):
    arguments = "compare", EXAMPLES / "metro", "--scheme", "lfa", "-k", "1"
    command = [sys.executable, "-c", WITH_A_FULL_DISK, *arguments, "--html", tmp_path / "a.html"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, "Recommendation" in done.stdout) == (2, True)
    assert "the disk is full" in done.stderr


def test_plans_beyond_the_room_are_compiled_again(monkeypatch, comparison):
    monkeypatch.setattr("sidestep.comparison.results._MOST_RULES_KEPT", 0)
    lean = pickle.loads(pickle.dumps(sidestep.compare(EXAMPLES / "metro", "ti-lfa", k=1)))
    assert lean.plan("ti-lfa") is not lean.plan("ti-lfa")
    assert list(lean.plan("ti-lfa").tables) == list(comparison.plan("ti-lfa").tables)


@given(networks(max_routers=12))
def test_no_two_routers_share_a_place(network):
    positions = by_layout(network)
    assert ((positions >= 0) & (positions <= 1)).all()
    assert min(np.hypot(*(a - b)) for a, b in combinations(positions, 2)) > 0.03


def test_the_map_spans_the_date_line_and_places_routers_without_coordinates():
    builder = sidestep.NetworkBuilder()
    for name, latitude, longitude in [("Tokyo", 36, 140), ("Hilo", 20, -155), ("LA", 34, -118)]:
        builder.add_router(name, latitude=latitude, longitude=longitude)
    builder.add_link("Tokyo", "ship")
    builder.add_link("ship", "Hilo")
    tokyo, hilo, los_angeles, ship = by_coordinates(builder.build())
    assert tokyo[0] < ship[0] < hilo[0] < los_angeles[0]
    assert tokyo[1] < hilo[1]
    assert by_coordinates(network_of("A-B")) is None


@pytest.mark.parametrize(
    ("format", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_plots_are_saved(comparison, tmp_path, format, start):
    paths = sidestep.save_plots(comparison, tmp_path, format)
    assert [path.stem for path in paths] == ["loss-against-rules", "delivery", "utilisation"]
    assert all(path.read_bytes().startswith(start) for path in paths)


@pytest.mark.parametrize("kind", ["lines", "points"])
def test_names_in_a_plot_stay_text(kind):
    names = [r"$\oops{$", "_hidden", "a --> <b> 北京\x07"]
    series = tuple(Series(name, [at], [at / 2]) for at, name in enumerate(names))
    svg = draw(Chart(names[0], Axis("x", "log"), Axis("y", "nines"), series, kind), "svg")
    assert "b" not in {each.tag.rpartition("}")[2] for each in ElementTree.fromstring(svg).iter()}
    assert b"_hidden" in svg


def test_results_become_data_frames_and_notebook_tables(comparison):
    frame = pd.DataFrame(comparison.records()).set_index("scheme")
    assert frame.loc["ldp", "traffic_share_k2"] == comparison.schemes["ldp"].by_k[2].traffic_share
    assert frame.index[frame.is_recommended].tolist() == [comparison.recommendation.scheme]
    assert len(comparison.records("links")) == 3 * comparison.first.links
    with pytest.raises(sidestep.InputError, match="Did you mean 'links'"):
        comparison.records("link")

    plan = sidestep.plan(network_of("<i>-B B-C C-<i>"), "lfa")
    for result in (
        sidestep.verify(plan, 2),
        sidestep.link_load(plan, optimal=True),
        sidestep.availability(plan),
        sidestep.trace(plan, "<i>", "B"),
        sidestep.info(plan.network),
        comparison,
    ):
        cells = [cell for rows in result.tables().values() for row in rows for cell in row.values()]
        assert {type(cell) for cell in cells} <= {str, int, float, bool, type(None)}
        assert "<table" in result._repr_html_()
        assert "<i>" not in result._repr_html_()


def test_csv_goes_to_a_folder_or_beside_a_file_and_holds_no_formula(tmp_path):
    (tmp_path / "links.csv").write_text("a,b\n=1+1,B\nB,C\nC,=1+1\n")
    for place in ("out", "result.csv"):
        done = run("verify", tmp_path / "links.csv", "--scheme", "rsvp", "--csv", tmp_path / place)
        assert done.returncode == 0, done.stderr
    assert (tmp_path / "out/delivery.csv").read_text() == (tmp_path / "result.csv").read_text()
    assert pd.read_csv(tmp_path / "result.csv").delivered.tolist() == [6, 12]
    with (tmp_path / "result-witnesses.csv").open() as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)
