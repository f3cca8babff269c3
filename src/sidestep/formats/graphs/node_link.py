"""JSON lists of nodes and links: NetworkX's `node_link_data`, NetJSON, D3, lnetd's models."""

import re
from collections.abc import Hashable
from typing import Any

import msgspec

from sidestep.formats.graphs.common import ADDRESSES, Edge, Node, add_graph, end_names
from sidestep.formats.text.cells import quantity_hinted_by
from sidestep.formats.text.fields import built, new_builder, repeated_key_notes
from sidestep.formats.text.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.support.errors import Caveat, InputError
from sidestep.support.wording import counted, some

_NAN = re.compile(r'"(?:[^"\\]|\\.)*+"?|NaN')


class _Attributes(msgspec.Struct):
    demands: dict[str, dict[str, float]] = {}  # as the catalogue's files have them


class NodeLink(msgspec.Struct):
    nodes: list[dict[str, Any] | str | int]
    edges: list[dict[str, Any]] = []
    links: list[dict[str, Any]] = []  # the key for edges until NetworkX 3.6
    directed: bool = False
    multigraph: bool | None = None
    others: list[str] = []  # the keys that hold something else
    graph: _Attributes | list[Any] = []


def is_node_link(text: Text) -> bool:
    content = text.content.lstrip()
    return content.startswith("{") and re.search(r'(?i)"nodes"\s*:\s*\[', content) is not None


def read_node_link(text: Text) -> Network:
    graph, builder = parse_node_link(text), new_builder(text)
    builder.assume(*repeated_key_notes(text))
    add_node_link(builder, graph, str(text.path))
    if graph.others:
        note = f"Did not read the lists under {some(graph.others, 10)}."
        has_no_links = not graph.edges and not graph.links
        matters = (
            has_no_links or any(map(quantity_hinted_by, graph.others)) or "lsps" in graph.others
        )
        builder.assume(Caveat(note) if matters else note)
    return built(builder, text)


def parse_node_link(text: Text) -> NodeLink:
    content = text.content
    if "NaN" in content:  # which Python writes for a missing number, though JSON has none
        content = _NAN.sub(lambda found: "null" if found[0] == "NaN" else found[0], content)
    try:
        fields = _lower(msgspec.json.decode(content, type=dict[str, Any]))
        others = [
            key
            for key, value in fields.items()
            if key not in NodeLink.__struct_fields__ and value and isinstance(value, list | dict)
        ]
        return msgspec.convert(fields | {"others": others}, NodeLink, strict=False)
    except (msgspec.DecodeError, RecursionError) as error:
        offset = re.search(r"\(byte (\d+)\)", str(error))
        place = text.place(int(offset[1])) if offset else text.path
        raise InputError(
            f"{place}: this is not node-link JSON: {error}. Export it again."
        ) from None


def add_node_link(builder: NetworkBuilder, graph: NodeLink, origin: str) -> None:
    nodes, edges = [], []
    for position, node in enumerate(graph.nodes):
        values = _lower(node) if isinstance(node, dict) else {"id": node}
        place, label = f"{origin}: nodes[{position}]", values.get("label") or values.get("name")
        nodes.append(Node(place, _key(place, values, "id", "name"), str(label or ""), values))
    # D3 lets links count the nodes if these have no ids.
    has_ids = any("id" in each.attributes for each in nodes)
    by_position = {} if has_ids else {str(at): node.key for at, node in enumerate(nodes)}
    keys = by_position | {node.key: node.key for node in nodes}
    for position, values in enumerate(map(_lower, graph.edges + graph.links)):
        place = f"{origin}: edges[{position}]"
        ends = _key(place, values, "source", "from"), _key(place, values, "target", "to")
        source, target = (keys.get(end, end) for end in ends)
        edges.append(Edge(place, source, target, values, graph.directed))
    edges = _without_repeats(builder, edges, graph.multigraph)
    names = add_graph(builder, nodes, edges, parallel=bool(graph.multigraph))
    if isinstance(graph.graph, _Attributes):
        for source, volumes in graph.graph.demands.items():
            for target, volume in volumes.items():
                builder.add_demand(names.get(source, source), names.get(target, target), volume)


def _without_repeats(
    builder: NetworkBuilder, edges: list[Edge], multigraph: bool | None
) -> list[Edge]:
    """A record repeats one with its addresses, or one just like it if no links are parallel."""
    kept: dict[Hashable, Edge] = {}
    for position, edge in enumerate(edges):
        alike = repr(sorted(edge.attributes.items())) if multigraph is False else position
        kept.setdefault((edge.source, edge.target, end_names(edge, ADDRESSES) or alike), edge)
    if repeats := len(edges) - len(kept):
        builder.assume(Caveat(f"Left out {counted(repeats, 'edge')} listed a second time."))
    if multigraph is False and len({(it.source, it.target) for it in edges}) < len(kept):
        builder.assume(Caveat("Kept parallel edges as links, although multigraph is false."))
    return list(kept.values())


def _lower(values: dict[str, Any]) -> dict[str, Any]:
    """With keys in lower case, and without the wrapper that Cytoscape puts around them."""
    inner = values["data"] if isinstance(values.get("data"), dict) else {}
    return {key.lower(): value for key, value in (inner | values).items()}


def _key(place: str, values: dict[str, Any], *names: str) -> Hashable:
    for name in names:
        if isinstance(value := values.get(name), dict):  # D3 puts the node itself in a link's end
            value = value.get("id", value.get("name"))
        if value is not None:
            return str(value)
    raise InputError(f"{place}: it has no {names[0]}. Add it.")
