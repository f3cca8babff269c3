"""Compiling the schemes that search: FBR, and the grafted trees."""

import time
from collections.abc import Iterator
from statistics import fmean

from harness import Figure, Inputs, benchmark, in_own_process, sidestep

_PER_ROOT_TARGETS = {"arborescence": 0.05, "dag-frr": 0.05, "cluster-frr": 0.05, "augment-frr": 0.7}


@benchmark
def fbr(inputs: Inputs) -> Iterator[Figure]:
    run = sidestep("plan", inputs.zoo("Cogentco"), "--scheme", "fbr", "--demands", "one-per-router")
    yield Figure("plan `fbr`, Cogentco, `one-per-router`", run.seconds, 5, run.gigabytes)


@benchmark
def grafting(inputs: Inputs) -> Iterator[Figure]:
    for scheme, target in _PER_ROOT_TARGETS.items():
        work = f"plan `{scheme}`, ring of 20 cliques of 5, one root"
        yield Figure(
            work,
            in_own_process(_seconds_per_root, scheme),
            target,
            remark="in process, mean of 100 roots",
        )
    run = sidestep("plan", inputs.zoo("Cogentco"), "--scheme", "dag-frr")
    yield Figure("plan `dag-frr`, Cogentco, all destinations", run.seconds, 10, run.gigabytes, 1)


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
