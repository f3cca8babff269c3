from pathlib import Path
from typing import Annotated

from typer import Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit, tell
from sidestep.report.terminal import show_plan


def run(
    source: options.NetworkSource,
    scheme: options.SchemeSpec = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="PLAN", help="Save the plan to this file.")
    ] = None,
    demands: options.Demands = None,
    srlgs: options.Srlgs = None,
    flows: options.FlowsFile = None,
    merge_parallel: options.MergeParallel = False,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Compile a scheme into forwarding tables."""
    opened = options.open_source(source, flows, demands, srlgs, merge_parallel, seed)
    plan = options.tables_of(opened, scheme, force)
    if output:
        sidestep.save_plan(plan, output)
        tell(f"Saved {output}.")
    result = {
        "scheme": plan.scheme,
        "network": plan.network.name,
        "flows": len(plan.network.flows),
        "rules": plan.rules,
        **plan.figures,
        "assumptions": (*plan.network.assumptions, *plan.notes),
    }
    emit(result, show_plan(plan), as_json=as_json)
