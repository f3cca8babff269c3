"""`sidestep load`: find the worst link utilisation under up to k failures."""

from typing import Annotated

from typer import Context, Exit, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit, tell
from sidestep.report.terminal.load import missing_traffic, show_load
from sidestep.support.errors import InputError

GROUPS = (options.TablesInput, options.ScenarioOptions)


def run(
    context: Context,
    k: Annotated[int, Option("-k", metavar="K", help="Check up to K failures.")] = 1,
    skip_partitions: Annotated[
        bool, Option("--skip-partitions", help="Leave out scenarios that split the network.")
    ] = False,
    optimal: Annotated[
        bool, Option("--optimal", help="Compare with the best routing for each scenario.")
    ] = False,
    classes: Annotated[
        list[str] | None,
        Option("--class", metavar="NAME", help="Count only this traffic class. Repeatable."),
    ] = None,
    links: Annotated[
        int, Option(metavar="N", min=0, help="Show the N busiest links. JSON has all.")
    ] = 8,
    max_utilisation: Annotated[
        float | None,
        options.utilisation("Exit with 1 if a link can pass U, such as 0.8, or traffic loop."),
    ] = None,
    strict: Annotated[
        bool,
        Option(
            "--strict", help="With --max-utilisation, also exit with 1 if traffic goes missing."
        ),
    ] = False,
    worst: Annotated[
        int, Option(metavar="N", min=0, help="List the N scenarios that overload the most.")
    ] = 0,
    beside_loops: Annotated[
        bool,
        Option(
            "--beside-loops", help="For the busiest links, count the scenarios with a loop too."
        ),
    ] = False,
    cluster: options.Cluster = None,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Find the worst link utilisation under every set of up to K failures, exactly."""
    from sidestep.comparison.standing import check_utilisation, overload

    tables, scenarios = given(context, options.TablesInput), given(context, options.ScenarioOptions)
    if strict and max_utilisation is None:
        raise InputError("--strict says what --max-utilisation U demands. Add that.")
    plan = tables.plan()
    if max_utilisation is not None:
        check_utilisation(max_utilisation)
        _check_proof(plan.network, is_sampled=scenarios.sample is not None)
    with sidestep.on_cluster(cluster):
        result = sidestep.link_load(
            plan,
            k,
            classes=classes or (),
            skip_partitions=skip_partitions,
            optimal=optimal,
            max_utilisation=max_utilisation or 1.0,
            worst=worst,
            beside_loops=beside_loops,
            force=tables.force,
            **scenarios.keywords(tables.seed),
        )
    emit(result, show_load(result, links), as_json=as_json, csv=csv)
    if excess := overload(result.max_utilisation, max_utilisation):
        tell(f"{result.scheme} {excess.description}.")
        raise Exit(1)
    if max_utilisation is not None and plan.legend and plan.legend.unknown_flows:
        tell("The fate of some flows is unknown, so the limit is not shown.")
        raise Exit(1)
    if max_utilisation is not None and (missing := missing_traffic(result)):
        remark = "" if strict else " Only --strict counts that against --max-utilisation."
        tell(f"The limit holds, but not with all traffic carried: {missing}.{remark}")
        raise Exit(int(strict))


def _check_proof(network: "sidestep.Network", *, is_sampled: bool) -> None:
    """A pipeline reads the exit status alone, so that must not rest on a guess."""
    from sidestep.network.traffic import NEGLIGIBLE, Traffic

    if is_sampled:
        raise InputError("--max-utilisation needs proof, not a sample. Leave out --sample.")
    if network.demands is None:
        raise InputError("--max-utilisation needs traffic. Add --demands FILE, or gravity.")
    for assumption in Traffic.of(network).notes:
        if assumption == NEGLIGIBLE:
            raise InputError(f"--max-utilisation would hold for no good reason. {NEGLIGIBLE}")
        tell(f"warning: {assumption}")
