"""Open whatever the user names: a file in any format, a folder, the catalogue or a graph."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from inspect import signature
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias

from sidestep.dataplane.plan import INSTALLED, Plan, network_of
from sidestep.formats import catalogue, plan_file, recognise
from sidestep.formats.aalwines.read import is_json, read_plan
from sidestep.formats.graphs.common import NetworkXGraph, from_networkx
from sidestep.formats.installed.pastes import has_tables
from sidestep.formats.installed.read import Outputs, outputs_in, read_outputs
from sidestep.formats.lsdb.read import Dumps, is_dump, read_lsdb
from sidestep.formats.sheets import csv_network, table_set
from sidestep.formats.sheets.table_set import TableSet, read_table
from sidestep.formats.sheets.workbook import is_workbook
from sidestep.formats.text import inputs
from sidestep.formats.text.files import File, Text, decode, read_bytes, read_text
from sidestep.network.demands import PATTERNS, DemandList, is_pattern, scaled, with_pattern
from sidestep.network.draining import without_links
from sidestep.network.igp.configuration import flattened, with_abr_type
from sidestep.network.model import Network
from sidestep.network.names import unique_name
from sidestep.network.parallel import merge_parallel_links
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError, suggest, unknown
from sidestep.support.notes import Note, has_note
from sidestep.support.wording import some

Source: TypeAlias = File | Network | Plan | NetworkXGraph

_ALL_PAIRS = Note("no-demands", "No demands were given: one unit flows between all ordered pairs.")


@checked
def load_network(
    source: Source,
    *,
    demands: File | Sequence[File] | None = None,
    srlgs: File | None = None,
    without: str | Iterable[str] | None = None,
    merge_parallel: bool = False,
    directed: bool | None = None,
    instance: str | None = None,
    flat: bool = False,
    abr_type: str | None = None,
    seed: int = 0,
    scale: float | None = None,
    exits: File | None = None,
) -> Network:
    """Read a network, in any format of docs/formats.md.

    Parameters
    ----------
    source
        A file, a folder, `topohub:GROUP/NAME`, a NetworkX graph, a Network or a Plan.
    demands
        A file, several files as a series, or a pattern: "all-pairs", "gravity", "one-per-router"
        or "random:N". They replace the source's own.
    srlgs
        A CSV file of risk groups (group,link), which replace the source's own.
    without
        Links to leave out. A router or a risk group stands for all its links.
    merge_parallel
        Make parallel links one bundle, with them as its members.
    directed
        Whether a sheet's row is one direction of a link. By default, the rows tell.
    instance
        Which instance or VRF of an IS-IS or OSPF dump. By default the first.
    flat
        Read all areas and levels as one.
    abr_type
        Make all OSPF border routers "standard" (RFC 2328) or "cisco" (RFC 3509).
    seed
        For generated networks and random demands.
    scale
        Multiply all traffic by this.
    exits
        A CSV file of peerings (exit,router), in place of a folder's or workbook's own.

    Returns
    -------
    Network
        Its `assumptions` list each default that was applied, and all that was left out.

    Raises
    ------
    InputError
        If a file cannot be read. The message has the line.

    Examples
    --------
    >>> sidestep.load_network("topohub:topozoo/Abilene", demands="gravity")
    <Network 'Abilene': 11 routers, 14 links>
    """
    reading = demands, srlgs, without, merge_parallel, directed, instance, flat, abr_type, seed
    return network_of(open_source(source, *reading, scale=scale, exits=exits))


@checked
def load_plan(source: File, *, flows: File | None = None, srlgs: File | None = None) -> Plan:
    """Open tables that were saved or exported.

    Parameters
    ----------
    source
        A file from `save_plan`, or AalWiNes JSON.
    flows
        For AalWiNes, a CSV file of the packets that enter the tables (ingress,labels,egress).
    srlgs
        A CSV file of risk groups, which replace the plan's own.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the file is damaged, is of a newer release, or holds only a network.

    Examples
    --------
    >>> sidestep.save_plan(sidestep.plan("examples/metro", "ti-lfa"), "metro.plan")
    >>> sidestep.load_plan("metro.plan").scheme
    'ti-lfa'
    """
    opened = open_source(source, flows=flows, srlgs=srlgs)
    if not isinstance(opened, Plan):
        raise InputError(
            f"{source}: this is a network, not a plan. Compile a scheme for it, or give the flows "
            "that enter its AalWiNes tables."
        )
    if not flows:
        inputs.forget(Path(source))  # so that a program can save its plan back
    return opened


@checked
def open_source(
    source: Source,
    demands: File | Sequence[File] | None = None,
    srlgs: File | None = None,
    without: str | Iterable[str] | None = None,
    merge_parallel: bool = False,
    directed: bool | None = None,
    instance: str | None = None,
    flat: bool = False,
    abr_type: str | None = None,
    seed: int = 0,
    flows: File | None = None,
    scale: float | None = None,
    exits: File | None = None,
) -> Network | Plan:
    """`load_network`, but a Plan where the source has tables and they still fit the network."""
    opened = _open(source, flows, directed, seed)
    if isinstance(opened, Dumps):
        opened = read_lsdb(opened, instance, flat=flat).network
    elif isinstance(opened, Outputs):
        opened = read_outputs(opened, instance, flat=flat)
    elif instance is not None:
        raise InputError("only IS-IS and OSPF dumps have instances. Leave out --instance.")
    peerings = read_table(Path(exits), "exits") if exits else None
    if isinstance(opened, TableSet):
        opened = _read_tables(
            opened, directed, peerings, with_demands=not demands, with_srlgs=not srlgs
        )
    elif peerings:
        opened = csv_network.read_exits(network_of(opened), peerings)
    network = network_of(opened)
    if isinstance(source, str | PathLike):
        unread = table_set.unread_beside(Path(source), demands=demands, srlgs=srlgs, exits=exits)
        network = network.assuming(*unread) if unread else network
    if srlgs:
        network = csv_network.read_risk_groups(network, read_table(Path(srlgs), "srlgs"))
    routers, links = network.routers, network.links
    network = with_abr_type(flattened(network) if flat else network, abr_type)
    if without:
        network = without_links(network, without)
    if merge_parallel:
        network = merge_parallel_links(network)
    if demands:
        topology = Path(source) if isinstance(source, str | PathLike) else None
        network = _with_demands(network, demands, seed, topology)
    elif network.demands is None and not has_note(network.notes, _ALL_PAIRS.code):
        network = network.assuming(_ALL_PAIRS)
    if scale is not None:
        network = scaled(network, scale)
    tell_warnings(network, source)
    if (
        isinstance(opened, Plan)
        and not demands
        and (network.routers, network.links) == (routers, links)
    ):
        return replace(opened, network=network)
    return network


def open_with(
    source: Source, reading: dict[str, Any], caller: Callable[..., object] | None = None
) -> Network | Plan:
    """`open_source`, given the keywords that the public function `caller` has left over."""
    known = [name for each in (open_source, caller) if each for name in signature(each).parameters]
    if strange := reading.keys() - set(known[1:]):
        raise unknown("keyword", min(strange), known[1:])
    if isinstance(source, Plan) and all(value is None for value in reading.values()):
        return source
    return open_source(source, **reading)


def tables_of(
    opened: Network | Plan, scheme: str | Callable[..., Plan] | None, *, force: bool = False
) -> Plan:
    """The plan that `scheme` compiles, or else the one that came with the source."""
    from sidestep.schemes.registry import compiler  # reading a network alone needs no Numba

    if scheme is None and isinstance(opened, Network) and opened.collected:
        scheme = INSTALLED
    if scheme is not None:
        return compiler(scheme, force=force)(opened)
    if not isinstance(opened, Plan):
        raise InputError(
            f'there are no tables for {opened.name}. Add a scheme, as in scheme="ti-lfa", or '
            "compile one with sidestep.plan(). Other demands or links need new tables too."
        )
    return opened


def has_traffic(network: Network) -> bool:
    """Whether it was given any. Routers' own tables have flows even without."""
    return network.demands is not None and not has_note(network.notes, _ALL_PAIRS.code)


