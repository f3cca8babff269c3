"""`sidestep trace`: follow one flow hop by hop."""

from typing import Annotated

from typer import Context, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit
from sidestep.report.terminal.trace import show_trace

GROUPS = (options.TablesInput, options.WalkOptions)


def run(
    context: Context,
    ingress: Annotated[str, Option("--from", metavar="ROUTER", help="The flow's source.")],
    egress: Annotated[
        str | None, Option("--to", metavar="ROUTER", help="The flow's target.")
    ] = None,
    label: Annotated[
        int | None, Option(metavar="N", help="In place of --to: one of the source's own labels.")
    ] = None,
    slowest: Annotated[
        bool,
        Option("--slowest", help="Of a flow that splits, show the branch with the most delay."),
    ] = False,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Follow one flow hop by hop, with its label stack and each rule used."""
    tables, walk = given(context, options.TablesInput), given(context, options.WalkOptions)
    trace = sidestep.trace(
        tables.plan(), ingress, egress, label=label, slowest=slowest, **vars(walk)
    )
    emit(trace, show_trace(trace), as_json=as_json, csv=csv)
