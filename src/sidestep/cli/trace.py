from typing import Annotated

from typer import Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.terminal import show_trace


def run(
    source: options.TablesSource,
    ingress: Annotated[str, Option("--from", metavar="ROUTER", help="The flow's source.")],
    egress: Annotated[str, Option("--to", metavar="ROUTER", help="The flow's target.")],
    scheme: options.SchemeSpec = None,
    down: options.Down = None,
    max_stack: options.MaxStack = None,
    phase: options.PhaseName = None,
    demands: options.Demands = None,
    srlgs: options.Srlgs = None,
    flows: options.FlowsFile = None,
    merge_parallel: options.MergeParallel = False,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Follow one flow hop by hop, with its label stack and each rule used."""
    opened = options.open_source(source, flows, demands, srlgs, merge_parallel, seed)
    plan = options.tables_of(opened, scheme, force)
    trace = sidestep.trace(plan, ingress, egress, down=down or (), max_stack=max_stack, phase=phase)
    emit(trace, show_trace(trace), as_json=as_json)