def with_default_traffic(network: Network) -> Network:
    """With the traffic and capacities that `load` assumes, so that no change moves them."""
    from sidestep.network.traffic import Traffic  # its kernels would slow down every reader's start

    traffic = Traffic.of(network)
    pairs = zip(network.links, traffic.capacities.reshape(-1, 2).tolist(), strict=True)
    links = tuple(replace(link, capacities=(there, back)) for link, (there, back) in pairs)
    if network.demands is None:
        network = network.without_notes(_ALL_PAIRS.code)
    return replace(network, links=links, demands=traffic.flows).assuming(*traffic.notes)


def tell_warnings(network: Network, source: Source) -> None:
    """Those that it did not have as `source`."""
    told = network_of(source).warnings if isinstance(source, Network | Plan) else ()
    for warning in dict.fromkeys(network.warnings):
        if warning in network.assumptions and warning not in told:
            logging.getLogger("sidestep").warning("%s", warning)


def _open(
    source: Source, flows: File | None, directed: bool | None, seed: int
) -> Network | Plan | TableSet | Dumps | Outputs:
    if flows:
        return _open_tables(source, Path(flows))
    if isinstance(source, Network | Plan):
        return source
    if not isinstance(source, str | PathLike):
        return from_networkx(source)
    if fspath(source).startswith(catalogue.PREFIX):
        return catalogue.read_catalogue(fspath(source).removeprefix(catalogue.PREFIX))
    path = Path(source)
    if catalogue.is_generated(fspath(source)) and not path.exists():
        return catalogue.generate(fspath(source), seed)
    if path.is_dir():
        inputs.note_folder(path, table_set.is_table_name)
        return table_set.of_folder(path) or outputs_in(path) or _dumps_in(path)
    content = read_bytes(path)
    if plan_file.is_plan(content):
        return plan_file.parse_plan(path, content)
    if is_workbook(content):
        return table_set.of_workbook(path, content)
    text = decode(path, content)
    if has_tables(text.content):
        return Outputs(path, [path])
    return Dumps(path, [text]) if is_dump(text) else recognise.open_text(text, directed)


