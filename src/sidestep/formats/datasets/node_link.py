"""The JSON of NetworkX's `node_link_data`."""

import re
from collections.abc import Hashable
from typing import Any

import msgspec

from sidestep.formats.attributed import Edge, Node, add_graph
from sidestep.formats.datasets.fields import built, new_builder
from sidestep.formats.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.support.errors import InputError


class _Attributes(msgspec.Struct):
    demands: dict[str, dict[str, float]] = {}  # as the catalogue's files have them


class NodeLink(msgspec.Struct):
    nodes: list[dict[str, Any]]
    edges: list[dict[str, Any]] = []
    links: list[dict[str, Any]] = []  # the key for edges until NetworkX 3.6
    directed: bool = False
    graph: _Attributes | list[Any] = []


def is_node_link(text: Text) -> bool:
    content = text.content.lstrip()
    return content.startswith("{") and re.search(r'"nodes"\s*:\s*\[', content) is not None


def read_node_link(text: Text) -> Network:
    add_node_link(builder := new_builder(text), parse_node_link(text), str(text.path))
    return built(builder, text)


def parse_node_link(text: Text) -> NodeLink:
    try:
        return msgspec.json.decode(text.content, type=NodeLink)
    except (msgspec.DecodeError, RecursionError) as error:
        offset = re.search(r"\(byte (\d+)\)", str(error))
        place = text.place(int(offset[1])) if offset else text.path
        raise InputError(
            f"{place}: this is not node-link JSON: {error}. Export it again."
        ) from None


def add_node_link(builder: NetworkBuilder, graph: NodeLink, origin: str) -> None:
    nodes, edges = [], []
    for position, values in enumerate(graph.nodes):
        place = f"{origin}: nodes[{position}]"
        label = str(values.get("label") or values.get("name") or "")
        nodes.append(Node(place, _key(place, values, "id"), label, values))
    for position, values in enumerate(graph.edges + graph.links):
        place = f"{origin}: edges[{position}]"
        edges.append(
            Edge(place, _key(place, values, "source"), _key(place, values, "target"), values)
        )
    names = add_graph(builder, nodes, edges, directed=graph.directed)
    if isinstance(graph.graph, _Attributes):
        for source, volumes in graph.graph.demands.items():
            for target, volume in volumes.items():
                builder.add_demand(names.get(source, source), names.get(target, target), volume)


def _key(place: str, values: dict[str, Any], name: str) -> Hashable:
    if name not in values:
        raise InputError(f"{place}: it has no {name}. Add it.")
    return str(values[name])
