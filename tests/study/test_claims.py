"""Each summary is fed made-up results that agree with its paper, and then the opposite."""

import networkx as nx
import pytest

import sidestep
from sidestep.study.cells import Finding, Measurement
from sidestep.study.papers.common import TITLE
from sidestep.study.papers.registry import PAPERS


def r_mpls(labels, agrees):
    plane = labels["data_plane"]
    is_right = agrees == ("R-MPLS" in plane)
    is_base = plane in ("RSVP", "LDP")
    row = {"routers": 5, "links": 6, "flows": 20, "scenarios": 1, "connected": 20}
    row |= {"delivered": 20 if is_right else 10, "looped": int(not is_right)}
    row |= {"connected_share": 1, "traffic_share": 1 if is_right else 0.5}
    row |= {"rules": 900 if agrees and "Plinko" in plane else 100}
    row |= {"scheme_messages": 100 if is_base or agrees else 900}
    return Measurement([row] * 5)


def fbr(labels, agrees):
    name = labels["algorithm"]
    loss = {"FBR": 1e-7, "E-CA": 1e-6, "R-MPLS": 1e-5, "guided": 1e-8}.get(name, 1e-4)
    loss = loss if agrees else 1e-9 / loss / (labels["budget"] or 1) ** 0.7
    row = {"connectedness": 1 - loss, "rules_per_router": labels["budget"] or 3, "flows": 1}
    return Measurement([row | {"mean_hops": 3 if agrees == (name == "FBR") else 4}] * 5)


def grafting(labels, agrees):
    if labels["part"] == "time":
        return Measurement([{"routers": 100}], seconds={"planning_seconds": 1 if agrees else 99})
    is_good = agrees != (labels["algorithm"] in ("Greedy", "KF"))
    row = {"success": 0.89 if is_good else 0.5, "best_possible": 0.9, "looped_share": 0}
    return Measurement([row] * (9 if labels["part"] == "ring" else 1))


def rbpc(labels, agrees):
    row = dict.fromkeys(("min_ilm_stretch", "length_stretch", "redundancy"), 1)
    row |= {"concatenation_length": 2 if agrees else 4, "mean_ilm_stretch": 0.3 if agrees else 2}
    curves = {"bypass hops": [2], "bypass shares": [1 if agrees else 0.51]}
    curves["end-route, cost"] = [1 if agrees else 2]
    return Measurement([row | {"failed": case} for case in ("one link", "two links")], curves)


def r3(labels, agrees):
    name, part = labels["algorithm"], labels["part"]
    is_favoured = name in ("MPLS-ff+R3", "OSPF+R3", "prioritised R3", "R3, envelope 1.1")
    load = 0.5 if name == "best routing" else 0.52 if is_favoured == agrees else 1.0
    row = {"max_utilisation": load, "is_optimised_for_fewer": False}
    if part == "classes":
        cases = [(each, k) for each in ("TPRT", "TPP", "IP") for k in (1, 2, 4)]
        rows = [row | {"class": each, "k": k} for each, k in cases]
        return Measurement(rows, {f"{each}, {k}": [load] for each, k in cases})
    row |= {"hour": 0, "best_max_utilisation": 0.5, "intact_utilisation": 0.3}
    row |= {"looped_scenarios": 0, "max_avoidable_loss_share": 0, "has_equal_capacities": False}
    sizes = "protection_ilm_per_router", "detour_next_hops", "nhlfe_per_router"
    row |= {f"scheme_{each}": 1 for each in sizes}
    curves = {"utilisations": [load], "worst by hour": [load]}
    return Measurement([row], curves, {"planning_seconds": 1})


MADE_UP = {"r-mpls": r_mpls, "fbr": fbr, "grafting": grafting, "rbpc": rbpc, "r3": r3}


def findings_for(name, agrees):
    design = PAPERS[name].design({"band": sidestep.load_network(nx.circulant_graph(20, [1, 2]))})
    return design, [Finding(it.labels, MADE_UP[name](it.labels, agrees)) for it in design.cells]


def summary(name, agrees):
    design, findings = findings_for(name, agrees)
    return {each.title.partition(":")[0]: each for each in design.sections(findings)}


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize(("agrees", "verdict"), [(True, "holds"), (False, "does not hold")])
def test_every_verdict_follows_the_results(name, agrees, verdict):
    first, *_ = summary(name, agrees).values()
    assert first.title == TITLE
    assert [row for row in first.table if row["here"] != verdict] == []


@pytest.mark.parametrize(
    ("name", "section", "one_way", "other_way"),
    [
        ("fbr", "Figure 2b", "from FBR by +1.00 hops", "from FBR by -1.00 hops"),
        ("grafting", "Figure 3", "89.0%, for DAG and", "89.0%, for Greedy and KF."),
        ("grafting", "Figures 5 and 6", "89.0%, for DAG and", "89.0%, for Greedy and KF."),
        ("rbpc", "Table 3", "on 0 of our 4", "on 4 of our 4"),
        ("r3", "Figure 8", "figure by -48%", "figure by +92%"),
    ],
)
def test_its_sentences_follow_the_results(name, section, one_way, other_way):
    texts = [summary(name, agrees)[section].text for agrees in (True, False)]
    assert [(one_way in it, other_way in it) for it in texts] == [(True, False), (False, True)]


@pytest.mark.parametrize("name", PAPERS)
def test_a_summary_survives_the_failure_of_any_one_algorithm(name):
    design, findings = findings_for(name, True)
    claims = [row["the paper claims"] for row in design.sections(findings)[0].table]
    # R-MPLS's summary takes only networks with all data planes, so it needs one without a failure.
    spared = findings if name == "r-mpls" else []
    spared = [Finding(it.labels | {"network": "spared"}, it.measurement) for it in spared]
    survived = 0
    for label in ("scheme", "algorithm", "part", "stands_for"):
        for failed in {each.labels.get(label) for each in findings}:
            left = [it for it in findings if it.labels.get(label) != failed] + spared
            sections = design.sections(left)
            if not left:
                assert sections == []
                continue
            assert [each.title for each in sections[:1]] == [TITLE]
            assert [row["the paper claims"] for row in sections[0].table] == claims
            assert "does not hold" not in [row["here"] for row in sections[0].table]
            survived += 1
    assert survived >= 4


def test_r_mpls_sums_up_no_network_that_lacks_a_data_plane():
    design, findings = findings_for("r-mpls", True)
    assert design.sections(findings[1:]) == []


def test_what_the_results_cannot_show_is_not_measured():
    design, findings = findings_for("grafting", True)
    table = design.sections([it for it in findings if it.labels["part"] != "real"])[0].table
    assert [row["here"] for row in table] == ["holds"] * 2 + ["not measured"] * 3 + ["holds"]

    design, findings = findings_for("r3", True)
    for each in findings:
        each.measurement.rows[0]["is_optimised_for_fewer"] = True
    table = design.sections(findings)[0].table
    assert [row["here"] for row in table[1:4]] == ["not measured"] * 3


def test_guided_is_compared_by_the_ratio_of_mean_losses():
    design, findings = findings_for("fbr", True)
    lossless = [
        Finding(it.labels | {"network": "other"}, Measurement([it.measurement.rows[0] | own] * 5))
        for it in findings
        for own in [{"connectedness": 1} if it.labels["algorithm"] == "guided" else {}]
    ]
    row = design.sections(findings + lossless)[-1].table[0]
    assert [*row.values()] == [1, "1.0e-07", "5.0e-09", "20", 0]
