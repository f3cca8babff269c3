"""`sidestep verify`: check delivery under up to k failures, and any requirement on it."""

from typing import Annotated

from typer import Context, Exit, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.groups import given
from sidestep.cli.output import emit, tell
from sidestep.report.terminal.verification import show_verification
from sidestep.support.errors import InputError
from sidestep.support.wording import counted

GROUPS = (options.TablesInput, options.VerifyOptions)


def run(
    context: Context,
    k: Annotated[
        int | None, Option("-k", metavar="K", help="Check up to K failures. Default: R, or 1.")
    ] = None,
    require: Annotated[
        int | None,
        Option(
            metavar="R", help="Exit with 1 if up to R failures can lose or delay connected traffic."
        ),
    ] = None,
    strict: Annotated[
        bool, Option("--strict", help="With --require, also exit with 1 if no path is left.")
    ] = False,
    cluster: options.Cluster = None,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Check every flow under every set of up to K failures, exactly."""
    from sidestep.dataplane.plan import network_of

    tables, checks = given(context, options.TablesInput), given(context, options.VerifyOptions)
    if k is None:
        k = 1 if require is None else require
    if require is not None and not 0 <= require <= k:
        raise InputError(f"--require {require} is not covered by -k {k}. Use 0 to K, or raise -k.")
    if require is not None and checks.sample is not None:
        raise InputError("--require needs proof, which a sample cannot give. Leave out --sample.")
    if strict and require is None:
        raise InputError("--strict says what --require R demands. Add that.")
    opened, keywords = tables.open(), checks.keywords(tables.seed)
    source = opened if tables.scheme else tables.plan(opened)
    with sidestep.on_cluster(cluster):
        result = sidestep.verify(source, k, scheme=tables.scheme, force=tables.force, **keywords)
    holds, verdict = True, list[str]()
    if require is not None:
        holds, verdict = _verdict(network_of(opened), result, require, strict=strict)
    for line in verdict:
        tell(line)
    emit(result, show_verification(result), as_json=as_json, csv=csv)
    if not holds:
        raise Exit(1)


def _verdict(
    network: "sidestep.Network", result: "sidestep.Verification", require: int, *, strict: bool
) -> tuple[bool, list[str]]:
    """Whether the requirement holds, and the lines that say so and why."""
    from sidestep.analysis.delivery.smallest_cut import smallest_partition

    lines, failures = [], counted(require, "failure")
    if any(result.by_k[size].avoidable_losses for size in range(require + 1)):
        lines.append(f"Connected traffic is lost with at most {failures}.")
    elif result.unknown_flows or any(result.by_k[size].unknown for size in range(require + 1)):
        lines.append("The fate of some traffic is unknown, so the requirement is not shown.")
    if result.late(require):
        lines.append(f"Traffic is later than its limit with at most {failures}.")
    # A flow that never has a path is worth a word, even where it breaks no requirement.
    cut = smallest_partition(network, result) if result.cut_off(require if strict else 0) else None
    if cut:
        when = f"with {', '.join(cut.causes)} down" if cut.causes else "before any failure"
        remark = "" if strict else " Only --strict counts that against --require."
        lines.append(f"No path is left from {cut.source} to {cut.target} {when}.{remark}")
    holds = result.survives(require) and not (strict and cut)
    return holds, lines if holds else [f"The requirement for {failures} does not hold.", *lines]
