"""The networks that come with the topohub package, such as `topohub:topozoo/AttMpls`."""

from functools import cache
from pathlib import Path

import msgspec
import topohub

from sidestep.formats.attributed import Edge, Node, add_graph
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.support.errors import unknown

PREFIX = "topohub:"

_DATA = Path(topohub.__file__).with_name("data")


@cache
def catalogue_files() -> dict[str, Path]:
    files = sorted(_DATA.rglob("*.json"))
    return {path.relative_to(_DATA).with_suffix("").as_posix(): path for path in files}


def read_catalogue(key: str) -> Network:
    files = catalogue_files()
    if key not in files:
        raise unknown("topohub network", key, files)
    graph = msgspec.json.decode(files[key].read_bytes())  # topohub.get() leaves its file open
    place, is_geographic = PREFIX + key, not key.startswith("gabriel/")
    nodes = [
        Node(
            place,
            str(node["id"]),
            str(node.get("name") or ""),
            dict(zip(("longitude", "latitude"), node["pos"], strict=True)) if is_geographic else {},
        )
        for node in graph["nodes"]
    ]
    edges = [Edge(place, str(edge["source"]), str(edge["target"]), {}) for edge in graph["edges"]]
    builder = NetworkBuilder(key.partition("/")[2])
    names = add_graph(builder, nodes, edges, directed=False)
    if key.startswith("topozoo/"):
        builder.assume("The catalogue merges parallel links and lacks routers without coordinates.")
    for source, volumes in graph["graph"].get("demands", {}).items():
        for target, volume in volumes.items():
            builder.add_demand(names[source], names[target], volume)
    return builder.build()
