"""Planning and exact verification, beside the plain walker."""

from collections.abc import Iterator
from pathlib import Path

from baselines import plain_walker
from harness import Baseline, Figure, Inputs, benchmark, python, sidestep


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
    scenarios, loops = (sum(tally[key] for tally in tallies) for key in ("scenarios", "looped"))
    remark = f"{scenarios * run.json['flows']:.1e} cases, {loops:,} looped"
    walker = plain_walker(network, scheme, k, scenarios, demands)
    return Figure(work, run.seconds, seconds, run.gigabytes, gigabytes, remark, walker)


@benchmark
def startup(inputs: Inputs) -> Iterator[Figure]:
    yield Figure("`--help`", sidestep("--help").seconds, 0.5)
    verify = ("verify", "topohub:topozoo/Abilene", "--scheme", "rmpls-link", "-k", 3)
    imports = Baseline("importing Numba", python("-c", "import numba").seconds)
    yield Figure("`verify` on Abilene", sidestep(*verify).seconds, 2, baseline=imports)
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
