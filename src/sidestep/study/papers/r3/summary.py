"""The figures and tables of the R3 study."""

from collections.abc import Iterator
from operator import truediv
from statistics import fmean

from sidestep.study.design import Finding, grouped, having
from sidestep.study.papers.r3.measures import BEST, CLASSES, INTACT_UTILISATION, SAMPLED, TIME_LIMIT
from sidestep.study.results import Section
from sidestep.support.charts import Axis, Chart, Series
from sidestep.support.tabular import Row
from sidestep.support.wording import counted, significant

_TABLE_2 = {  # seconds for 1 to 6 failures
    "Abilene": (0.3, 0.3, 0.3, 0.32, 0.33, 0.29),
    "Level-3": (1.8, 1.97, 2.56, 2.71, 2.46, 2.43),
    "SBC": (1.46, 1.76, 1.75, 1.76, 1.92, 1.91),
    "UUNet": (1010, 572, 1067, 810, 864, 720),
    "Generated": (1388, 929, 1971, 2001, 1675, 2131),
}
_TABLE_3 = {  # ILM and NHLFE entries
    "Abilene": (28, 71),
    "Level-3": (72, 304),
    "SBC": (70, 257),
    "UUNet": (336, 2402),
    "Generated": (460, 2116),
}


def sections_of(findings: list[Finding]) -> Iterator[Section]:
    parts = {
        "ratios": [_ratios],
        "classes": [_classes],
        "envelope": [_envelope],
        "offline": [_times, _storage],
    }
    for part, sections in parts.items():
        if own := having(findings, part=part):
            yield from (section(own) for section in sections)


def _ratios(findings: list[Finding]) -> Section:
    table, charts = list[Row](), {}
    for network, of_network in grouped(findings, "network").items():
        for failures, own in grouped(of_network, "failures").items():
            if not (best := having(own, algorithm=BEST)):
                continue
            schemes = {each.first["algorithm"]: each for each in own if each is not best[0]}
            ratios = {name: _over(each, best[0]) for name, each in schemes.items()}
            row: Row = {"network": network, "failures": failures}
            table.append(row | {name: _range(it, ratios[name]) for name, it in schemes.items()})
            charts[f"ratios-{own[0].first['stands_for'].lower()}-{failures}"] = Chart(
                f"{network}, {counted(failures, 'failure')}" + " (sampled)" * (failures > 2),
                Axis("scenarios, in rising order"),
                Axis("utilisation over that of the best routing"),
                tuple(Series.ranked(name, each) for name, each in ratios.items()),
            )
    text = (
        "The mean and the worst ratio of the busiest link's utilisation to that of the best "
        "routing for the same scenario. Scenarios that partition the network are left out, and "
        f"those of three failures are a sample of {SAMPLED:,}. R3 is planned for each number of "
        "failures. A * marks tables that lose connected traffic, which flatters them, and whose "
        "loops are left out. On its private network the paper's R3 reaches 1.3 with one failure, "
        "1.9 with two and 1.6 with three, and all others but opt are at least 50% worse. Here that "
        "does not hold in general. R3 minimises the worst utilisation over all scenarios, not the "
        "ratio in each, and on a sparse network few detours exist, so that reconvergence can beat "
        "any of them."
    )
    return Section("Figures 4 to 7: ratios to the best routing", text, table, charts)


def _over(finding: Finding, best: Finding) -> list[float]:
    pairs = zip(*(each.measurement.curves["utilisations"] for each in (finding, best)), strict=True)
    return [own / least for own, least in pairs if own and least]


def _range(finding: Finding, ratios: list[float]) -> str:
    loses = finding.first["looped_scenarios"] or finding.first["max_avoidable_loss_share"]
    return f"{fmean(ratios):.2f} / {max(ratios):.2f}{'*' * bool(loses)}" if ratios else "-"


