"""Section V of Johansen et al., "FBR: Dynamic Memory-Aware Fast Rerouting", with `guided` added."""

from collections.abc import Iterator
from statistics import fmean, median

from sidestep.analysis.scenarios import Sample
from sidestep.network.model import Network
from sidestep.study.design import Cell, Design, Finding, grouped, having, on_common_ground
from sidestep.study.measures import verified
from sidestep.study.papers.choice import chosen
from sidestep.study.results import Section
from sidestep.support.charts import Axis, Chart, Series
from sidestep.support.tabular import Row
from sidestep.support.wording import counted

_K, _PROBABILITY, _SAMPLE, _MOST_LINKS = 4, 0.001, Sample(5_000), 250
_BUDGETS, _BUDGET_FOR_HOPS = (1, 2, 3, 4, 8, 16), 4
_EFFORT = 100_000
_FOR_GUIDED = f"against=links,probability={_PROBABILITY},effort={_EFFORT}"
_WITH_BUDGET = {
    "FBR": "fbr:rules_per_demand={}",
    "E-CA": "e-ca:rules_per_demand={}",
    "guided": "guided:rules_per_demand={}," + _FOR_GUIDED,
}
_FIXED = {
    "RSVP-FN": "rsvp-frr",
    "R-MPLS": "rmpls-link",
    "B-CA": "b-ca",
    "GFT-CA": "dag-frr",
    "KF": "keep-forwarding",
}
_PAPER = {  # what its text says; the plots have no table
    "FBR": "the best at every limit; levels off at 4 to 5",
    "E-CA": "passes R-MPLS with enough memory",
    "RSVP-FN": "about 1e-3, up to 3 rules",
    "R-MPLS": "well below RSVP-FN's loss, slightly more rules",
    "B-CA": "about 1e-3, over 10 rules",
    "GFT-CA": "about 1e-3, over 10 rules",
    "KF": "over 500 rules",
}


def design(networks: dict[str, Network]) -> Design:
    taken = chosen(
        networks, lambda each: len(each.links) <= _MOST_LINKS, f"of up to {_MOST_LINKS} links"
    )
    variants = [
        (name, spec.format(each), each) for name, spec in _WITH_BUDGET.items() for each in _BUDGETS
    ]
    conditions = {
        "k": _K,
        "demands": "one-per-router",
        "probability": _PROBABILITY,
        "sample": _SAMPLE,
    }
    cells = [
        Cell(
            {"network": name, "scheme": spec, "algorithm": algorithm, "budget": budget},
            verified,
            {"network": network, "scheme": spec, **conditions},
        )
        for name, network in taken.items()
        for algorithm, spec, budget in [*variants, *((*each, None) for each in _FIXED.items())]
    ]
    about = (
        'Johansen, Kær, Madsen, Nielsen, Schmid, Srba and Tollund, "FBR: Dynamic Memory-Aware Fast '
        f'Rerouting". {counted(len(taken), "network")} of up to {_MOST_LINKS} links (the paper has '
        "259), with parallel links merged and a demand from each router to a random other. Links "
        f"fail with probability {_PROBABILITY}, up to {_K} at once. Each number of failures is "
        f"checked exactly where it has at most {_SAMPLE.scenarios:,} scenarios, and else estimated "
        f"from that many. Our own scheme, guided, is added, and stops at {_EFFORT:,} failure sets "
        "to save time."
    )
    return Design("fbr", about, cells, lambda findings: list(_sections(findings)))


def _sections(findings: list[Finding]) -> Iterator[Section]:
    if common := on_common_ground(findings, "network"):
        yield _connectedness(common)
        yield _hops(common)


def _connectedness(findings: list[Finding]) -> Section:
    table, series = list[Row](), []
    for algorithm, own in grouped(findings, "algorithm").items():
        budgets = grouped(own, "budget")
        losses = [
            fmean(1 - each.first["connectedness"] for each in some) for some in budgets.values()
        ]
        needs = [
            max(it.first["rules_per_router"] / it.first["flows"] for it in some)
            for some in budgets.values()
        ]
        for budget, loss, need in zip(budgets, losses, needs, strict=True):
            table.append(
                {
                    "algorithm": algorithm,
                    "limit": budget,
                    "most rules used": f"{need:.1f}",
                    "1 - connectedness": f"{loss:.1e}",
                    "the paper": _PAPER.get(algorithm) if budget in (None, _BUDGETS[0]) else None,
                }
            )
        if algorithm in _WITH_BUDGET:
            series.append(Series(algorithm, list(budgets), [1 - loss for loss in losses]))
        elif needs[0] < _BUDGETS[-1]:
            series.append(Series(algorithm, [needs[0], _BUDGETS[-1]], [1 - losses[0]] * 2))
    chart = Chart(
        "Figure 2a: connectedness against memory (estimated)",
        Axis("rules per router and demand"),
        Axis("mean connectedness", "nines", is_share=True),
        tuple(series),
    )
    text = (
        "Connectedness is the expected share of connected demands that are delivered; here its "
        "mean over the networks. Rules are per router and demand, and a level line starts at the "
        "most that its algorithm needs on any network. Our values differ from the paper's, whose "
        "1,000 drawn scenarios give multiple failures too little weight. Its RSVP-FN comes from "
        "the R-MPLS paper's tool, which discards bypasses of more than 3 links, and ours keeps "
        "them. It leaves open how E-CA and B-CA build their trees, so ours may be worse ones. We "
        "leave out Plinko."
    )
    return Section("Figure 2a: connectedness against memory", text, table, {"figure-2a": chart})


def _hops(findings: list[Finding]) -> Section:
    shown = having(findings, budget=_BUDGET_FOR_HOPS) + having(findings, budget=None)
    hops = {
        algorithm: [each for each in map(_mean_hops, own) if each is not None]
        for algorithm, own in grouped(shown, "algorithm").items()
    }
    chart = Chart(
        "Figure 2b: hops (estimated)",
        Axis("networks, in rising order"),
        Axis("mean hops of a delivered packet"),
        tuple(Series.ranked(algorithm, each) for algorithm, each in hops.items()),
    )
    table: list[Row] = [
        {"algorithm": algorithm, "hops on the median network": f"{median(each):.2f}"}
        for algorithm, each in hops.items()
        if each
    ]
    text = (
        f"The mean hops of the packets that are delivered with 1 to {_K} failures, each number "
        f"weighing the same, at a limit of {_BUDGET_FOR_HOPS}. The paper plots each network's "
        "median instead. There the arborescences take the most hops, and RSVP-FN and R-MPLS one "
        "more than FBR. We find no such gap. A median moves in whole hops, which can magnify a "
        "small one; and in our mean, an algorithm that drops the packets with long detours looks "
        "shorter than it is."
    )
    return Section("Figure 2b: hops", text, table, {"figure-2b": chart})


def _mean_hops(finding: Finding) -> float | None:
    means = [row["mean_hops"] for row in finding.rows[1:] if row["mean_hops"] is not None]
    return fmean(means) if means else None
