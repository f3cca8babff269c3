"""Section VI of Foerster et al., "Grafting Arborescences", INFOCOM 2021."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from statistics import fmean

import numpy as np

from sidestep.analysis.failures import FailureModel
from sidestep.analysis.scenarios import SAMPLE_MODELS, Sample, Scenarios
from sidestep.analysis.search.fate import Losses
from sidestep.analysis.search.replay import ARRIVES, CUT_OFF, Replayer
from sidestep.network.flows import Flows
from sidestep.network.generators import ring_of_cliques
from sidestep.network.model import Network
from sidestep.network.structure import routers_in_triangles
from sidestep.study.design import (
    Cell,
    Design,
    Finding,
    Measurement,
    grouped,
    having,
    on_common_ground,
)
from sidestep.study.measures import timed_plan
from sidestep.study.results import Section
from sidestep.support.charts import Axis, Chart, Series
from sidestep.support.tabular import Row
from sidestep.support.wording import counted, significant

_ALGORITHMS = {
    "Greedy": "arborescence",
    "KF": "keep-forwarding",
    "DAG": "dag-frr",
    "Cluster": "cluster-frr",
    "Augment": "augment-frr",
}
_RINGS, _DRAWS_PER_RING = 10, 20  # together the paper's 200 repetitions
_RING_FAILURES = (10, 25, 50, 75, 100, 150, 200, 250, 300)
_ZOO_FAILURES, _ZOO_DRAWS = 10, 200
_TIMED_CLIQUES, _TIMED_ROOTS = (3, 5, 8, 11, 14, 17, 20), 15
_PAPER_SECONDS = dict.fromkeys(_ALGORITHMS, "under 2") | {"Augment": "under 20"}

_WHY_LOWER = (
    "Here those three do worse than there, and KF does best. A packet that loops is never "
    "delivered here, while the authors' public code counts it as delivered under those three; we "
    "do not know whether the paper used that version."
)


def design(networks: dict[str, Network]) -> Design:
    taken = {name: each for name, each in networks.items() if 20 <= len(each.routers) <= 50}
    about = (
        'Foerster, Kamisiński, Pignolet, Schmid and Tredan, "Grafting Arborescences for Extra '
        'Resilience of Fast Rerouting Schemes", INFOCOM 2021. Rings of cliques, and '
        f"{counted(len(taken), 'network')} of 20 to 50 routers (the paper has 122) with parallel "
        "links merged. Success rates are estimates from drawn scenarios, in each of which every "
        "source and destination is checked."
    )
    return Design(
        "grafting", about, list(_cells(taken)), lambda it: list(_sections(it)), range(_RINGS)
    )


def _cells(networks: dict[str, Network]) -> Iterator[Cell]:
    rings = [ring_of_cliques(10, 10, seed=seed) for seed in range(_RINGS)]
    for (algorithm, spec), model in product(_ALGORITHMS.items(), SAMPLE_MODELS):
        own: Row = {"scheme": spec, "algorithm": algorithm, "failure_model": model}
        for seed, ring in enumerate(rings):
            sample = Sample(_DRAWS_PER_RING, model, seed)
            arguments = {"network": ring, "scheme": spec, "sizes": _RING_FAILURES, "sample": sample}
            yield Cell(
                {"network": ring.name, **own, "part": "ring", "seed": seed}, success, arguments
            )
        for name, network in networks.items():
            if model == "random" or routers_in_triangles(network).any():
                arguments = {"network": network, "scheme": spec, "sizes": (_ZOO_FAILURES,)}
                arguments |= {"sample": Sample(_ZOO_DRAWS, model), "in_largest_part": True}
                yield Cell({"network": name, **own, "part": "real", "seed": 0}, success, arguments)
    for (algorithm, spec), cliques in product(_ALGORITHMS.items(), _TIMED_CLIQUES):
        ring = ring_of_cliques(cliques, 5)
        labels: Row = {"network": ring.name, "scheme": spec, "algorithm": algorithm, "part": "time"}
        yield Cell(labels, time_per_root, {"network": ring, "scheme": spec})


def success(
    network: Network,
    scheme: str,
    sizes: Sequence[int],
    sample: Sample,
    in_largest_part: bool = False,
) -> Measurement:
    """The share of sources that reach a destination: any, or one in the largest part left."""
    plan, _ = timed_plan(replace(network, demands=None), scheme)
    model, routers = FailureModel.of(plan.network), len(network.endpoints)
    replayer, rows = Replayer(plan, model, None, None), list[Row]()
    by_target = np.argsort(plan.network.flows.targets, kind="stable")
    for size in sizes:
        scenarios = Scenarios.of(model, min(size, len(model)), sample)
        drawn = scenarios.rows(0, scenarios.count)
        verdicts = replayer.verdicts(drawn)[:, by_target].reshape(len(drawn), routers, -1)
        arrived, connected = (verdicts == ARRIVES).mean(axis=2), (verdicts != CUT_OFF).mean(axis=2)
        counts = connected >= connected.max(axis=1, keepdims=True) * in_largest_part
        looped = replayer.replay(drawn, Losses.none(len(by_target), scenarios.size))["looped"]
        rows.append(
            {
                "k": scenarios.size,
                "scenarios": scenarios.count,
                "estimate": scenarios.is_sample,
                "success": float(arrived.mean(axis=1, where=counts).mean()),
                "best_possible": float(connected.mean(axis=1, where=counts).mean()),
                "looped_share": float(looped.mean() / len(by_target)),
            }
        )
    return Measurement(rows)


def time_per_root(network: Network, scheme: str) -> Measurement:
    """Each root is planned alone, as in the paper."""
    routers, seconds = len(network.routers), []
    for root in [0, *np.linspace(0, routers - 1, _TIMED_ROOTS).astype(int)]:
        alone = replace(network, demands=Flows.of([(root + 1) % routers], [root]))
        seconds.append(timed_plan(alone, scheme)[1])
    return Measurement([{"routers": routers}], seconds={"planning_seconds": fmean(seconds[1:])})


def _sections(findings: list[Finding]) -> Iterator[Section]:
    for number, model in enumerate(SAMPLE_MODELS, 3):
        if rings := on_common_ground(having(findings, part="ring", failure_model=model), "seed"):
            yield _ring(number, model, rings)
    if real := on_common_ground(having(findings, part="real"), "network", "failure_model"):
        yield _real(real)
    if timed := having(findings, part="time"):
        yield _times(timed)


def _ring(number: int, model: str, findings: list[Finding]) -> Section:
    def means(own: list[Finding], column: str) -> list[float]:
        return [
            fmean(row[column] for row in rows)
            for rows in zip(*(it.rows for it in own), strict=True)
        ]

    lines = [Series("best possible", _RING_FAILURES, means(findings, "best_possible"), "bound")]
    lines += [
        Series(name, _RING_FAILURES, means(own, "success"))
        for name, own in grouped(findings, "algorithm").items()
    ]
    title = f"Figure {number}: ring of cliques, {model} failures"
    chart = Chart(
        f"{title} (estimated)",
        Axis("failed links of 470"),
        Axis("success", is_share=True),
        tuple(lines),
    )
    if model == "cluster":
        text = (
            "The paper's cluster model fails the links at routers that lie on a triangle. Here all "
            "do, so by its definition the two models are the same, and so are our results. Its "
            "Figure 4 differs from its Figure 3, for a reason that we cannot tell from the text."
        )
        return Section(title, text, charts={f"figure-{number}": chart})
    table: list[Row] = [
        {"failed links": size} | {line.name: f"{line.y[at]:.1%}" for line in lines}
        for at, size in enumerate(_RING_FAILURES)
    ]
    text = (
        "Ten cliques of ten routers. In the paper, Greedy and KF lose packets from 10 failures on, "
        "while the other three lose none up to about 100, and then match the best possible. "
    )
    text += _WHY_LOWER + " The whole ring is one cluster, so Cluster adds nothing to Greedy."
    return Section(title, text, table, {f"figure-{number}": chart})


def _real(findings: list[Finding]) -> Section:
    table: list[Row] = [
        {
            "failures": model,
            "networks": len(grouped(some, "network")),
            "best possible": f"{fmean(each.first['best_possible'] for each in some):.1%}",
        }
        | {
            name: f"{fmean(each.first['success'] for each in own):.1%}"
            for name, own in grouped(some, "algorithm").items()
        }
        for model, some in grouped(findings, "failure_model").items()
    ]
    by_algorithm = grouped(having(findings, failure_model="random"), "algorithm")
    best = [each.first["best_possible"] for each in next(iter(by_algorithm.values()), [])]
    rates = {name: [each.first["success"] for each in own] for name, own in by_algorithm.items()}
    across = Axis("routers still connected to the destination", is_share=True)
    diagonal = Series("best possible", [0, 1], [0, 1], "bound")
    lines = (Series(name, best, own) for name, own in rates.items())
    title = f"{_ZOO_FAILURES} random failures (estimated)"
    charts = {
        "figure-5": Chart(
            f"Figure 5: {title}", across, Axis("success", is_share=True), (diagonal, *lines), "dots"
        )
    }
    if all(rates.get("Cluster", [0])):
        relative = (
            Series(
                name, best, [rate / base for rate, base in zip(own, rates["Cluster"], strict=True)]
            )
            for name, own in rates.items()
            if name not in ("Greedy", "Cluster")
        )
        charts["figure-6"] = Chart(
            f"Figure 6: {title}",
            across,
            Axis("success over that of Cluster"),
            tuple(relative),
            "dots",
        )
    text = (
        f"Mean success after {_ZOO_FAILURES} failures, towards the destinations in the largest "
        "part that is left. The paper has random failures only. There DAG and Cluster do exactly "
        "alike, and with Augment almost reach the best possible, ahead of KF and Greedy. "
    )
    return Section("Figures 5 and 6: real networks", text + _WHY_LOWER, table, charts)


def _times(findings: list[Finding]) -> Section:
    lines = tuple(
        Series(
            name,
            [it.first["routers"] for it in own],
            [it.measurement.seconds["planning_seconds"] for it in own],
        )
        for name, own in grouped(findings, "algorithm").items()
    )
    chart = Chart(
        "Figure 7: precomputation", Axis("routers"), Axis("seconds per destination", "log"), lines
    )
    table: list[Row] = [
        {
            "algorithm": line.name,
            "routers": int(line.x[-1]),
            "seconds": significant(line.y[-1]),
            "the paper": _PAPER_SECONDS[line.name],
        }
        for line in lines
    ]
    text = (
        f"Seconds for one destination on a ring of cliques of 5, the mean of {_TIMED_ROOTS}, on "
        "one core. Ours are far lower, since the cut tests are compiled; the machines differ too."
    )
    return Section("Figure 7: precomputation time", text, table, {"figure-7": chart})
