"""Figure 8 of the R3 study: its network and traffic, what it measures, and its summary."""

from dataclasses import replace

import numpy as np

from sidestep.analysis.failures import FailureModel
from sidestep.formats.sources import load_network
from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.study.cells import Finding, Measurement, having
from sidestep.study.measures import timed_plan
from sidestep.study.papers.r3 import measures
from sidestep.study.papers.r3.measures import BEST, INTACT_UTILISATION, SAMPLED
from sidestep.study.results import Section
from sidestep.support.charts import Axis, Chart, Series
from sidestep.support.tabular import Row
from sidestep.support.wording import counted

GENERAL, PRIORITISED = "general R3", "prioritised R3"
SCHEMES = {GENERAL: "r3", PRIORITISED: "r3:levels=TPRT:4+TPP:2"}
_SHARES = {"TPRT": 0.1, "TPP": 0.2, "IP": 0.7}  # of the demands
_FAILURES = (1, 2, 4)
_WORST_SHOWN = 100  # scenarios in each chart
_ROUTERS = 8


def full_mesh() -> Network:
    import networkx as nx

    return replace(load_network(nx.complete_graph(_ROUTERS)), name="full mesh")


def by_class(network: Network, scheme: str | None = None) -> Measurement:
    """Measure the worst utilisation that each class causes together with the classes above it.

    Each demand is drawn into one class. Without a scheme, the best routing is measured.
    """
    flows, model = measures.scaled(network).flows, FailureModel.of(network)
    is_in = np.random.default_rng(0).multinomial(1, [*_SHARES.values()], len(flows)).T
    flows = replace(flows, classes=tuple(_SHARES), detail=(is_in * flows.volumes)[None])
    plan = timed_plan(replace(network, demands=flows), scheme)[0] if scheme else None
    rows: list[Row] = []
    curves = {}
    for name, volumes in zip(_SHARES, is_in.cumsum(axis=0) * flows.volumes, strict=True):
        own = Flows.of(flows.sources, flows.targets, volumes)
        for k in _FAILURES:
            scenarios = measures.scenarios_of(model, k)
            if plan:
                alone = replace(plan, network=replace(plan.network, demands=own))
                measured = measures.measure_scenarios(alone, "links", scenarios)
                highest = measured.curves["utilisations"]
            else:
                highest = measures.best_in(model, own, scenarios)
            curves[f"{name}, {k}"] = sorted(filter(None, highest))[-_WORST_SHOWN:]
            rows.append({"class": name, "k": k, "max_utilisation": round(max(highest), 7)})
            rows[-1]["is_optimised_for_fewer"] = bool(plan and measures.fell_back(plan))
    return Measurement(rows, curves)


def at_own_levels(findings: list[Finding]) -> dict[str, dict[str, float]]:
    """Return each algorithm's worst utilisation for TPRT with four failures and TPP with two.

    Those are the numbers of failures that prioritised R3 protects the two classes against.
    """
    return {
        name: {
            row["algorithm"]: row["max_utilisation"]
            for each in findings
            for row in each.rows
            if (row["class"], row["k"]) == (name, k)
        }
        for name, k in (("TPRT", 4), ("TPP", 2))
    }


def fell_back(findings: list[Finding]) -> bool:
    """Return whether prioritised R3 was optimised for fewer failures than it was asked to cover."""
    return any(it.first["is_optimised_for_fewer"] for it in having(findings, algorithm=PRIORITISED))


def section(findings: list[Finding]) -> Section:
    """Return Figure 8: a table and three charts of the utilisation by class and algorithm."""
    table: list[Row] = [
        {"class": name, "tables": each.first["algorithm"]}
        | {
            counted(row["k"], "failure"): f"{row['max_utilisation']:.1%}"
            for row in each.rows
            if row["class"] == name
        }
        for name in _SHARES
        for each in findings
    ]
    charts = {
        f"figure-8{letter}": Chart(
            f"Figure 8{letter}: {counted(k, 'failure')}",
            Axis(f"the worst scenarios, up to {_WORST_SHOWN}, in rising order"),
            Axis("normalised traffic intensity"),
            tuple(
                Series.ranked(
                    f"{name}, {each.first['algorithm']}",
                    [it / INTACT_UTILISATION for it in each.measurement.curves[f"{name}, {k}"]],
                )
                for name in _SHARES
                for each in findings
                if each.first["algorithm"] != BEST
            ),
        )
        for letter, k in zip("abc", _FAILURES, strict=True)
    }
    shares = ", ".join(f"{name} {share:.0%}" for name, share in _SHARES.items())
    text = (
        "The worst utilisation by each class together with those above it; with four failures, in "
        f"a sample of {SAMPLED:,}. Prioritised R3 protects TPRT against four failures and TPP "
        "against two; general R3 protects all against one. Priority needs a network without small "
        "cuts, at which R3 cannot plan for four failures and no routing can relieve a class. It "
        "also needs classes that differ in their demands, since each demand has one base routing. "
        f"So we chose a full mesh of {_ROUTERS} routers, and draw each demand of a gravity matrix "
        f"into one class ({shares}). This tests whether priority can help, and not how often it "
        f"does. The best routing loads the intact network to {INTACT_UTILISATION:.0%}. In the "
        "paper, whose volumes are private, priority keeps TPRT and TPP below 100% where general R3 "
        "does not, at the cost of IP."
    )
    for name, worst in at_own_levels(findings).items():
        if len(worst) == len(SCHEMES) + 1 and worst[GENERAL]:
            text += (
                f" At the level of {name}, priority changes general R3's figure by "
                f"{worst[PRIORITISED] / worst[GENERAL] - 1:+.0%}, and the best routing by "
                f"{worst[BEST] / worst[GENERAL] - 1:+.0%}."
            )
    if fell_back(findings):
        text += " Prioritised R3 fell back to fewer failures."
    return Section("Figure 8: priority classes", text, table, charts)