def _classes(findings: list[Finding]) -> Section:
    table: list[Row] = [
        {"class": name, "tables": each.first["algorithm"]}
        | {
            counted(row["k"], "failure"): f"{row['max_utilisation']:.1%}"
            for row in each.rows
            if row["class"] == name
        }
        for name in CLASSES
        for each in findings
    ]
    shares = ", ".join(f"{name} {share:.0%}" for name, share in CLASSES.items())
    text = (
        "The worst utilisation by each class together with those above it, on "
        f"{findings[0].first['network']}; with four failures, in a sample of {SAMPLED:,}. The "
        f"classes are random parts of each demand ({shares}), and the best routing loads the "
        f"intact network to {INTACT_UTILISATION:.0%}. Prioritised R3 protects TPRT against four "
        "failures and TPP against two; general R3 protects all against one. In the paper, priority "
        "keeps both below 100% where general R3 does not, at the cost of IP. Its classes' volumes "
        "are private."
    )
    if len(findings) == 2:
        changes = [
            prioritised["max_utilisation"] / general["max_utilisation"] - 1
            for general, prioritised in zip(*(each.rows for each in findings), strict=True)
            if general["class"] != "IP"
        ]
        text += (
            f" Here priority changes those two by {min(changes):+.0%} to {max(changes):+.0%} of "
            "their value. It has little to gain, as our classes are light and spread like the rest."
        )
        if findings[1].first["is_optimised_for_fewer"]:
            text += " Small cuts also leave no one protection routing for four failures."
    return Section("Figure 8: priority classes", text, table)


def _envelope(findings: list[Finding]) -> Section:
    hours, best = (
        [row[column] for row in findings[0].rows] for column in ("hour", "best_max_utilisation")
    )
    lines = [
        Series(it.first["algorithm"], hours, [row["max_utilisation"] for row in it.rows])
        for it in findings
    ]
    chart = Chart(
        "Figure 9: without failures",
        Axis("hour"),
        Axis("utilisation", is_share=True),
        (Series(BEST, hours, best, "bound"), *lines),
    )
    table: list[Row] = [
        {
            "tables": line.name,
            "busiest hour over the best": f"{max(line.y) / max(best):.2f}",
            "worst hour over the best": f"{max(map(truediv, line.y, best)):.2f}",
        }
        for line in lines
    ]
    text = (
        f"A generated day of hourly matrices on {findings[0].first['network']}. In the paper, R3 "
        "reaches 2 times the best without an envelope, and stays within 1.1 with one. Ours suffers "
        "less without, since among equally safe plans it takes one with a low load. Our envelope "
        "holds for the busiest hour of the series, and not for each hour against its own best."
    )
    return Section("Figure 9: the penalty envelope", text, table, {"figure-9": chart})


def _times(findings: list[Finding]) -> Section:
    table = list[Row]()
    for theirs, own in grouped(findings, "stands_for").items():
        table.append({"network": f"{own[0].first['network']} ({theirs})"})
        for each in own:
            failures, seconds = each.first["failures"], each.measurement.seconds["planning_seconds"]
            ours = significant(seconds) if seconds < TIME_LIMIT else _stopped(each)
            table[-1][f"F={failures}"] = f"{ours} ({_TABLE_2[theirs][failures - 1]:,g})"
    text = (
        "Seconds to plan for F failures with the paper's program (7), on one core; the paper's in "
        "brackets. It gave the whole program to CPLEX 10 on a machine of 2010. We generate only "
        "the cuts and paths that matter, for HiGHS, and the networks differ. A plan that is not "
        f"finished after {TIME_LIMIT} s is stopped, and shows how far it may be from the optimum."
    )
    return Section("Table 2: precomputation time", text, table)


def _stopped(finding: Finding) -> str:
    gap = finding.first["scheme_gap"]
    return "stopped" + ("" if gap is None else f", gap {gap:.1%}")


def _storage(findings: list[Finding]) -> Section:
    table = list[Row]()
    for row in (each.first for each in having(findings, failures=1)):
        labels, next_hops = _TABLE_3[row["stands_for"]]
        table.append(
            {
                "network": f"{row['network']} ({row['stands_for']})",
                "ILM entries": f"{row['scheme_protection_ilm_per_router']:,} ({labels:,})",
                "next hops": f"{row['scheme_detour_next_hops']:,} ({next_hops:,})",
                "all rules at the fullest router": f"{row['scheme_nhlfe_per_router']:,}",
            }
        )
    text = (
        "For one failure; the paper's in brackets. ILM entries are the protection labels at the "
        "fullest router: one per direction of a link, less those that end there. Next hops are "
        "those of all detours. They differ with the network, and with which of many optimal "
        "routings the solver returns. The paper's sizes in bytes belong to its kernel, and are not "
        "reproduced."
    )
    return Section("Table 3: router storage", text, table)
