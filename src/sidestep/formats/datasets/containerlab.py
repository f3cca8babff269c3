"""Topology files of containerlab: each node is a router, but for bridges, which are LANs."""

import re
from collections import defaultdict
from collections.abc import Iterator

import networkx as nx
import yaml

from sidestep.formats.datasets.fields import built, new_builder
from sidestep.formats.files import Text
from sidestep.formats.yaml_tree import Document
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.support.errors import InputError, located, unknown
from sidestep.support.wording import counted, some

_BRIDGES = ("bridge", "ovs-bridge")
_OUTSIDE = ("host", "mgmt-net", "macvlan")


def is_containerlab(text: Text) -> bool:
    return re.search(r"""(?m)^["']?topology["']? *:[ \t]*(?:[#{&].*)?$""", text.content) is not None


def read_containerlab(text: Text) -> Network:
    lab, builder = Document(text), new_builder(text)
    topology = lab.mapping(lab.mapping(lab.root).get("topology"))
    groups, nodes = lab.mapping(topology.get("groups")), lab.mapping(topology.get("nodes"))
    bridges: nx.Graph[str] = nx.Graph()
    for name, node in nodes.items():
        own = lab.mapping(node)
        inherited = groups.get(lab.text(own.get("group"))), topology.get("defaults")
        kinds = (lab.text(each.get("kind")) for each in (own, *map(lab.mapping, inherited)))
        if next(filter(None, kinds), "").lower() in _BRIDGES:
            bridges.add_node(name)
        else:
            with located(lab.place(node)):
                builder.add_router(name)
    ports: defaultdict[str, list[str]] = defaultdict(list)
    outside = 0
    for link in lab.sequence(topology.get("links")):
        ends = [end for end in _ends(lab, link) if end in nodes or end not in _OUTSIDE]
        with located(lab.place(link)):
            if strangers := [end for end in ends if end not in nodes]:
                raise unknown("node", strangers[0], nodes)
            if len(ends) > 2:
                raise InputError(f"the link has {len(ends)} endpoints. Give it two.")
        match sorted(ends, key=bridges.__contains__):
            case [a, b] if a in bridges:
                bridges.add_edge(a, b)
            case [router, bridge] if bridge in bridges:
                ports[bridge].append(router)
            case [a, b]:
                builder.add_link(a, b)
            case _:
                outside += 1
    for joined in map(sorted, nx.connected_components(bridges)):
        _add_lan(builder, joined, [router for bridge in joined for router in ports[bridge]])
    if outside:
        builder.assume(f"Left out {counted(outside, 'link')} to the host or beyond the lab.")
    builder.assume(
        "Took every node but bridges as a router, and did not read their configurations."
    )
    return built(builder, text)


def _ends(lab: Document, link: yaml.Node) -> Iterator[str]:
    """An endpoint is "node:interface", or a mapping with the key `node`."""
    fields = lab.mapping(link)
    if not fields.keys() & {"endpoints", "endpoint"}:
        raise InputError(f"{lab.place(link)}: the link has no endpoints. Add them.")
    for end in lab.sequence(fields.get("endpoints")):
        is_brief = isinstance(end, yaml.ScalarNode)
        yield (
            lab.text(end).partition(":")[0] if is_brief else lab.text(lab.mapping(end).get("node"))
        )


def _add_lan(builder: NetworkBuilder, bridges: list[str], attached: list[str]) -> None:
    if len(bridges) > 1:
        builder.assume(f"Took the joined bridges {some(bridges)} as one LAN.")
    routers = list(dict.fromkeys(attached))
    if len(routers) > 2:
        builder.add_router(bridges[0], is_lan=True)
        for router in attached:
            builder.add_link(router, bridges[0])
    elif len(routers) == 2:
        builder.add_link(*routers)
        builder.assume(f"Took the bridge {bridges[0]} as one link between its two routers.")
    else:
        builder.assume(f"Left out the bridge {bridges[0]}, which joins no two routers.")
