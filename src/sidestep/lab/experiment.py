"""Export a plan, run exactly those files on a real forwarding plane, and compare with the model."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import median
from typing import cast

import numpy as np

from sidestep.analysis.failures import FailureModel
from sidestep.analysis.scenarios import Scenarios
from sidestep.dataplane.plan import Plan
from sidestep.formats.planes.inventory import flow_addresses
from sidestep.formats.planes.linux import ExtraLabels
from sidestep.formats.planes.writers import PLANE_WRITERS
from sidestep.lab.expectations import expect, predicted_loads
from sidestep.lab.job import TABLES, Backend, Findings, Flow, Job, Stage
from sidestep.lab.launch import lab_folder, launch
from sidestep.lab.machines import machines_for
from sidestep.lab.results import Cut, Disagreement, Lab, MeasuredLoad
from sidestep.network.model import Network
from sidestep.network.traffic import Traffic
from sidestep.support.arrays import Floats
from sidestep.support.errors import InputError, TooMuchWorkError
from sidestep.support.progress import tracked
from sidestep.support.wording import counted

_MOST_CASES, _MOST_ROUTERS = 2_000_000, 100
_DISAGREEMENTS_LISTED = 20


def run_lab(
    plan: Plan,
    k: int | None = None,
    *,
    backend: str | None = None,
    cuts: str | Iterable[str] = (),
    keep: bool = False,
    failures: str | Iterable[str] = "links",
    down: str | Iterable[str] = (),
    max_stack: int | None = None,
    phase: str | None = None,
    machine: str | None = None,
    force: bool = False,
) -> Lab:
    """Probe every flow with real packets under every set of up to `k` failures.

    `backend` is "ovs" or "linux"; by default Open vSwitch, or Linux for a notified phase. `cuts`
    are links to cut in turn under traffic, and `keep` leaves the lab up. With either, `k` is 0 by
    default, and otherwise 1. The other arguments are those of `verify`.
    """
    network, examined = plan.network, plan.phase(phase)
    plan, model = plan.during(examined), FailureModel.of(network, failures, down)
    backend = backend or ("linux" if plan.reaction else "ovs")
    cut_links = network.link_indices(cuts)
    if already := [link for link in cut_links if link in model.down]:
        raise InputError(f"{network.links[already[0]].name} is both cut and down. Choose one.")
    model.check_k(k := (0 if cut_links or keep else 1) if k is None else k)
    if not force:
        _check_size(model, k)
    machines = machines_for(backend, machine)

    # A host keeps what it sends to itself, so those flows of imported tables cannot be probed.
    flows = np.flatnonzero(network.flows.sources != network.flows.targets).tolist()
    volumes, notes = np.zeros(len(network.flows)), list(plan.assumptions)
    if left_out := len(network.flows) - len(flows):
        notes.append(f"Left out {counted(left_out, 'flow')} from a router to itself.")
    if traffic := Traffic.of(network) if cut_links else None:
        volumes[flows] = traffic.flows.volumes[flows]
        notes += traffic.assumptions
    staged = [(*model.down, *cut_links[:count]) for count in range(len(cut_links) + 1) if cut_links]

    with lab_folder(keep=keep) as folder:
        PLANE_WRITERS[backend](plan, folder / TABLES, max_stack)
        job = Job(
            cast(Backend, backend),
            len(network.routers),
            network.graph.tails.tolist(),
            _flows(network, flows, volumes),
            plan.reaction is not None,
            [
                expect(plan, flows, each, max_stack)
                for each in tracked("Asking the model", _sweep(model, k))
            ],
            [expect(plan, flows, each, max_stack) for each in staged],
            model.down,
            keep,
        )
        predicted = [
            predicted_loads(plan, replace(model, down=each, failures=()), volumes, max_stack)
            for each in staged
        ]
        findings, machine = launch(job, folder, machines)

    names = [None, *(network.links[link].name for link in cut_links)]
    measured = tuple(
        _cut(network, traffic.capacities, name, stage, loads, volumes.sum())
        for name, stage, loads in zip(names, findings.stages, predicted, strict=False)
        if traffic
    )
    outages = [each.outage_ms for each in measured if each.outage_ms is not None]
    wrong, cases = _disagreements(network, job, findings), len(job.sweep) * len(flows)
    has_entropy = backend == "linux" and bool(ExtraLabels.of(plan).entropy)
    return Lab(
        scheme=plan.scheme,
        network=network.name,
        backend=backend,
        machine=machine,
        phase=examined,
        scenarios=len(job.sweep),
        cases=cases,
        agreed=cases - len(wrong),
        fates=dict(sorted(Counter(fate for fates in findings.fates for fate in fates).items())),
        disagreements=tuple(wrong[:_DISAGREEMENTS_LISTED]),
        probes=findings.probes,
        repeated_probes=findings.repeated,
        max_stack=max(0, findings.deepest - has_entropy),
        cuts=measured,
        median_outage_ms=median(outages) if outages else None,
        kept=str(folder) if keep else None,
        assumptions=tuple(notes),
    )


def _check_size(model: FailureModel, k: int) -> None:
    network = model.network
    cases = sum(map(model.scenarios, range(k + 1))) * len(network.flows)
    if cases > _MOST_CASES or len(network.routers) > _MOST_ROUTERS:
        raise TooMuchWorkError(
            f"a lab of {counted(len(network.routers), 'router')} and {counted(cases, 'case')} is "
            f"beyond the usual limits of {_MOST_ROUTERS} and {_MOST_CASES:,}. Lower -k, use fewer "
            "flows (--demands random:N), or add --force to run it anyway."
        )


def _sweep(model: FailureModel, k: int) -> list[list[int]]:
    """The links that are down in each scenario."""
    lists = (Scenarios.of(model, size) for size in range(min(k, len(model)) + 1))
    return [
        links for each in lists for links in model.all_links_down(each.rows(0, each.count)).rows()
    ]


def _flows(network: Network, flows: Sequence[int], volumes: Floats) -> list[Flow]:
    pairs, addresses = list(network.flows.pairs()), flow_addresses(network)
    shares = (volumes / (volumes.sum() or 1)).tolist()
    return [Flow(*pairs[flow], addresses[flow], shares[flow]) for flow in flows]


def _disagreements(network: Network, job: Job, findings: Findings) -> list[Disagreement]:
    return [
        Disagreement(
            network.routers[flow.source].name,
            network.routers[flow.target].name,
            tuple(network.links[link].name for link in scenario.down),
            expected.fate,
            fate,
        )
        for scenario, fates in zip(job.sweep, findings.fates, strict=True)
        for flow, expected, fate in zip(job.flows, scenario.expected, fates, strict=True)
        if fate != expected.fate
    ]


def _cut(
    network: Network,
    capacities: Floats,
    link: str | None,
    stage: Stage,
    predicted: Floats,
    total: float,
) -> Cut:
    measured, graph = np.array(stage.shares) * total, network.graph
    busiest_first = np.argsort(-predicted / capacities, kind="stable")
    loads = tuple(
        MeasuredLoad(
            network.links[arc >> 1].name,
            network.routers[graph.tails[arc]].name,
            network.routers[graph.heads[arc]].name,
            *(round(float(column[arc]), 6) for column in (capacities, predicted, measured)),
        )
        for arc in busiest_first
    )
    return Cut(
        link,
        None if stage.outage is None else math.ceil(stage.outage * 1e4) / 10,
        stage.is_restored,
        stage.lost,
        loads,
        round(float(abs(measured - predicted).max() / (predicted[busiest_first[0]] or 1)), 6),
        len(stage.tcp_paths),
        stage.tcp_paths.count(1),
        stage.distinct_tcp_paths,
    )
