"""YATES topologies in dot, and its traffic: one matrix between hosts on each line."""

import math
import re
from collections.abc import Hashable
from itertools import product
from pathlib import Path

from sidestep.formats.attributed import Edge, Node, add_graph
from sidestep.formats.datasets.dot import is_dot, parse_dot
from sidestep.formats.datasets.fields import built, first_line, lines_of, new_builder, number
from sidestep.formats.files import Text, read_text
from sidestep.formats.sheets.units import split_rate
from sidestep.network.demands import DemandList
from sidestep.network.model import Network
from sidestep.support.errors import InputError, located, unknown
from sidestep.support.wording import counted


def read_yates(text: Text) -> Network:
    builder, (nodes, edges) = new_builder(text), parse_dot(text)
    hosts = _hosts(nodes)
    core = [edge for edge in edges if not hosts & {edge.source, edge.target}]
    in_bits = list(map(_in_bits, core))
    add_graph(builder, [node for node in nodes if node.key not in hosts], in_bits, directed=False)
    if in_bits != core:
        builder.rate_unit = 1.0
    if hosts:
        builder.assume(f"Left out {counted(len(hosts), 'host')}; traffic enters at their switches.")
    return built(builder, text)


def is_matrix_series(text: Text) -> bool:
    fields = first_line(text).split()[:100]
    return len(fields) >= 4 and all(re.fullmatch(r"[-+0-9.eE]+", field) for field in fields)


def add_matrix_series(
    demands: DemandList, text: Text, matrix: str, topology: Path | None
) -> tuple[str, ...]:
    """`topology` is the file of the network, which says where the hosts are."""
    routers, order = _routers_in_order(demands.network, topology)
    lines = list(lines_of(text))
    for step, line in enumerate(lines, 1):
        name, fields = f"{matrix} {step}".strip() if len(lines) > 1 else matrix, line.text.split()
        with located(line.place):
            if len(fields) != len(routers) ** 2:
                raise InputError(
                    f"the line has {len(fields):,} numbers, as for {math.isqrt(len(fields))} "
                    f"hosts, but there are {len(routers)}. Give each whole matrix one line."
                )
            for (source, target), field in zip(product(routers, routers), fields, strict=True):
                demands.add(source, target, number(field, "volume"), name)
    return *text.assumptions, f"Took the rows of {text.path.name} in the order of {order}."


def _routers_in_order(network: Network, topology: Path | None) -> tuple[list[str], str]:
    is_text = topology and topology.is_file() and topology.suffix in (".dot", ".gv", ".gz")
    text = read_text(topology) if topology and is_text else None
    nodes, edges = parse_dot(text) if text and is_dot(text) else ([], [])
    hosts = _hosts(nodes)
    if not text or not hosts:
        return [router.name for router in network.routers if not router.is_lan], "the routers"
    switch_of = {
        str(host): str(switch)
        for edge in edges
        for host, switch in ((edge.source, edge.target), (edge.target, edge.source))
        if host in hosts and switch not in hosts
    }
    for folder in (text.path.parent, text.path.parent / ".." / "hosts"):
        if (listing := folder / f"{text.title}.hosts").is_file():
            lines = list(lines_of(read_text(listing)))
            for line in lines:
                with located(line.place):
                    if line.text not in switch_of:
                        raise unknown("host", line.text, switch_of)
            return [switch_of[line.text] for line in lines], listing.name
    by_number = sorted(switch_of, key=lambda host: (len(host), host))
    return [switch_of[host] for host in by_number], f"the hosts' numbers, without {listing.name}"


def _hosts(nodes: list[Node]) -> set[Hashable]:
    return {node.key for node in nodes if node.attributes.get("type") == "host"}


def _in_bits(edge: Edge) -> Edge:
    amount, unit = split_rate(edge.attributes.get("capacity", ""))
    if not unit:
        return edge
    with located(edge.place):
        bits = number(amount, "capacity") * unit
    return edge._replace(attributes={**edge.attributes, "capacity": bits})
