"""`sidestep compare`: verify several schemes side by side, and recommend one."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit, write_page
from sidestep.report.terminal.comparison import show_comparison

GROUPS = (options.NetworkInput, options.VerifyOptions)


def run(
    context: Context,
    schemes: Annotated[
        list[str] | None,
        Option("--scheme", metavar="SPEC", help="A scheme to include. Repeatable. Default: all."),
    ] = None,
    k: Annotated[int, Option("-k", metavar="K", help="Check up to K failures.")] = 3,
    load_k: Annotated[
        int | None,
        Option(metavar="K", help="Check link load up to K failures. Default: 2, or 1 if large."),
    ] = None,
    max_rules: Annotated[
        int | None, Option(metavar="N", help="Recommend no scheme with more rules at a router.")
    ] = None,
    max_utilisation: Annotated[
        float | None, options.utilisation("Nor one that loads a link above U, such as 0.8.")
    ] = None,
    can_notify: Annotated[
        bool, Option("--notify/--no-notify", help="Whether routers can be told of far failures.")
    ] = True,
    can_rewrite: Annotated[
        bool, Option("--rewrite/--no-rewrite", help="Whether routers can rewrite headers.")
    ] = True,
    in_full: Annotated[
        bool, Option("--all", help="Show every scheme, and not just the few that matter.")
    ] = False,
    html: Annotated[
        Path | None, Option(metavar="FILE", help="Also write a report, with what-if on a map.")
    ] = None,
    force: options.Force = False,
    cluster: options.Cluster = None,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Verify several schemes on one network, side by side, and recommend one."""
    network, checks = given(context, options.NetworkInput), given(context, options.VerifyOptions)
    with sidestep.on_cluster(cluster):
        comparison = sidestep.compare(
            network.open(),
            schemes,
            k,
            load_k=load_k,
            max_rules=max_rules,
            max_utilisation=max_utilisation,
            can_notify=can_notify,
            can_rewrite=can_rewrite,
            force=force,
            **checks.keywords(network.seed),
        )
    page = show_comparison(comparison, in_full=in_full or bool(schemes))
    emit(comparison, page, as_json=as_json, csv=csv)
    write_page(comparison, html)
