"""Compiling the schemes that search: guided, FBR, and the grafted trees."""

import time
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from baselines import unprotected
from harness import Baseline, Figure, Inputs, benchmark, in_own_process, sidestep

_PER_ROOT_TARGETS = {"arborescence": 0.05, "dag-frr": 0.05, "cluster-frr": 0.05, "augment-frr": 0.7}


def planned(
    network: Path,
    scheme: str,
    seconds: float,
    gigabytes: float | None = None,
    demands: str = "all-pairs",
) -> Figure:
    run = sidestep("plan", network, "--scheme", scheme, "--demands", demands, "--json")
    work = f"plan `{scheme}`, {network.stem}, `{demands}`"
    remark = f"{run.json['rules']['total']:,} rules"
    baseline = unprotected(network, demands)
    return Figure(work, run.seconds, seconds, run.gigabytes, gigabytes, remark, baseline)


@benchmark
def guided(inputs: Inputs) -> Iterator[Figure]:
    yield planned(inputs.zoo("Geant2012"), "guided", 10)
    for demands in ("one-per-router", "all-pairs"):
        yield planned(inputs.zoo("Cogentco"), "guided", 60, 2, demands)


@benchmark
def fbr(inputs: Inputs) -> Iterator[Figure]:
    yield planned(inputs.zoo("Cogentco"), "fbr", 5, demands="one-per-router")


@benchmark
def grafting(inputs: Inputs) -> Iterator[Figure]:
    for scheme, target in _PER_ROOT_TARGETS.items():
        work = f"plan `{scheme}`, ring of 20 cliques of 5, one root"
        seconds = in_own_process(_seconds_per_root, scheme)
        paper = Baseline("the paper's bound", 20 if scheme == "augment-frr" else 2)
        yield Figure(work, seconds, target, remark="in process, mean of 100 roots", baseline=paper)
    yield planned(inputs.zoo("Cogentco"), "dag-frr", 10, 1)


def _seconds_per_root(scheme: str) -> float:
    """Each root is planned alone, so it pays for all that roots could share."""
    from dataclasses import replace

    import sidestep as library
    from sidestep.network.flows import Flows

    ring, seconds = library.ring_of_cliques(20, 5), []
    for root in [0, *range(100)]:
        network = replace(ring, demands=Flows.of([(root + 1) % 100], [root]))
        start = time.perf_counter()
        library.plan(network, scheme)
        seconds.append(time.perf_counter() - start)
    return fmean(seconds[1:])  # the first loads the kernels
