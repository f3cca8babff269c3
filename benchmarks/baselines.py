"""What the figures are measured against, in the same run."""

import random
import time
from pathlib import Path

from harness import Baseline, in_own_process, sidestep

_CASES_WALKED = 2000


def plain_walker(
    network: Path, scheme: str, k: int, scenarios: int, demands: str = "all-pairs"
) -> Baseline:
    """Every flow in each scenario on one core, estimated from random cases of k failures."""
    seconds = in_own_process(_seconds_per_scenario, network, scheme, demands, k)
    return Baseline("the plain walker", seconds * scenarios)


def _seconds_per_scenario(network: Path, scheme: str, demands: str, k: int) -> float:
    import sidestep as library
    from sidestep.dataplane.walker import walk

    plan = library.plan(library.load_network(network, demands=demands), scheme)
    draw, links, flows = random.Random(0), range(len(plan.network.links)), len(plan.network.flows)
    start = time.perf_counter()
    for _ in range(_CASES_WALKED):
        walk(plan, draw.randrange(flows), draw.sample(links, k))
    return (time.perf_counter() - start) / _CASES_WALKED * flows


def unprotected(network: Path, demands: str = "all-pairs") -> Baseline:
    run = sidestep("plan", network, "--scheme", "ldp", "--demands", demands)
    return Baseline("planning `ldp`", run.seconds)
