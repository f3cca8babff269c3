"""The report in a browser, as a reader uses it."""

import shlex

import pytest
from playwright.sync_api import expect

import sidestep

from helpers import EXAMPLES, network_of, run_json

SCHEMES = ["ldp", "ti-lfa", "reconverge", "rmpls-link", "guided"]
MIDDLE = """(path) => {
  const { x, y } = path.getPointAtLength(path.getTotalLength() / 2);
  const point = new DOMPoint(x, y).matrixTransform(path.getScreenCTM());
  return [point.x, point.y];
}"""


@pytest.fixture(scope="module")
def comparison():
    return sidestep.compare(EXAMPLES / "metro", SCHEMES, k=2, failures="links,routers,srlgs")


@pytest.fixture(scope="module")
def report(comparison, tmp_path_factory):
    return sidestep.write_report(comparison, tmp_path_factory.mktemp("page") / "metro.html")


def middle_of(page, link):
    return page.locator("#map .wire").nth(link).evaluate(MIDDLE)


def path_shown(page):
    return page.locator("#hops tbody td:first-child")


def labels(page, selector="#map text"):
    return page.locator(selector).all_text_contents()


def test_the_schemes_have_the_advice_the_assumptions_and_the_table(visit, report, comparison):
    page = visit(report)
    page.get_by_role("button", name="Schemes").click()
    for text in (comparison.recommendation.reason, *comparison.assumptions, "Best possible"):
        expect(page.locator("#schemes").get_by_text(text, exact=True).first).to_be_in_viewport()
    expect(page.locator("[data-scheme]")).to_have_text(list(comparison.recommendation.ranked))
    cells = page.locator("#scorecard tr", has_text="ldp").locator("td").all_inner_texts()
    tally = comparison.schemes["ldp"].by_k[1]
    share = 100 * tally.traffic_share * tally.connected_share
    assert 0 <= share - float(cells[0].rstrip("%")) < 0.001
    assert page.evaluate("[...document.images].map((it) => it.naturalWidth > 0)") == [True] * 3


def test_the_table_sorts_both_ways(visit, report, comparison):
    page = visit(report)
    rules = sorted(each.rules.max_per_router for each in comparison.schemes.values())
    for expected in (rules, rules[::-1]):
        page.get_by_role("button", name="Rules per router").click()
        column = page.locator("#scorecard tbody td:nth-child(7)")
        expect(column).to_have_text([str(each) for each in expected])


def test_clicks_fail_and_restore_links_and_routers(visit, report, comparison):
    page, plan = visit(report), comparison.plan("guided")
    page.get_by_role("button", name="guided").click()
    page.get_by_label("From").select_option(label="harbour")
    page.locator("#to").select_option(label="core2")
    intact = list(sidestep.trace(plan, "harbour", "core2").path)
    expect(path_shown(page)).to_have_text(intact)

    page.mouse.click(*middle_of(page, plan.network.link_index("south--core2")))
    detour = list(sidestep.trace(plan, "harbour", "core2", down="south--core2").path)
    assert detour != intact
    expect(path_shown(page)).to_have_text(detour)
    page.locator("#map .router").nth(plan.network.router_index("core2")).click()
    expect(page.locator("#fate")).to_contain_text("its own routers has failed")
    page.get_by_role("button", name="Restore all").click()
    expect(path_shown(page)).to_have_text(intact)


def test_each_witness_loads_and_its_address_shows_the_same(visit, report, comparison):
    page, witnesses = visit(report, "#scheme=ti-lfa"), comparison.schemes["ti-lfa"].witnesses
    assert {cause.split()[0] for each in witnesses for cause in each.causes} >= {"router", "srlg"}
    for number, witness in enumerate(witnesses):
        page.locator("#witnesses button").nth(number).click()
        expect(page.locator("#fate")).to_have_class(witness.outcome)
        expect(page.locator("#fate")).to_contain_text("avoidable")
        expect(page.locator("#map .link.down")).to_have_count(len(witness.failed))
    shared = visit(report, "#" + page.url.partition("#")[2])
    assert (
        shared.locator("#what-if aside").inner_text() == page.locator("#what-if aside").inner_text()
    )
    expect(shared.locator("#map")).to_be_in_viewport()


def test_members_fail_one_by_one_and_an_exit_does_not(visit, tmp_path):
    isp = sidestep.compare(EXAMPLES / "isp", "ti-lfa", 1, max_delay=20)
    page = visit(sidestep.write_report(isp, tmp_path / "isp.html"), "#from=oslo2&to=stockholm2")

    def fail(name):
        page.locator("#query").fill(name)
        page.get_by_role("button", name="Fail or restore").click()

    fail("member 1 of oslo1--stockholm1")
    expect(page.locator("#failed")).to_contain_text("oslo1--stockholm1 keeps 66.")
    expect(page.locator("#map .link.down")).to_have_count(0)
    fail("member 3 of oslo1--stockholm1")
    expect(page.locator("#failed")).to_contain_text("too few members")
    expect(page.locator("#map .link.down")).to_have_count(1)
    fail("internet")
    expect(page.locator("#notice")).to_contain_text("is an exit")
    page.locator("#late button").click()
    expect(page.locator("#fate")).to_contain_text("takes 21 ms")


