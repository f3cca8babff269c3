"""The balanced scheme beside reconvergence and R3: its rows, and the tables of docs/balanced.md."""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from baselines import unprotected
from harness import Figure, Inputs, benchmark, sidestep

TUNED_ON = (
    *("topozoo/AttMpls", "attmpls", "btna-core"),
    *(f"sndlib/{name}" for name in ("cost266", "geant", "india35", "germany50")),
)
HELD_OUT = (
    *(f"sndlib/{name}" for name in ("polska", "nobel-us", "nobel-germany", "nobel-eu")),
    *(f"sndlib/{name}" for name in ("janos-us", "norway", "france", "newyork")),
    *("topozoo/Geant2012", "topozoo/Bics"),
)
SPEC, RIVALS = "balanced:resilience=2", ("reconverge", "r3:failures=2")
_DRAWS, _DEVIATION = 5, 0.2


def _source(name: str, r3_folder: Path) -> tuple[str | Path, str | None]:
    """With its demands: those of the catalogue's networks are a gravity matrix."""
    return (f"topohub:{name}", "gravity") if "/" in name else (r3_folder / name, None)


@benchmark
def balanced(inputs: Inputs) -> Iterator[Figure]:
    sidestep("plan", "topohub:topozoo/Abilene", "--scheme", SPEC)  # fills the kernel cache
    work = [(name, SPEC, 120, 2) for name in TUNED_ON]
    for name, spec, seconds, gigabytes in [
        *work,
        ("synth100-460", "balanced:resilience=1", 600, None),
    ]:
        source, demands = _source(name, inputs.r3())
        traffic = ("--demands", demands) if demands else ()
        run = sidestep("plan", source, "--scheme", spec, *traffic, "--json")
        remark = (
            f"utilisation {run.json['max_utilisation']:.3f}, at least {run.json['lower_bound']:.3f}"
        )
        baseline, title = unprotected(source, "all-pairs"), f"plan `{spec}`, {Path(name).name}"
        yield Figure(title, run.seconds, seconds, run.gigabytes, gigabytes, remark, baseline)


def _worst(plan: Any, factors: Any = 1.0) -> float:
    import sidestep as library

    flows = plan.network.flows
    network = replace(plan.network, demands=flows.take(np.arange(len(flows)), factors))
    load = library.link_load(
        replace(plan, network=network), 2, skip_partitions=True, flows_per_link=0
    )
    return float(load.max_utilisation)


def _row(name: str, r3_folder: Path) -> list[float]:
    import sidestep as library

    source, demands = _source(name, r3_folder)
    network = library.load_network(source, demands=demands)
    plans = [library.plan(network, spec) for spec in (SPEC, *RIVALS)]
    checked = library.verify(plans[0], 4)
    assert checked.survives(2) and not any(tally.looped for tally in checked.by_k.values())
    shape = _DRAWS, len(network.flows)
    draws = np.random.default_rng(0).uniform(1 - _DEVIATION, 1 + _DEVIATION, shape)
    planned = [_worst(plan) for plan in plans]
    others = [max(_worst(plan, factors) for factors in draws) for plan in plans]
    own = (
        plans[0].figures["lower_bound"],
        plans[0].rules.max_per_router,
        checked.by_k[0].mean_stretch,
    )
    cells = [f"{it:.3f}" for it in (*planned, own[0])] + [f"{own[1]:,}", f"{own[2]:.2f}"]
    print(
        f"| {Path(name).name} | {' | '.join(cells)} | {' / '.join(f'{it:.3f}' for it in others)} |",
        flush=True,
    )
    return [loads[0] / rival for loads in (planned, others) for rival in loads[1:]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("r3", type=Path, help="the folder of the networks that R3 is timed on")
    folder = parser.parse_args().r3
    header = ["network", "`balanced`", *(f"`{it}`" for it in RIVALS), "lower bound", "rules"]
    header += ["stretch", "the three, with other traffic"]
    for names in (TUNED_ON, HELD_OUT):
        print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
        means = map(geometric_mean, zip(*(_row(name, folder) for name in names), strict=True))
        print(
            "Over the rivals: {:.2f} and {:.2f}; with other traffic {:.2f} and {:.2f}".format(
                *means
            )
        )


if __name__ == "__main__":
    main()
