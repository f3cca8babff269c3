"""`sidestep advise`: propose new links, capacity or metrics."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit, tell
from sidestep.report.terminal.advice import show_advice

GROUPS = (options.NetworkInput,)


def run(
    context: Context,
    change: Annotated[
        str, Option(metavar="links|capacity|metrics", help="What to add or to change.")
    ],
    scheme: Annotated[str, Option(metavar="SPEC", help="What the routers run.")] = "ti-lfa",
    k: Annotated[int, Option("-k", metavar="K", help="Check up to K failures.")] = 1,
    candidates: Annotated[
        Path | None,
        Option(metavar="FILE", help="Links that could be built, as in links.csv, with any price."),
    ] = None,
    max_changes: Annotated[
        int | None, Option(metavar="N", help="Default: 3, but for capacity as many as it takes.")
    ] = None,
    max_utilisation: Annotated[
        float, options.utilisation("No link should pass U, such as 0.8.")
    ] = 1.0,
    failures: options.Failures = "links",
    phase: options.PhaseName = None,
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="DIR", help="Write the changed network as CSV files."),
    ] = None,
    overwrite: options.Overwrite = False,
    force: options.Force = False,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Propose new links, capacity or metrics, and check each change exactly."""
    advice = sidestep.advise(
        given(context, options.NetworkInput).open(),
        scheme,
        k,
        change=change,
        candidates=candidates,
        max_changes=max_changes,
        max_utilisation=max_utilisation,
        failures=failures,
        phase=phase,
        force=force,
    )
    emit(advice, show_advice(advice), as_json=as_json, csv=csv)
    if output is not None:
        sidestep.convert(advice.changed(), output, format="csv", overwrite=overwrite)
        tell(f"Wrote the changed network to {output}")