def test_a_notified_scenario_that_it_lacks_comes_with_a_command(visit, report):
    links = "&link=south--core2&link=east--core2&link=core1--core2%232"
    page = visit(report, f"#scheme=reconverge&from=harbour&to=core2{links}")
    expect(page.locator("#fate")).to_contain_text("any two links")
    _, _, _, *options = shlex.split(page.locator("#fate code").inner_text())
    assert run_json("trace", EXAMPLES / "metro", *options)["outcome"] == "delivered"
    page.get_by_label("Phase").select_option("local")
    expect(page.locator("#fate")).to_contain_text("Dropped at south")


def test_an_address_from_another_page_says_what_is_unknown(visit, report):
    page = visit(report, "#scheme=constructor&link=nowhere&from=%ZZ&phase=__proto__")
    expect(page.locator("#notice")).to_contain_text("no link “nowhere”")
    expect(page.locator("#fate")).to_contain_text("Delivered")


def test_it_works_by_keyboard(visit, report):
    page = visit(report, "#scheme=ldp&from=harbour&to=core2")
    page.locator("#scheme").focus()
    while page.evaluate("document.activeElement.id") != "query":
        page.keyboard.press("Tab")
    page.keyboard.type("CORE2--south")
    for key in ("Enter", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#map .link.found")).to_have_count(1)
    expect(page.locator("#fate")).to_contain_text("Dropped at south")

    before = page.locator("#map .wire").first.get_attribute("d")
    for key in ("Tab", "+", "ArrowLeft"):
        page.keyboard.press(key)
    expect(page.locator("#map .wire").first).not_to_have_attribute("d", before)
    page.get_by_role("button", name="Restore south--core2").press("Enter")
    expect(page.locator("#fate")).to_be_focused()
    page.get_by_role("button", name="Fail harbour--south").press("Space")
    expect(page.locator("#fate")).to_contain_text("Dropped at harbour")


def test_a_drag_pans_and_fails_nothing(visit, report):
    page = visit(report, "#scheme=ldp")
    x, y = middle_of(page, 3)
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 80, y, steps=4)
    page.mouse.up()
    page.evaluate("new Promise(requestAnimationFrame)")
    assert middle_of(page, 3) == pytest.approx([x + 80, y], abs=1)
    expect(page.locator("#map .link.down")).to_have_count(0)


def test_links_show_their_figures(visit, report, comparison):
    page, load = visit(report, "#scheme=ldp"), comparison.load["ldp"]
    titles = {each.split("\n")[0]: each for each in labels(page, "#map .wire + title")}
    assert {each.link for each in load.links} == set(titles) != set()
    for each in load.links:
        shown = float(titles[each.link].rpartition(" ")[2].rstrip("%"))
        assert shown == pytest.approx(100 * each.utilisation, rel=0.01)
    page.get_by_label("Colour").select_option("loss")
    expect(page.locator("#about-colours")).to_contain_text("lost with 1 failure")


def test_parallel_links_are_apart_and_unequal_metrics_show_at_both_ends(visit, tmp_path):
    comparison = sidestep.compare(network_of("A-B B-A A-B B-C:7:31 C-A"), "ldp", k=1)
    page = visit(sidestep.write_report(comparison, tmp_path / "page.html"), "#scheme=ldp")
    for link in range(3):
        page.mouse.click(*middle_of(page, link))
        name = comparison.plan("ldp").network.links[link].name
        expect(page.get_by_role("button", name=f"Restore {name}", exact=True)).to_be_visible()

    def nearest_router(text):
        box = page.locator("#map text").get_by_text(text, exact=True).bounding_box()
        dots = [each.bounding_box() for each in page.locator("#map .dot").all()]
        gaps = [abs(dot["x"] - box["x"]) + abs(dot["y"] - box["y"]) for dot in dots]
        return "ABC"[gaps.index(min(gaps))]

    assert (nearest_router("7"), nearest_router("31")) == ("B", "C")


def test_names_stay_text(visit, tmp_path):
    names = [
        "</script><script>alert(1)",
        "<img src=x onerror=alert(2)>",
        "{{7*7}} $x$ &amp; '\"北京",
    ]
    builder = sidestep.NetworkBuilder("</title><b>$^$</b>")
    for at, name in enumerate(names):
        builder.add_link(name, names[at - 1], name=f"<!--<script>{at}")
    comparison = sidestep.compare(builder.build(), "ldp", k=1)
    page = visit(sidestep.write_report(comparison, tmp_path / "page.html"))
    page.locator("#witnesses button").first.click()
    assert sorted(labels(page, "#from option")) == sorted(names)
    assert page.locator("b, img:not(.plots img)").count() == 0
    expect(page.locator("h1")).to_have_text("</title><b>$^$</b>")
    again = visit(tmp_path / "page.html", "#" + page.url.partition("#")[2])
    expect(again.locator("#fate")).to_have_class("dropped")


@pytest.mark.parametrize(
    ("links", "options"),
    [
        ("A-B", {"k": 0}),
        ("A-B C-D", {"k": 3}),
        ("A-B B-C C-A", {"k": 2, "max_rules": 0}),
        ("A-B B-C C-D D-A A-C", {"k": 3, "sample": sidestep.Sample(2), "witnesses": 0}),
    ],
)
def test_odd_comparisons_fit_a_phone(visit, tmp_path, links, options):
    comparison = sidestep.compare(network_of(links), ["ldp", "reconverge"], **options)
    page = visit(sidestep.write_report(comparison, tmp_path / "page.html"), width=360)
    page.get_by_label("Colour").select_option("loss")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert ("~" in page.locator("#scorecard").inner_text()) == ("sample" in options)
