from typing import Annotated

from typer import Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.terminal.load import show_load


def run(
    tables: options.TablesInput,
    scenarios: options.ScenarioOptions,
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
    cluster: options.Cluster = None,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Find the worst link utilisation under every set of up to K failures, exactly."""
    with sidestep.on_cluster(cluster):
        result = sidestep.link_load(
            tables.plan(),
            k,
            failures=scenarios.failures,
            down=scenarios.down or (),
            max_stack=scenarios.max_stack,
            phase=scenarios.phase,
            sample=scenarios.sampled(tables.seed),
            classes=classes or (),
            skip_partitions=skip_partitions,
            optimal=optimal,
            force=tables.force,
        )
    emit(result, show_load(result, links), as_json=as_json, csv=csv)
