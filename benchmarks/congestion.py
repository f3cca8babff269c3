"""R3's linear program, and link load."""

from collections.abc import Iterator

from baselines import plain_walker
from harness import Baseline, Figure, Inputs, benchmark, sidestep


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
        for scheme in ("rmpls-link", "ti-lfa"):
            run = sidestep("load", inputs.zoo(name), "--scheme", scheme, "-k", k, "--json")
            scenarios = sum(tally["scenarios"] for tally in run.json["by_k"].values())
            work = f"`load` for `{scheme}`, {name}, all pairs, k<={k}"
            remark = f"{scenarios:,} scenarios"
            walker = plain_walker(inputs.zoo(name), scheme, k, scenarios)
            yield Figure(work, run.seconds, target, run.gigabytes, 2, remark, walker)
