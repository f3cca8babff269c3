"""The functions behind the commands, where they join several layers."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

from sidestep.analysis.verify import Comparison, Conditions, Verifier
from sidestep.dataplane.coverage import PairCoverage
from sidestep.dataplane.plan import Plan, network_of
from sidestep.formats.aalwines.write import write_aalwines
from sidestep.formats.sources import File, Source, load
from sidestep.schemes.registry import SCHEMES, Scheme, compiler
from sidestep.support.errors import InputError, SidestepError, unknown

EXPORTERS = {"aalwines": write_aalwines}


def list_schemes() -> list[Scheme]:
    return list(SCHEMES.values())


def plan(source: Source, scheme: str, /, *, force: bool = False, **options: Any) -> Plan:
    """Compile a scheme, given as `name` or `name:key=value,key=value`, for a network.

    Options may also be keywords. Given a Plan, R-MPLS protects its tables, and any other scheme
    replaces them. Tables that are estimated not to fit in memory raise TooMuchWorkError, unless
    `force` is set.
    """
    return compiler(scheme, options, force=force)(load(source))


def compare(
    source: Source,
    schemes: Iterable[str] | None = None,
    k: int = 3,
    **conditions: Unpack[Conditions],
) -> Comparison:
    """Compile and verify each scheme; the other arguments are those of `verify`.

    Without `schemes` it takes them all, and the source's own tables if it has any. Those that
    would be too much work, or do not fit the routers' limits, are then skipped with the reason.
    """
    specs = [schemes] if isinstance(schemes, str) else list(schemes or ())
    force = conditions.get("force", False)
    compilers = {spec: compiler(spec, force=force) for spec in specs or SCHEMES}
    opened = load(source)
    if isinstance(opened, Plan) and not specs:
        given = opened
        compilers = {"given tables": lambda _: given} | compilers
    network = network_of(opened)
    verifier = Verifier(network, k, **conditions)

    results, skipped = {}, dict[str, str]()
    for spec, compile_ in compilers.items():
        try:
            results[spec] = verifier.verify(compile_(opened))
        except SidestepError as error:
            if specs or (not results and len(skipped) + 1 == len(compilers)):
                raise
            skipped[spec] = str(error)
    return Comparison(network.name, results, skipped, network.assumptions)


def coverage(plan: Plan) -> list[PairCoverage]:
    """For each router and destination, the protection that it got, or why it got none."""
    if not plan.coverage:
        raise InputError(
            f"{plan.scheme} does not protect per router and destination, as lfa, rlfa, ti-lfa and "
            "ti-lfa-node do. Use `sidestep verify` to see what it survives."
        )
    return list(plan.coverage.listed(plan.network))


def export(plan: Plan, format: str, folder: File) -> list[Path]:
    """Write `plan` for another tool into `folder`, and return the files."""
    if format not in EXPORTERS:
        raise unknown("format", format, EXPORTERS)
    return EXPORTERS[format](plan, Path(folder))
