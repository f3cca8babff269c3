"""`sidestep microloops`: find where packets can loop while the IGP converges."""

from typing import Annotated

from typer import Context, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit
from sidestep.report.terminal.microloops import show_microloops
from sidestep.support.errors import InputError

GROUPS = (options.NetworkInput,)


def run(
    context: Context,
    failures: Annotated[
        str,
        Option(metavar="KINDS", help="What goes down and up: links, routers, srlgs; or several."),
    ] = "links",
    drain: Annotated[
        list[str] | None,
        Option(metavar="LINK", help="Find metric steps that empty it without a loop."),
    ] = None,
    down: options.Down = None,
    top: Annotated[
        int, Option(metavar="N", min=0, help="Show the N worst events. JSON has all.")
    ] = 5,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Find where packets can loop while the IGP converges, and what would prevent it."""
    if drain and drain[1:]:
        raise InputError("links are drained one at a time. Name the earlier ones with --down.")
    link = drain[0] if drain else None
    network = given(context, options.NetworkInput).open()
    result = sidestep.microloops(network, failures=failures, drain=link, down=down or ())
    emit(result, show_microloops(result, top), as_json=as_json, csv=csv)
