from typing import Annotated

from typer import Exit, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit, tell
from sidestep.report.terminal import show_verification
from sidestep.support.errors import InputError
from sidestep.support.wording import counted


def run(
    source: options.TablesSource,
    scheme: options.SchemeSpec = None,
    k: Annotated[
        int | None, Option("-k", metavar="K", help="Check up to K failures. Default: R, or 1.")
    ] = None,
    require: Annotated[
        int | None,
        Option(metavar="R", help="Exit with 1 if up to R failures can lose connected traffic."),
    ] = None,
    failures: options.Failures = "links",
    down: options.Down = None,
    max_stack: options.MaxStack = None,
    phase: options.PhaseName = None,
    witnesses: options.Witnesses = 10,
    demands: options.Demands = None,
    srlgs: options.Srlgs = None,
    flows: options.FlowsFile = None,
    merge_parallel: options.MergeParallel = False,
    seed: options.Seed = 0,
    force: options.Force = False,
    as_json: options.Json = False,
) -> None:
    """Check every flow under every set of up to K failures, exactly."""
    from sidestep.analysis.failures import FailureModel
    from sidestep.analysis.verify import check_request
    from sidestep.dataplane.plan import network_of

    if k is None:
        k = 1 if require is None else require
    if require is not None and not 0 <= require <= k:
        raise InputError(f"--require {require} is not covered by -k {k}. Use 0 to K, or raise -k.")
    opened = options.open_source(source, flows, demands, srlgs, merge_parallel, seed)
    check_request(FailureModel.of(network_of(opened), failures, down or ()), k, force=force)
    result = sidestep.verify(
        options.tables_of(opened, scheme, force),
        k,
        failures=failures,
        down=down or (),
        max_stack=max_stack,
        phase=phase,
        witnesses=witnesses,
        force=force,
    )
    emit(result, show_verification(result), as_json=as_json)
    if require is not None and not result.survives(require):
        tell(f"Connected traffic is lost with at most {counted(require, 'failure')}.")
        raise Exit(1)
