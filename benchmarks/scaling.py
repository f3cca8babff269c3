"""How the verifier's cost goes with cores and with flows, and what a very large network costs."""

import random
from collections.abc import Iterator
from pathlib import Path

from harness import Baseline, Figure, Inputs, Run, benchmark, in_own_process, sidestep

_CORE, _ROUTERS, _FLOWS = "topohub:gabriel/500/0", 5000, 200_000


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
    """Two samples give a cost per flow, which is carried on to all pairs."""
    network, pairs = inputs.scratch / "large.csv", _ROUTERS * (_ROUTERS - 1)
    in_own_process(_write_large_network, network)
    for k in (1, 2):
        few, many = (_verified(network, "rmpls-link", k, it) for it in (_FLOWS // 10, _FLOWS))
        times = pairs / (_FLOWS - _FLOWS // 10)
        hours = 2 * (many.seconds - few.seconds) * times / 3600
        gigabytes = (many.gigabytes - few.gigabytes) * times
        yield Figure(
            f"`rmpls-link`, {_ROUTERS:,} routers, `random:{_FLOWS}`, k<={k}",
            many.seconds,
            None,
            many.gigabytes,
            remark=f"all pairs at once: an estimated {hours:.2g} core-hours and {gigabytes:.0f} GB",
            baseline=Baseline("a tenth of the flows", few.seconds),
        )


def _write_large_network(path: Path) -> None:
    """A planar core, with each other router attached to both ends of one of its links."""
    import sidestep as library

    core, draw = library.load_network(_CORE), random.Random(0)
    links = [(link.a, link.b) for link in core.links]
    homes = {edge: draw.choice(links) for edge in range(len(core.routers), _ROUTERS)}
    links += [(edge, home) for edge, both in homes.items() for home in both]
    path.write_text("a,b\n" + "".join(f"r{a},r{b}\n" for a, b in links))
