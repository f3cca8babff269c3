"""The functions behind the commands, where they join several layers."""

from pathlib import Path
from typing import Any

from sidestep.dataplane.coverage import PairCoverage
from sidestep.dataplane.plan import Plan
from sidestep.formats.aalwines.write import write_aalwines
from sidestep.formats.conversion import write_network
from sidestep.formats.sources import File, Source, load, load_network
from sidestep.schemes.registry import SCHEMES, Scheme, compiler
from sidestep.support.errors import InputError, unknown

EXPORTERS = {"aalwines": write_aalwines}


def list_schemes() -> list[Scheme]:
    return list(SCHEMES.values())


def convert(
    source: Source, output: File, *, format: str | None = None, overwrite: bool = False
) -> list[Path]:
    """Write a network as a "csv" folder or a "graphml" file, and return the files.

    The default is GraphML if `output` ends in .graphml. It holds no demands or risk groups.
    """
    format = format or ("graphml" if Path(output).suffix.lower() == ".graphml" else "csv")
    return write_network(load_network(source), format, Path(output), overwrite=overwrite)


def plan(source: Source, scheme: str, /, *, force: bool = False, **options: Any) -> Plan:
    """Compile a scheme, given as `name` or `name:key=value,key=value`, for a network.

    Options may also be keywords. Given a Plan, R-MPLS protects its tables, and any other scheme
    replaces them. Tables that are estimated not to fit in memory raise TooMuchWorkError, unless
    `force` is set.
    """
    return compiler(scheme, options, force=force)(load(source))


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
    return EXPORTERS[format](plan.during("local"), Path(folder))
