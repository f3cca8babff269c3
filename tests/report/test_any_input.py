"""Whatever `assess` answers, its page is written, shows the same verdict, and works."""

import re
import shutil
from dataclasses import replace

import pytest
from playwright.sync_api import expect

import sidestep

from helpers import EXAMPLES, run

LINKS = (
    "a,b,metric,capacity,delay (ms)\nA,B,1,2x10,1\nB,C,1,10,1\nC,D,1,10,1\nD,A,1,10,1\nA,C,3,10,1\n"
)
DEMANDS = "source,target,volume\nA,C,8\nB,D,6\nD,B,3\n"
SRLGS = "group,link\nduct,A--B\nduct,A--C\n"
CLAIMS_ALL_IS_UP = re.compile(
    r"(?i)nothing down|down: nothing\.|(no|(without|before) (a|any)) failure"
)
CLICK_ON_ALL = """async () => {
  const said = [document.querySelector("main").innerText];
  const click = async (button) => {
    button.click();
    do await new Promise((done) => setTimeout(done));
    while (byId("what-if").getAttribute("aria-busy") === "true");
    said.push(byId("shown").innerText, byId("what-if").innerText);
  };
  const all = (selector) => document.querySelectorAll(selector);
  await whatIf.change((now) => (now.colour = "loss"));
  for (const button of all(".finding, .follow:not([hidden])")) await click(button);
  for (const scheme of all("[data-scheme]")) {
    await click(scheme);
    for (const button of all("#witnesses button, #late button")) await click(button);
  }
  return said.join("\\n");
}"""


def folder_of(tmp_path, **changes):
    """A ring with a chord, a bundle and a risk group. A table that is None is left out."""
    (folder := tmp_path / "ring").mkdir()
    for name, text in ({"links": LINKS, "demands": DEMANDS, "srlgs": SRLGS} | changes).items():
        if text:
            (folder / f"{name}.csv").write_text(text)
    return folder


@pytest.fixture
def opened(visit, tmp_path):
    """Opens a result's page, clicks on all that it lists, and returns it with all that it said."""

    def open_(result, verdict):
        page = visit(sidestep.write_report(result, tmp_path / "page.html"))
        expect(page.locator(".outcome h2")).to_have_text(verdict)
        said = page.evaluate(CLICK_ON_ALL)
        return page, said

    return open_


@pytest.mark.parametrize(
    "options",
    [
        {"down": "A"},
        {"down": "router B", "ttl": 1},
        {"down": "duct", "max_delay": 1.5},
        {"down": "member 1 of A--B", "max_stack": 1},
        {"failures": "routers"},
        {"failures": "members"},
        {"failures": "srlgs", "k": 2},
        {"k": 0},
    ],
    ids=str,
)
def test_under_any_options(options, opened, tmp_path):
    folder, options = folder_of(tmp_path), {"k": 1} | options
    assessment = sidestep.assess(folder, **options)
    for result in (assessment, sidestep.compare(folder, ["ti-lfa", "reconverge"], **options)):
        _, said = opened(result, assessment.verdict)
        if "down" in options:
            assert "nothing else down" in said
            assert not CLAIMS_ALL_IS_UP.search(said)


@pytest.mark.parametrize(
    "tables",
    [
        {"demands": None},
        {
            "links": "a,b\nA,B\nB,C\nC,D\nA,C\n",
            "demands": "source,target,volume,max_delay\nA,B,1,5\n",
        },
        {"links": LINKS.replace("B,C,1,10", "B,C,1,0")},
        {"exits": "exit,router\nnet,A\nnet,C\n", "demands": DEMANDS + "net,B,4\nD,net,2\n"},
        {"links": "a,b\nA,B\nC,D\n", "srlgs": None},
        {"links": "a,b\nA,B\n", "srlgs": None, "demands": None},
    ],
    ids=["no demands", "no capacity or delay", "capacity 0", "exit", "disconnected", "two routers"],
)
def test_on_any_network(tables, opened, tmp_path):
    assessment = sidestep.assess(folder_of(tmp_path, **tables), k=1)
    opened(assessment, assessment.verdict)


@pytest.mark.parametrize("has_database", [True, False])
def test_on_routers_own_tables_of_which_one_is_missing(has_database, opened, tmp_path):
    routers = shutil.copytree(EXAMPLES / "routers", tmp_path / "routers")
    (routers / "north.txt").unlink()
    if not has_database:
        west = routers / "west.txt"
        west.write_text(re.sub(r"(?s)west# show isis database.*?(?=west# )", "", west.read_text()))
    assessment = sidestep.assess(routers, k=1, down="south")
    assert assessment.plan().legend.has_database == has_database
    _, said = opened(assessment, assessment.verdict)
    assert "nothing else down" in said


@pytest.mark.parametrize(("scheme", "is_apart"), [("ti-lfa", False), ("ldp", True)])
def test_given_tables_do_not_pass_for_the_shipped_scheme(scheme, is_apart, opened, tmp_path):
    plan = replace(sidestep.plan(folder_of(tmp_path), scheme), scheme="ti-lfa")
    assessment = sidestep.assess(plan, k=1)
    page, _ = opened(assessment, assessment.verdict)
    names = page.locator("[data-scheme]").all_inner_texts()
    assert ("ti-lfa" in names, "given tables" in names) == (True, is_apart)
    assert page.evaluate("network.overview.scheme") == ("given tables" if is_apart else "ti-lfa")


def test_the_schemes_meet_no_more_scenarios_than_were_assessed(opened, tmp_path):
    assessment = sidestep.assess(folder_of(tmp_path), k=3, failures="srlgs")
    _, said = opened(assessment, assessment.verdict)
    assert "exact over 1 scenario." in said


def test_a_member_that_stays_down_leaves_its_bundle_fewer_spares(opened, tmp_path):
    assessment = sidestep.assess(folder_of(tmp_path), k=0, down="member 1 of A--B")
    page, _ = opened(assessment, assessment.verdict)
    expect(page.locator("#failed")).to_contain_text("A--B keeps 50% of its capacity")
    for member in (1, 2):
        page.locator("#query").fill(f"member {member} of A--B")
        page.get_by_role("button", name="Fail or restore").click()
        expect(page.locator("#map .link.down")).to_have_count(member - 1)
        assert ("is down throughout" in page.locator("#notice").inner_text()) == (member == 1)


def test_the_terminal_does_not_say_that_all_is_up_while_something_is_down(tmp_path):
    options = "--scheme", "ti-lfa", "--down", "router B", "--max-delay", 1, "--require", 0
    done = run("verify", folder_of(tmp_path), *options)
    assert "with nothing else down" in done.stdout  # a late flow
    assert "with nothing else down" in done.stderr  # a flow without a path
    assert not CLAIMS_ALL_IS_UP.search(done.stdout + done.stderr)


def test_advice_says_what_stayed_down(tmp_path):
    done = run("advise", folder_of(tmp_path), "--change", "capacity", "--down", "member 1 of A--B")
    assert "Down throughout: member 1 of A--B." in done.stdout


def test_load_shows_how_much_traffic_cannot_be_followed(tmp_path):
    routers = shutil.copytree(EXAMPLES / "routers", tmp_path / "routers")
    assert "unknown" not in run("load", routers).stdout.partition("Skipped")[0]
    (routers / "north.txt").unlink()
    result, shown = sidestep.link_load(routers), run("load", routers).stdout
    assert min(result.by_k[1].max_unknown_share, result.unknown_flows) > 0
    assert f"{result.by_k[1].max_unknown_share:.2%}" in shown
    assert f"The way of {result.unknown_flows} flows is unknown" in shown
