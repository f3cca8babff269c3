"""An operator's commands: `assess` and `advise`."""

import random
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

from harness import Baseline, Figure, Inputs, benchmark, sidestep

_ISP = Path(__file__).parents[1] / "examples/isp"


@benchmark
def assess(inputs: Inputs) -> Iterator[Figure]:
    sidestep("assess", _ISP)  # compiles
    for name, source, target in (
        ("the example ISP", [_ISP], 10),
        ("germany50", ["topohub:sndlib/germany50"], None),
        ("synth100-460", [inputs.r3("synth100-460")], None),
        ("Cogentco", [inputs.zoo("Cogentco")], None),
    ):
        run = sidestep("assess", *source, "--json")
        remark = f"k<={run.json['k']}, {len(run.json['findings']):,} findings"
        baseline = _verifying(source[0], 1)
        yield Figure(
            f"`assess`, {name}", run.seconds, target, run.gigabytes, None, remark, baseline
        )


@benchmark
def advise(inputs: Inputs) -> Iterator[Figure]:
    from sidestep import load_network

    geant, file = inputs.zoo("Geant2012"), inputs.scratch / "candidates.csv"
    pairs = list(combinations([router.name for router in load_network(geant).routers], 2))
    file.write_text("a,b\n" + "".join(f"{a},{b}\n" for a, b in random.Random(0).sample(pairs, 200)))
    links = "advise", geant, "--change", "links", "-k", 2
    sidestep(*links, "--max-changes", 1)  # compiles
    run = sidestep(*links, "--candidates", file, "--json")
    work = "`advise`, three of 200 candidate links, `ti-lfa`, Geant2012, k<=2"
    remark = "expected loss from {:.2e} to {:.2e}".format(*_both(run.json, "expected_loss"))
    yield Figure(work, run.seconds, 60, run.gigabytes, None, remark, _verifying(geant, 2))

    core = inputs.r3("synth100-460")
    for scheme in ("ti-lfa", "reconverge"):
        run = sidestep(
            "advise", core, "--change", "metrics", "--scheme", scheme, "--max-changes", 5, "--json"
        )
        work = f"`advise`, five metrics, `{scheme}`, synth100-460, k<=1"
        remark = "utilisation from {:.3f} to {:.3f}".format(*_both(run.json, "utilisation"))
        yield Figure(work, run.seconds, 300, run.gigabytes, None, remark, _verifying(core, 1))


def _both(advice: dict[str, dict[str, float]], figure: str) -> list[float]:
    return [advice[version][figure] for version in ("before", "after")]


def _verifying(network: object, k: int) -> Baseline:
    run = sidestep("verify", network, "--scheme", "ti-lfa", "-k", k)
    return Baseline("verifying `ti-lfa`", run.seconds)