def _dumps_in(folder: Path) -> Dumps:
    dumps, others = [], []
    for path in sorted(folder.glob("[!.]*")):
        try:
            text = read_text(path) if path.is_file() else None
        except InputError:  # such as a picture
            text = None
        if text and is_dump(text):
            dumps.append(text)
        else:
            others.append(path.name)
            inputs.forget(path)
    if not dumps:
        raise InputError(
            f"{folder}: the folder has no links.csv, and no IS-IS or OSPF dump. Add a links.csv "
            "with the columns a,b, or name a file."
        )
    notes = []
    if len(dumps) > 1:
        notes.append(Note("merged-files", f"Merged {some([text.path.name for text in dumps])}."))
    if others:  # a dump that is missing can hide a whole area
        ignored = f"Ignored what is not a readable dump: {some(others, 10)}."
        notes.append(Note("ignored-file", ignored, is_warning=True))
    return Dumps(folder, dumps, tuple(notes))


def _read_tables(
    tables: TableSet,
    directed: bool | None,
    exits: Text | None,
    *,
    with_demands: bool,
    with_srlgs: bool,
) -> Network:
    network = csv_network.read_links(tables.links, tables.find("routers"), tables.name, directed)
    if peerings := exits or tables.find("exits"):
        network = csv_network.read_exits(network, peerings)
    if with_srlgs and (groups := tables.find("srlgs")):
        network = csv_network.read_risk_groups(network, groups)
    if with_demands and (traffic := tables.find("demands")):
        try:
            network = _with_listed_demands(network, [traffic], None)
        except InputError as error:  # an exit whose table was not read is an unknown router
            skipped = *tables.assumptions, *(caveat for _, caveat in tables.lookalikes)
            raise InputError(" ".join(map(str, (error, *skipped)))) from None
    is_wanted = {"demands": with_demands, "srlgs": with_srlgs, "exits": not exits}
    unread = (caveat for table, caveat in tables.lookalikes if is_wanted.get(table, True))
    return network.assuming(*tables.assumptions, *unread)


def _open_tables(source: Source, flows: Path) -> Plan:
    is_path = isinstance(source, str | PathLike) and not fspath(source).startswith(catalogue.PREFIX)
    if is_path and not (path := Path(str(source))).is_dir():
        content = read_bytes(path)
        if not plan_file.is_plan(content) and is_json(text := decode(path, content)):
            return read_plan(text, read_text(flows))
    raise InputError(
        f"{source}: --flows goes with AalWiNes JSON tables. To give a network its traffic, "
        "use --demands."
    )


def _with_demands(
    network: Network, demands: File | Sequence[File], seed: int, topology: Path | None
) -> Network:
    network = network.without_notes(_ALL_PAIRS.code)
    named = [demands] if isinstance(demands, str | PathLike) else list(demands)
    if len(named) == 1 and isinstance(named[0], str) and is_pattern(named[0]):
        return with_pattern(network, named[0], seed)
    return _with_listed_demands(network, [_demand_file(Path(each)) for each in named], topology)


def _demand_file(path: Path) -> Text:
    if not path.exists() and not path.suffix:
        raise InputError(
            f"the demands {str(path)!r} are neither a file nor a single pattern. "
            f"{suggest(str(path), PATTERNS)}"
        )
    return read_table(path, "demands")


def _with_listed_demands(network: Network, texts: list[Text], topology: Path | None) -> Network:
    listed, assumptions, matrices = DemandList(network), list[Note](), list[str]()
    for text in texts:
        matrices.append(unique_name(text.title, matrices) if len(texts) > 1 else "")
        assumptions += recognise.add_demands(listed, text, matrices[-1], topology)
    return listed.applied().assuming(*dict.fromkeys(assumptions))
