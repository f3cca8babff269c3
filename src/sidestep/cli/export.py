from pathlib import Path
from typing import Annotated

from typer import Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit
from sidestep.report.terminal import plain


def run(
    source: options.TablesSource,
    format_: Annotated[str, Option("--format", metavar="aalwines", help="The format to write.")],
    output: Annotated[Path, Option("-o", "--output", metavar="DIR", help="The folder to write.")],
    scheme: options.SchemeSpec = None,
    demands: options.Demands = None,
    srlgs: options.Srlgs = None,
    flows: options.FlowsFile = None,
    merge_parallel: options.MergeParallel = False,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Write the tables for another tool."""
    opened = options.open_source(source, flows, demands, srlgs, merge_parallel, seed)
    plan = options.tables_of(opened, scheme, force)
    files = [str(path) for path in sidestep.export(plan, format_, output)]
    result = {"scheme": plan.scheme, "format": format_, "files": files}
    emit(result, (plain(f"Wrote {file}") for file in files), as_json=as_json)
