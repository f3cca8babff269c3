"""`sidestep assess`: say what hurts a network."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit, write_page
from sidestep.report.terminal.assessment import show_assessment

GROUPS = (options.NetworkInput,)


def run(
    context: Context,
    scheme: Annotated[
        str | None, Option(metavar="SPEC", help="Default: the input's own tables, or else ti-lfa.")
    ] = None,
    k: Annotated[
        int | None,
        Option("-k", metavar="K", help="Check up to K failures. Default: 2, or 1 if large."),
    ] = None,
    max_utilisation: Annotated[
        float, options.utilisation("A link is overloaded above U, such as 0.8.")
    ] = 1.0,
    max_delay: options.MaxDelay = None,
    down: options.Down = None,
    max_stack: options.MaxStack = None,
    ttl: options.Ttl = None,
    top: Annotated[
        int, Option(metavar="N", min=0, help="Show the N worst causes. JSON has all.")
    ] = 5,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a report, with the findings on a map.")
    ] = None,
    force: options.Force = False,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Find what hurts a network: what is cut off, lost, overloaded or late, and why."""
    result = sidestep.assess(
        scheme=scheme,
        k=k,
        max_utilisation=max_utilisation,
        max_delay=max_delay,
        down=down or (),
        max_stack=max_stack,
        ttl=ttl,
        force=force,
        **vars(given(context, options.NetworkInput)),
    )
    emit(result, show_assessment(result, top), as_json=as_json, csv=csv)
    write_page(result, html)
