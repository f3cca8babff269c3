"""The arguments that commands share, and how they become a network or tables."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from sidestep.support.errors import InputError

if TYPE_CHECKING:
    from sidestep.dataplane.plan import Plan
    from sidestep.network.model import Network

NetworkSource = Annotated[
    str,
    Argument(
        metavar="NETWORK",
        help="A CSV, GML or AalWiNes file, a folder with links.csv, or topohub:GROUP/NAME.",
    ),
]
TablesSource = Annotated[
    str,
    Argument(
        metavar="TABLES",
        help="A network with --scheme, a saved plan, or AalWiNes JSON with --flows.",
    ),
]
SchemeSpec = Annotated[
    str | None,
    Option("--scheme", metavar="SPEC", help="name or name:key=value,... See `sidestep schemes`."),
]
Demands = Annotated[
    str | None,
    Option(
        metavar="FILE|PATTERN",
        help="CSV (source,target,volume), all-pairs, gravity, one-per-router or random:N.",
    ),
]
Srlgs = Annotated[Path | None, Option(metavar="FILE", help="Risk groups as CSV (group,link).")]
FlowsFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="The flows that enter AalWiNes tables (ingress,labels,egress)."),
]
MergeParallel = Annotated[bool, Option("--merge-parallel", help="Make parallel links one link.")]
Seed = Annotated[int, Option(metavar="N", help="The seed for random demands.")]

Failures = Annotated[
    str, Option(metavar="KINDS", help="What k counts: links, routers, srlgs, or several by commas.")
]
Down = Annotated[
    list[str] | None, Option(metavar="LINK", help="A link that is down throughout. Repeatable.")
]
MaxStack = Annotated[int | None, Option(metavar="N", help="Drop packets with more labels than N.")]
PhaseName = Annotated[
    str | None, Option(metavar="local|notified", help="Which tables. Default: the scheme's last.")
]
Witnesses = Annotated[int, Option(metavar="N", help="List up to N failure sets that lose traffic.")]
Force = Annotated[bool, Option("--force", help="Start work that is estimated to be out of reach.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]


def open_source(
    source: str,
    flows: Path | None,
    demands: str | None,
    srlgs: Path | None,
    merge_parallel: bool,
    seed: int,
) -> Network | Plan:
    from sidestep.formats.sources import load

    return load(
        source, flows=flows, demands=demands, srlgs=srlgs, merge_parallel=merge_parallel, seed=seed
    )


def tables_of(opened: Network | Plan, scheme: str | None, force: bool) -> Plan:
    """The tables that `--scheme` asks for, or else those that came with the source."""
    from sidestep.dataplane.plan import Plan
    from sidestep.schemes.registry import SCHEMES, compiler

    if scheme is not None:
        return compiler(scheme, force=force)(opened)
    if isinstance(opened, Plan):
        return opened
    raise InputError(
        f"there are no tables for {opened.name}. Add --scheme with one of: {', '.join(SCHEMES)}. "
        "AalWiNes tables need --flows instead. Tables that are given cannot be combined with "
        "--demands or --merge-parallel."
    )
