"""Build a network from nodes and edges with named attributes, for all the graph formats."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from sidestep.formats.graphs.edge_attributes import (
    AREA_NAMES,
    EdgeAttributes,
    first_given,
    number_in,
    status_notes,
)
from sidestep.formats.graphs.opposite_edges import find_circuits, listed_from_both_ends
from sidestep.formats.sheets.columns import AreaColumn, find_area_column
from sidestep.formats.sheets.units import MILLISECONDS, split_sum, split_unit
from sidestep.formats.text.cells import parse_flag
from sidestep.network.builder import NetworkBuilder
from sidestep.network.names import unique_name
from sidestep.network.values import outage_probability
from sidestep.support.errors import Caveat, InputError, located
from sidestep.support.wording import counted, some

# Attributes that name the near and the far end of an edge.
ADDRESSES = (("local_ip", "remote_ip"), ("l_ip", "r_ip"), ("source_ip", "target_ip"))
_PORTS = (
    ("local_interface", "remote_interface"),
    ("source_interface", "target_interface"),
    ("source_port", "target_port"),
    ("src_port", "dst_port"),
    ("tailport", "headport"),
)
_HOLDERS = ("properties", "attributes", "data")  # of further attributes, as in NetJSON


class Node(NamedTuple):
    place: str
    key: Hashable
    label: str
    attributes: Mapping[str, Any]


class Edge(NamedTuple):
    place: str
    source: Hashable
    target: Hashable
    attributes: Mapping[str, Any]
    is_directed: bool


class _Record(NamedTuple):
    """An edge in the terms of `NetworkBuilder.add_link`."""

    edge: Edge
    a: str
    b: str
    given: dict[str, Any]
    reverse: dict[str, Any]


def add_graph(
    builder: NetworkBuilder, nodes: list[Node], edges: list[Edge], *, parallel: bool | None = True
) -> dict[Hashable, str]:
    """Add the routers and links, and return the name that each node got.

    `parallel` says whether opposite undirected edges are two links, or one that is listed from both
    ends. It is None where the file does not say.
    """
    names = _add_routers(builder, nodes)
    edges = [edge._replace(attributes=_folded(edge.attributes)) for edge in edges]
    attributes = EdgeAttributes([edge.attributes for edge in edges])
    area_column = find_area_column(_area_cells(edge.attributes) for edge in edges)
    builder.assume(*area_column.notes, *attributes.assumptions())
    builder.rate_unit = attributes.rate_unit
    if any(_text(edge.attributes, "delay") and _delay(edge.attributes) is None for edge in edges):
        builder.assume("Left out the delays that are neither numbers nor like 5ms.")
    records = []
    for edge in edges:
        with located(edge.place):
            records.append(_record(edge, names, attributes, area_column))
    if parallel is None:
        parallel = _are_parallel(builder, edges)
    _add_links(builder, records, parallel)
    return names


def _record(
    edge: Edge, names: dict[Hashable, str], attributes: EdgeAttributes, area_column: AreaColumn
) -> _Record:
    for end in (edge.source, edge.target):
        if end not in names:
            raise InputError(f"the edge ends at node {end!r}, which is not declared. Add it.")
    values = edge.attributes
    given: dict[str, Any] = {
        "name": str(values.get("name") or "") or None,
        "metric": attributes.metric(values),
        "capacity": attributes.capacity(values),
        "delay": _delay(values),
        "length": number_in(values, "length_km"),
        "members": attributes.members(values),
        "min_members": number_in(values, "min_members"),
        "member_shares": split_sum(_text(values, "member_shares")),
        "probability": _probability(values),
    }
    reverse = {
        "reverse_metric": number_in(values, "reverse_metric"),
        "reverse_capacity": attributes.capacity(values, "reverse_capacity"),
    }
    given |= area_column.arguments(_area_cells(values))
    return _Record(edge, names[edge.source], names[edge.target], given, reverse)


def _add_links(builder: NetworkBuilder, records: list[_Record], parallel: bool) -> None:
    circuits, halves = list(zip(records, _circuits(records, parallel), strict=True)), 0
    named_apart: list[str] = []
    listed = {(record.a, record.b, circuit): record.given for record, circuit in circuits}
    for (edge, a, b, given, reverse), circuit in circuits:
        opposite = listed.get((b, a, circuit)) if a != b else None
        with located(edge.place):
            if edge.is_directed:
                builder.add_arc(a, b, circuit=circuit, **given)
            elif opposite and (circuit or not parallel):
                halves += 1
                names = given["name"], opposite["name"]
                if all(names) and sorted(names[0]) != sorted(names[1]):  # A-B may be B-A
                    named_apart.append(given["name"])
                shared = {key: it for key, it in opposite.items() if given[key] in (None, "", [])}
                builder.add_arc(a, b, circuit=circuit, **given | shared)
            else:
                builder.add_link(a, b, **given, **reverse)
    if halves:
        builder.assume(
            f"Took {counted(halves, 'edge')} as links that are listed from both ends. "
            "What one end lacks is taken from the other."
        )
    if named_apart:
        builder.assume(
            Caveat(
                f"Took opposite edges of different names as one link: {some(named_apart, 4)}. "
                "If they are parallel links, list both in the same direction."
            )
        )


def _are_parallel(builder: NetworkBuilder, edges: list[Edge]) -> bool:
    """Guess whether opposite undirected edges are parallel links, or one link listed twice.

    A file that has every link from both ends is far likelier than one that has all doubled.
    """
    ends = [(edge.source, edge.target) for edge in edges if not edge.is_directed]
    share = listed_from_both_ends(ends)
    if share <= 0.5 or any("reverse_metric" in edge.attributes for edge in edges):
        return True
    if share == 1 and len({frozenset(pair) for pair in ends if pair[0] != pair[1]}) > 1:
        builder.assume(
            Caveat(
                "Every edge has an opposite one; took each pair as one link. If they are parallel "
                "links, list both in the same direction."
            )
        )
        return False
    builder.assume(
        Caveat(
            "Most edges have an opposite one; took them as parallel links. If each pair is one "
            "link, make the graph directed."
        )
    )
    return True


def _circuits(records: list[_Record], parallel: bool) -> list[Hashable]:
    """For each record, the key that it shares with the other direction of its link.

    Among edges that may be parallel links, only addresses show two to be one link.
    """
    clues = []
    for edge, _, _, given, _ in records:
        values = edge.is_directed, given["metric"], given.get("area")
        weaker = end_names(edge, _PORTS), values, edge.is_directed
        may_pair = edge.is_directed or not parallel
        clues.append((end_names(edge, ADDRESSES), *(weaker if may_pair else (None, None, None))))
    return find_circuits([(record.a, record.b) for record in records], *zip(*clues, strict=True))


def end_names(edge: Edge, keys: tuple[tuple[str, str], ...]) -> Hashable:
    """A key that both directions of a link share, from the first of these attribute pairs."""
    for near, far in keys:
        if (own := _text(edge.attributes, near)) and (other := _text(edge.attributes, far)):
            return frozenset([(edge.source, own), (edge.target, other)])
    return None


def _add_routers(builder: NetworkBuilder, nodes: list[Node]) -> dict[Hashable, str]:
    labels = [node.label.strip() or str(node.key) for node in nodes]
    builder.has_node_ids = any(node.label not in ("", str(node.key)) for node in nodes)
    uses, taken = Counter(labels), set(labels)
    names: dict[Hashable, str] = {}
    renamed = []
    for node, name in zip(nodes, labels, strict=True):
        with located(node.place):
            if node.key in names:
                raise InputError(f"node {node.key!r} is declared twice. Give each its own id.")
            if uses[name] > 1:
                name = unique_name(f"{name}_{node.key}", taken)
                taken.add(name)
                renamed.append(name)
            names[node.key], values = name, _folded(node.attributes)
            latitude = number_in(values, "latitude", "lat")
            longitude = number_in(values, "longitude", "lon", "lng")
            builder.add_router(
                name,
                latitude=latitude,
                longitude=longitude,
                max_rules=number_in(values, "max_rules"),
                is_overloaded=parse_flag(str(values.get("overload") or "")),
                is_lan=parse_flag(str(values.get("is_lan") or "")),
                probability=_probability(values),
                loopback_area=_text(values, "loopback_area"),
                area_options=_text(values, "area_options"),
                abr_type=_text(values, "abr_type"),
            )
    builder.assume(*status_notes([_folded(node.attributes) for node in nodes], "node"))
    if renamed:
        builder.assume(
            f"Added the node's id to {counted(len(renamed), 'repeated name')}: {some(renamed)}."
        )
    return names


def _folded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes by lower-case name, unless B means bytes; `ospf: {cost: 5}` is `ospf.cost`."""
    own, inner = dict[str, Any](), dict[str, Any]()
    for key, value in attributes.items():
        name = str(key) if str(key).rstrip(")]").endswith(("Bps", "B/s")) else str(key).casefold()
        if isinstance(value, dict) and name not in ("metric", "weight", "cost", "capacity"):
            prefix = "" if name in _HOLDERS else f"{name}."
            inner |= {prefix + str(each).casefold(): held for each, held in value.items()}
        else:
            own[name] = value
    return inner | own


def _text(values: Mapping[str, Any], key: str) -> str:
    return "" if values.get(key) is None else str(values[key]).strip()


def _area_cells(values: Mapping[str, Any]) -> dict[str, str]:
    return {
        column: _text(values, first_given(values, names) or column)
        for column, names in AREA_NAMES.items()
    }


def _delay(values: Mapping[str, Any]) -> float | None:
    """In ms, from a number or a text like Mininet's "5ms". None if it is neither."""
    amount, size = split_unit(_text(values, "delay"), MILLISECONDS)
    try:
        return number_in({"delay": amount}, "delay") if not size else float(amount) * size
    except (InputError, ValueError):
        return None


def _probability(values: Mapping[str, Any]) -> float | None:
    return outage_probability(
        probability=number_in(values, "probability", "failure_probability"),
        **{key: number_in(values, key) for key in ("availability", "mtbf", "mttr")},
    )
