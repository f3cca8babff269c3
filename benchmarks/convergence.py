"""Micro-loops, and the steps of a drain."""

from collections.abc import Iterator

from baselines import unprotected
from harness import Figure, Inputs, benchmark, sidestep


@benchmark
def microloops(inputs: Inputs) -> Iterator[Figure]:
    sidestep("microloops", "topohub:topozoo/Abilene", "--drain", "Seattle--Denver")  # compiles
    run, baseline = (
        sidestep("microloops", inputs.zoo("Kdl"), "--json"),
        unprotected(inputs.zoo("Kdl")),
    )
    found = run.json
    remark = (
        f"{found['triples']:,} triples at {found['links_with_loops']} of {found['links']} links"
    )
    yield Figure(
        "`microloops`, Kdl, all links", run.seconds, 30, run.gigabytes, 1, remark, baseline
    )
    (link,) = found["findings"][0]["causes"]
    run = sidestep("microloops", inputs.zoo("Kdl"), "--drain", link, "--json")
    work, remark = "the same with `--drain` of its worst link", f"{len(run.json['steps'])} steps"
    yield Figure(work, run.seconds, None, run.gigabytes, None, remark, baseline)
