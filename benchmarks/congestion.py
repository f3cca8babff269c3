"""R3's linear program, and link load."""

import csv
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from baselines import plain_walker
from harness import Baseline, Figure, Inputs, benchmark, in_own_process, sidestep


@benchmark
def r3(inputs: Inputs) -> Iterator[Figure]:
    for name, arcs, targets, in_table_2 in (
        ("rf6461-core", 340, (10, 20), 572),
        ("synth100-460", 460, (60, 150), 929),
    ):
        for objective, target in zip(("paper", "scaled"), targets, strict=True):
            spec = f"r3:failures=2,objective={objective}"
            run = sidestep("plan", inputs.r3(name), "--scheme", spec, "--json")
            remark = f"bound {run.json['bound']:.4f}, gap {run.json['gap']:.0e}"
            work, paper = f"plan `{spec}`, {arcs} arcs", Baseline("the paper's", in_table_2)
            yield Figure(work, run.seconds, target, run.gigabytes, 2, remark, paper)


@benchmark
def load(inputs: Inputs) -> Iterator[Figure]:
    for name, k, target in (("Geant2012", 3, 30), ("Cogentco", 2, 60)):
        for scheme in ("rmpls-link", "ti-lfa", "reconverge"):
            yield _loaded(inputs, name, scheme, k, target, 2)


@benchmark
def members_and_exits(inputs: Inputs) -> Iterator[Figure]:
    for name, k in (("Geant2012", 3), ("Cogentco", 2)):
        folders = in_own_process(_variants, inputs.zoo(name), inputs.scratch / name)
        for scheme in ("ti-lfa", "reconverge"):
            plain = _per_scenario(folders["plain"], scheme, k, "links")
            for variant, failures in (("members", "members"), ("exits", "links")):
                seconds, scenarios = _per_scenario(folders[variant], scheme, k, failures)
                as_plain = plain[0] / plain[1] * scenarios
                yield Figure(
                    f"`load` for `{scheme}` with {variant}, {name}, k<={k}",
                    seconds,
                    round(2 * as_plain, 1),
                    remark=f"in process, {scenarios:,} scenarios",
                    baseline=Baseline("as many plain scenarios", as_plain),
                )


def _per_scenario(folder: Path, scheme: str, k: int, failures: str) -> tuple[float, int]:
    found: tuple[float, int] = in_own_process(_time_load, folder, scheme, k, failures)
    return found


def _time_load(folder: Path, scheme: str, k: int, failures: str) -> tuple[float, int]:
    """The best of three, without the start and the planning, which would hide a difference."""
    import sidestep as library

    plan, seconds = library.plan(folder, scheme), []
    for _ in range(3):
        start = time.perf_counter()
        load = library.link_load(plan, k, failures=failures)
        seconds.append(time.perf_counter() - start)
    return min(seconds), sum(tally.scenarios for tally in load.by_k.values())


def _variants(source: Path, scratch: Path) -> dict[str, Path]:
    """All pairs; with every other link of two members; and with an exit that all routers use."""
    import sidestep as library

    plain = library.load_network(source, demands="gravity")
    bundled = (replace(it, members=1 + at % 2) for at, it in enumerate(plain.links))
    folders = {name: scratch / name for name in ("plain", "members", "exits")}
    for name, folder in folders.items():
        library.convert(
            replace(plain, links=tuple(bundled)) if name == "members" else plain, folder
        )
    names, volume = [it.name for it in plain.routers], plain.flows.volumes.mean() * 10
    with (folders["exits"] / "exits.csv").open("w", newline="") as file:
        peers = names[:: len(names) // 5]
        csv.writer(file).writerows([("exit", "router"), *(("internet", it) for it in peers)])
    with (folders["exits"] / "demands.csv").open("a", newline="") as file:
        for name in names:
            csv.writer(file).writerows([("internet", name, volume), (name, "internet", volume)])
    return folders


@benchmark
def large_load(inputs: Inputs) -> Iterator[Figure]:
    yield _loaded(inputs, "Kdl", "reconverge", 2, 1200, 4)


def _loaded(
    inputs: Inputs, name: str, scheme: str, k: int, seconds: float, gigabytes: float
) -> Figure:
    options = "--scheme", scheme, "-k", k, "--json"
    sidestep("load", "topohub:topozoo/Abilene", *options)  # fills the kernel cache
    run = sidestep("load", inputs.zoo(name), *options)
    scenarios = sum(tally["scenarios"] for tally in run.json["by_k"].values())
    work, remark = f"`load` for `{scheme}`, {name}, all pairs, k<={k}", f"{scenarios:,} scenarios"
    walker = plain_walker(inputs.zoo(name), scheme, k, scenarios)
    # Among flows of equal volume, rounding decides which are listed.
    links = {
        it["link"]: [it["utilisation"], it["failed"], [flow["volume"] for flow in it["flows"]]]
        for it in run.json["links"]
    }
    result = {"by_k": run.json["by_k"], "links": links}
    return Figure(
        work, run.seconds, seconds, run.gigabytes, gigabytes, remark, walker, result=result
    )
