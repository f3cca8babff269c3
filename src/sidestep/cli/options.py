"""The arguments that commands share, in groups, and how they become a network or tables."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Option

from sidestep.support.errors import InputError

if TYPE_CHECKING:
    from sidestep.dataplane.plan import Plan
    from sidestep.network.model import Network

Failures = Annotated[
    str,
    Option(
        metavar="KINDS", help="What k counts: links, routers, srlgs, members; several by commas."
    ),
]
Down = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="A link, router or risk group that stays down. Repeatable."),
]
PhaseName = Annotated[
    str | None,
    Option(metavar="local|notified", help="Which tables. Default: the scheme's own last."),
]
MaxStack = Annotated[int | None, Option(metavar="N", help="Drop packets with more labels than N.")]
Ttl = Annotated[
    int | None, Option(metavar="N", help="Drop packets that would cross more links than N.")
]
MaxDelay = Annotated[
    float | None,
    Option(metavar="MS", help="A flow that takes longer is late, unless it has its own limit."),
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files that exist.")]
Force = Annotated[bool, Option("--force", help="Start work that is estimated to be out of reach.")]
Cluster = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Csv = Annotated[
    Path | None, Option("--csv", metavar="DIR|FILE", help="Also write the result's tables as CSV.")
]
Json = Annotated[bool, Option("--json", help="Print JSON instead of tables.")]


def utilisation(purpose: str) -> Any:
    """An option that takes 0.8 or 80%."""
    return Option(metavar="U", help=purpose, parser=_share)


def _share(typed: str | float) -> float:
    try:
        return float(str(typed).removesuffix("%")) / (100 if str(typed).endswith("%") else 1)
    except ValueError:
        raise BadParameter(f"{typed!r} is no number. Write 0.8 or 80%.") from None


@dataclass(frozen=True)
class NetworkInput:
    """The arguments that say which network to read, and how."""

    source: Annotated[
        str,
        Argument(
            metavar="NETWORK",
            help="A file in any format, a folder of CSV files or dumps, or topohub:GROUP/NAME.",
        ),
    ]
    demands: Annotated[
        list[str] | None,
        Option(
            metavar="FILE|PATTERN",
            help="A file (repeat it for a series), all-pairs, gravity, one-per-router or random:N.",
        ),
    ] = None
    srlgs: Annotated[
        Path | None, Option(metavar="FILE", help="Risk groups as CSV (group,link).")
    ] = None
    exits: Annotated[Path | None, Option(metavar="FILE", help="Peerings as CSV (exit,router).")] = (
        None
    )
    flows: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="The flows that enter AalWiNes tables (ingress,labels,egress)."
        ),
    ] = None
    without: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Plan without this link, router or risk group. Repeatable."),
    ] = None
    merge_parallel: Annotated[
        bool, Option("--merge-parallel", help="Make parallel links one bundle.")
    ] = False
    directed: Annotated[
        bool | None,
        Option(
            "--directed/--undirected",
            help="Whether a sheet has a row per direction. Default: if all have opposites.",
            show_default=False,
        ),
    ] = None
    instance: Annotated[
        str | None,
        Option(metavar="NAME", help="Which IS-IS or OSPF instance or VRF. Default: the first."),
    ] = None
    flat: Annotated[bool, Option("--flat", help="Read all areas and levels as one.")] = False
    abr_type: Annotated[
        str | None,
        Option(
            metavar="standard|cisco",
            help="How OSPF border routers act: RFC 2328 (the default), or RFC 3509.",
        ),
    ] = None
    seed: Annotated[int, Option(metavar="N", help="The seed for all that is random.")] = 0
    scale: Annotated[float | None, Option(metavar="X", help="Multiply all traffic by X.")] = None

    def open(self) -> "Network | Plan":
        from sidestep.formats.sources import open_source

        return open_source(**{each.name: getattr(self, each.name) for each in fields(NetworkInput)})


@dataclass(frozen=True)
class TablesInput(NetworkInput):
    """The arguments that give tables: a network and a scheme, or a source with its own."""

    source: Annotated[
        str,
        Argument(
            metavar="TABLES",
            help="A network with --scheme, a saved plan, routers' output, or AalWiNes JSON.",
        ),
    ]
    scheme: Annotated[
        str | None,
        Option(metavar="SPEC", help="name or name:key=value,... See `sidestep schemes`."),
    ] = None
    force: Force = False

    def plan(self, opened: "Network | Plan | None" = None) -> "Plan":
        """The tables that `--scheme` asks for, or else those that came with the source."""
        from sidestep.dataplane.plan import INSTALLED, Plan
        from sidestep.schemes.registry import compiler, scheme_names

        if self.scheme is not None:
            return compiler(self.scheme, force=self.force)(opened or self.open())
        if isinstance(opened := opened or self.open(), Plan):
            return opened
        if opened.collected:
            return compiler(INSTALLED)(opened)
        changes = self.demands, self.exits, self.without, self.merge_parallel, self.flat
        if any(changes) or self.abr_type:
            raise InputError(
                "--demands, --exits, --without, --merge-parallel, --flat and --abr-type need "
                "tables that are compiled for them, so saved ones do not fit. Add --scheme; "
                "`sidestep schemes` lists them."
            )
        raise InputError(
            f"there are no tables for {opened.name}. Add --scheme with one of: "
            f"{', '.join(scheme_names())}. AalWiNes tables need --flows instead."
        )


@dataclass(frozen=True)
class WalkOptions:
    """What a packet meets on its way. Each field is also a keyword of the Python functions."""

    down: Down = None
    max_stack: MaxStack = None
    ttl: Ttl = None
    phase: PhaseName = None


@dataclass(frozen=True)
class ScenarioOptions(WalkOptions):
    """The options that say which failure scenarios to examine."""

    failures: Failures = "links"
    sample: Annotated[
        int | None, Option(metavar="N", help="Estimate from N random scenarios for each k.")
    ] = None
    sample_model: Annotated[
        str, Option(metavar="random|cluster", help="Draw from all links, or those at triangles.")
    ] = "random"

    def keywords(self, seed: int) -> dict[str, Any]:
        """As the Python functions take them."""
        from sidestep.analysis.failures.scenarios import Sample

        if self.sample is None and self.sample_model != "random":
            raise InputError("--sample-model says how to draw a sample. Add --sample N.")
        sample = None if self.sample is None else Sample(self.sample, self.sample_model, seed)
        return {key: it for key, it in vars(self).items() if key != "sample_model"} | {
            "sample": sample
        }


@dataclass(frozen=True)
class VerifyOptions(ScenarioOptions):
    """The options that `verify` and `compare` share."""

    probability: Annotated[
        float | None,
        Option(metavar="P", help="Also report connectedness, with each failure this likely."),
    ] = None
    witnesses: Annotated[
        int, Option(metavar="N", help="List up to N smallest failure sets that lose traffic.")
    ] = 10
    worst: Annotated[
        int, Option(metavar="N", help="Rank all failure sets by traffic lost, and list N.")
    ] = 0
    max_delay: MaxDelay = None
