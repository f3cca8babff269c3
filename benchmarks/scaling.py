"""How the verifier's cost goes with cores and with flows, and what a very large network costs."""

import random
from collections.abc import Iterator
from pathlib import Path

from harness import Baseline, Figure, Inputs, Run, benchmark, in_own_process, sidestep


def _verified(network: Path, scheme: str, k: int, flows: int, threads: int = 2) -> Run:
    options = "--scheme", scheme, "-k", k, "--demands", f"random:{flows}", "--json"
    return sidestep("verify", network, *options, SIDESTEP_THREADS=str(threads))


@benchmark
def cores(inputs: Inputs) -> Iterator[Figure]:
    one, two = (_verified(inputs.zoo("Cogentco"), "rmpls-link", 4, 38_000, it) for it in (1, 2))
    assert one.output == two.output
    yield Figure(
        "`rmpls-link`, Cogentco, `random:38000`, k<=4, on two cores",
        two.seconds,
        round(one.seconds / 1.7, 1),
        remark=f"{one.seconds / two.seconds:.2f} times faster, of at least 1.7",
        baseline=Baseline("one core", one.seconds),
    )


@benchmark
def flows(inputs: Inputs) -> Iterator[Figure]:
    for name, k, count in (("Cogentco", 4, 38_000), ("Kdl", 2, 100_000)):
        few, many = (
            _verified(inputs.zoo(name), "rmpls-link", k, it) for it in (count // 10, count)
        )
        yield Figure(
            f"`rmpls-link`, {name}, `random:{count}`, k<={k}",
            many.seconds,
            round(12 * few.seconds, 1),
            many.gigabytes,
            round(12 * few.gigabytes, 1),
            f"{many.gigabytes / few.gigabytes:.1f} times their memory; both of at most 12",
            Baseline("a tenth of the flows", few.seconds),
        )


@benchmark
def large(inputs: Inputs) -> Iterator[Figure]:
    yield from _all_pairs(inputs, 2000, None, 2)


@benchmark
def largest(inputs: Inputs) -> Iterator[Figure]:
    yield from _all_pairs(inputs, 5000, 3600, 4)


def _all_pairs(
    inputs: Inputs, routers: int, seconds: float | None, gigabytes: float
) -> Iterator[Figure]:
    network = inputs.scratch / "large.csv"
    in_own_process(write_large_network, network, routers)
    reading = Baseline("reading the network", sidestep("info", network).seconds)
    for scheme in ("ti-lfa", "rmpls-link"):
        run = sidestep("verify", network, "--scheme", scheme, "-k", 1, "--json")
        remark = f"{run.json['flows']:,} flows, {run.json['rules']['total']:,} rules"
        work = f"`{scheme}`, {routers:,} routers, all pairs, k<=1"
        yield Figure(work, run.seconds, seconds, run.gigabytes, gigabytes, remark, reading)


def write_large_network(path: Path, routers: int, core_routers: int = 500) -> None:
    """A planar core, with each other router attached to both ends of one of its links."""
    import sidestep as library

    core, draw = library.load_network(f"topohub:gabriel/{core_routers}/0"), random.Random(0)
    links = [(link.a, link.b) for link in core.links]
    homes = {edge: draw.choice(links) for edge in range(len(core.routers), routers)}
    links += [(edge, home) for edge, both in homes.items() for home in both]
    path.write_text("a,b\n" + "".join(f"r{a},r{b}\n" for a, b in links))
