"""Planning and exact verification, beside the plain walker."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

from harness import Figure, Inputs, benchmark, in_own_process, sidestep

_CASES_WALKED = 2000


def verified(
    work: str,
    network: Path,
    scheme: str,
    k: int,
    seconds: float,
    gigabytes: float | None = None,
    demands: str = "all-pairs",
) -> Figure:
    run = sidestep("verify", network, "--scheme", scheme, "--demands", demands, "-k", k, "--json")
    tallies = run.json["by_k"].values()
    cases = run.json["flows"] * sum(tally["scenarios"] for tally in tallies)
    ratio = cases / run.seconds / in_own_process(_walker_rate, network, scheme, demands, k)
    loops = sum(tally["looped"] for tally in tallies)
    remark = f"{cases:.1e} cases, {loops:,} looped; {ratio:.1e} times the plain walker"
    return Figure(work, run.seconds, seconds, run.gigabytes, gigabytes, remark)


def _walker_rate(network: Path, scheme: str, demands: str, k: int) -> float:
    """Cases a second, over random cases of exactly k failures."""
    import sidestep as library
    from sidestep.dataplane.walker import walk

    plan = library.plan(library.load_network(network, demands=demands), scheme)
    draw, links = random.Random(0), range(len(plan.network.links))
    start = time.perf_counter()
    for _ in range(_CASES_WALKED):
        walk(plan, draw.randrange(len(plan.network.flows)), draw.sample(links, k))
    return _CASES_WALKED / (time.perf_counter() - start)


@benchmark
def startup(inputs: Inputs) -> Iterator[Figure]:
    yield Figure("`--help`", sidestep("--help").seconds, 0.5)
    verify = ("verify", "topohub:topozoo/Abilene", "--scheme", "rmpls-link", "-k", 3)
    yield Figure("`verify` on Abilene", sidestep(*verify).seconds, 2)
    cold = sidestep(*verify, NUMBA_CACHE_DIR=str(inputs.scratch / "cold"))
    yield Figure("the same with a cold kernel cache", cold.seconds, 30)


@benchmark
def splits(inputs: Inputs) -> Iterator[Figure]:
    grid = inputs.scratch / "grid.csv"
    rows = [
        f"{x}.{y},{x + dx}.{y + dy}\n"
        for x in range(9)
        for y in range(9)
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < 9
    ]
    grid.write_text("a,b\n" + "".join(rows))
    yield verified("`ldp`, 9x9 grid, all pairs, k<=1", grid, "ldp", 1, 10)


@benchmark
def rmpls(inputs: Inputs) -> Iterator[Figure]:
    cogentco, gts, kdl = map(inputs.zoo, ("Cogentco", "GtsCe", "Kdl"))
    yield verified("`rmpls-link`, Cogentco, all pairs, k<=3", cogentco, "rmpls-link", 3, 20, 1.5)
    yield verified("the same, k<=4", cogentco, "rmpls-link", 4, 90)
    yield verified("`rmpls-node`, GtsCe, all pairs, k<=2", gts, "rmpls-node", 2, 60)
    work = "`rmpls-link`, Kdl, `random:5000`, k<=2"
    yield verified(work, kdl, "rmpls-link", 2, 60, 2, demands="random:5000")
