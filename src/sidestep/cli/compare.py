from typing import Annotated

from typer import Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.terminal import show_comparison


def run(
    source: options.NetworkSource,
    schemes: Annotated[
        list[str] | None,
        Option("--scheme", metavar="SPEC", help="A scheme to include. Repeatable. Default: all."),
    ] = None,
    k: Annotated[int, Option("-k", metavar="K", help="Check up to K failures.")] = 3,
    failures: options.Failures = "links",
    down: options.Down = None,
    max_stack: options.MaxStack = None,
    phase: options.PhaseName = None,
    witnesses: options.Witnesses = 10,
    demands: options.Demands = None,
    srlgs: options.Srlgs = None,
    flows: options.FlowsFile = None,
    merge_parallel: options.MergeParallel = False,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Verify several schemes on one network, side by side."""
    comparison = sidestep.compare(
        options.open_source(source, flows, demands, srlgs, merge_parallel, seed),
        schemes,
        k,
        failures=failures,
        down=down or (),
        max_stack=max_stack,
        phase=phase,
        witnesses=witnesses,
        force=force,
    )
    emit(comparison, show_comparison(comparison), as_json=as_json)
