"""`sidestep convert`: write a network as CSV files or GraphML."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit, tell
from sidestep.report.layout import plain

GROUPS = (options.NetworkInput,)


def run(
    context: Context,
    output: Annotated[
        Path, Option("-o", "--output", metavar="PATH", help="A folder, or a .graphml file.")
    ],
    format_: Annotated[
        str | None, Option("--format", metavar="csv|graphml", help="Default: by the output's name.")
    ] = None,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write a network as CSV files or GraphML, to be edited."""
    source = given(context, options.NetworkInput)
    network = sidestep.load_network(source.open())
    files = sidestep.convert(network, output, format=format_, overwrite=overwrite)
    has_more = network.demands is not None or network.risk_groups or network.is_exit.any()
    if files == [output] and has_more:
        exits = "exits, " if network.is_exit.any() else ""
        tell(f"GraphML has no place for the {exits}demands and risk groups. A CSV folder has.")
    result = {"files": list(map(str, files)), "assumptions": network.assumptions}
    lines = [*network.assumptions, *(f"Wrote {file}" for file in files)]
    emit(result, map(plain, lines), as_json=as_json)
