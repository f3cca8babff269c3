"""`sidestep diff`: compare two versions of a network, as a pipeline that reviews a change would."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import sidestep
from sidestep.cli import options
from sidestep.cli.output import emit, tell
from sidestep.report.terminal.diff import show_diff
from sidestep.support.errors import InputError
from sidestep.support.wording import some


def run(
    before: Annotated[str, Argument(metavar="BEFORE", help="A network in any format, or a plan.")],
    after: Annotated[str, Argument(metavar="AFTER", help="Its later version, in any format.")],
    scheme: Annotated[str | None, Option(metavar="SPEC", help="The scheme for both.")] = None,
    k: Annotated[int, Option("-k", metavar="K", help="Check up to K failures.")] = 1,
    failures: options.Failures = "links",
    phase: options.PhaseName = None,
    demands: Annotated[
        list[str] | None, Option(metavar="FILE|PATTERN", help="Traffic for both, as for verify.")
    ] = None,
    srlgs: Annotated[Path | None, Option(metavar="FILE", help="Risk groups for both.")] = None,
    exits: Annotated[Path | None, Option(metavar="FILE", help="Peerings for both.")] = None,
    max_utilisation: Annotated[
        float, options.utilisation("A rise in utilisation is worse if it ends above U.")
    ] = 1.0,
    require_no_worse: Annotated[
        bool, Option("--require-no-worse", help="Exit with 1 if anything is worse.")
    ] = False,
    strict: Annotated[
        bool, Option("--strict", help="With that, also if any link is newly above the limit.")
    ] = False,
    force: options.Force = False,
    csv: options.Csv = None,
    as_json: options.Json = False,
) -> None:
    """Compare two versions of a network: what changed, and what got worse or better."""
    if strict and not require_no_worse:
        raise InputError("--strict says what --require-no-worse demands. Add that.")
    result = sidestep.diff(
        before,
        after,
        scheme,
        k,
        failures=failures,
        phase=phase,
        max_utilisation=max_utilisation,
        force=force,
        demands=demands,
        srlgs=srlgs,
        exits=exits,
    )
    emit(result, show_diff(result), as_json=as_json, csv=csv)
    if require_no_worse and result.worse:
        raise Exit(1)
    if require_no_worse and (links := [each.link for each in result.newly_overloaded]):
        remark = "" if strict else " Only --strict counts that against --require-no-worse."
        tell(f"Newly above the limit: {some(links)}.{remark}")
        raise Exit(int(strict))
