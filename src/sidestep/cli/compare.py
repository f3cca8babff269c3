from typing import Annotated

from typer import Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.verification import show_comparison


def run(
    network: options.NetworkInput,
    checks: options.Checks,
    schemes: Annotated[
        list[str] | None,
        Option("--scheme", metavar="SPEC", help="A scheme to include. Repeatable. Default: all."),
    ] = None,
    k: Annotated[int, Option("-k", metavar="K", help="Check up to K failures.")] = 3,
    load_k: Annotated[
        int | None,
        Option(metavar="K", help="Check link load up to K failures. Default: 2, or 1 if large."),
    ] = None,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Verify several schemes on one network, side by side."""
    comparison = sidestep.compare(
        network.open(), schemes, k, load_k=load_k, **checks.conditions(network.seed, force)
    )
    emit(comparison, show_comparison(comparison), as_json=as_json)
