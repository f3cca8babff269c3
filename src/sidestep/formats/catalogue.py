"""Networks that are named rather than read from a user's file: TopoHub's, and generated ones."""

import inspect
from collections.abc import Callable
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Annotated

import numpy as np
import topohub

from sidestep.formats.datasets.sndlib import ONE_WAY_DEMANDS, are_one_way
from sidestep.formats.graphs.node_link import add_node_link, parse_node_link
from sidestep.formats.text.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.network.values import MOST_LINKS
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError, located, unknown
from sidestep.support.notes import Note
from sidestep.support.options import convert_option, describe_options, split_spec

PREFIX = "topohub:"

_DATA = Path(topohub.__file__).with_name("data")


@cache
def catalogue_files() -> dict[str, Path]:
    """Return the file of each network in the topohub package, by key such as topozoo/AttMpls."""
    files = sorted(_DATA.rglob("*.json"))
    return {path.relative_to(_DATA).with_suffix("").as_posix(): path for path in files}


def read_catalogue(key: str) -> Network:
    """Return the TopoHub network with this key, which a user writes as `topohub:KEY`."""
    files = catalogue_files()
    if key not in files:
        raise unknown("topohub network", key, files)
    # topohub.get() leaves its file open.
    graph = parse_node_link(Text(files[key], files[key].read_text("utf-8")))
    is_geographic = not key.startswith("gabriel/")
    for node in graph.nodes if is_geographic else ():
        assert isinstance(node, dict)
        node["longitude"], node["latitude"] = node["pos"]
    builder = NetworkBuilder(key.partition("/")[2])
    add_node_link(builder, graph, PREFIX + key)
    if key.startswith("topozoo/"):
        builder.assume(
            Note(
                "incomplete-input",
                "The catalogue merges parallel links and lacks routers without coordinates.",
            )
        )
    network = builder.build()
    return network.assuming(ONE_WAY_DEMANDS) if are_one_way(network) else network


@checked
def ring_of_cliques(
    cliques: Annotated[int, "The number of cliques."],
    size: Annotated[int, "The routers in each."],
    bridges: Annotated[int, "The links from each to the next."] = 2,
    seed: Annotated[int, "The seed for the ends of those links."] = 0,
) -> Network:
    """Generate cliques in a ring, as in section VI-C of the Grafting paper.

    Parameters
    ----------
    cliques
        The number of cliques.
    size
        The routers in each. Router 4 of clique 2 is named `c2r4`.
    bridges
        The links from each clique to the next, between distinct random pairs of routers.
    seed
        For the ends of those links.

    Returns
    -------
    Network

    Raises
    ------
    InputError
        If the numbers make no such ring.

    Examples
    --------
    >>> len(sidestep.ring_of_cliques(cliques=3, size=4).links)
    24
    """
    fits = cliques * (size * size // 2 + bridges) <= MOST_LINKS
    if not (cliques >= 3 and size >= 1 and 1 <= bridges <= size * size and seed >= 0 and fits):
        raise InputError(
            f"cannot make a ring of {cliques} cliques of {size} with {bridges} bridges and seed "
            f"{seed}. Use 3 cliques or more, 1 to size*size bridges, a seed from 0, and at most "
            f"{MOST_LINKS:,} links in all."
        )
    builder = NetworkBuilder(f"ring of {cliques} cliques of {size}")
    random = np.random.default_rng(seed)
    names = [[f"c{clique}r{router}" for router in range(size)] for clique in range(cliques)]
    for members in names:
        for name in members:
            builder.add_router(name)
        for a, b in combinations(members, 2):
            builder.add_link(a, b, metric=1)
    for members, following in zip(names, names[1:] + names[:1], strict=True):
        for pair in random.choice(size * size, bridges, replace=False):
            builder.add_link(members[pair // size], following[pair % size], metric=1)
    return builder.build()


GENERATORS: dict[str, Callable[..., Network]] = {"ring-of-cliques": ring_of_cliques}


def is_generated(source: str) -> bool:
    """Return whether a source names a generator, as in `ring-of-cliques:cliques=10,size=10`."""
    return source.partition(":")[0] in GENERATORS


def generate(spec: str, seed: int) -> Network:
    """Generate the network that `spec` describes, with `seed` unless the spec has its own."""
    with located(spec):
        name, given = split_spec(spec)
        generator = GENERATORS[name]
        arguments = {key: convert_option(key, value, generator) for key, value in given.items()}
        options = describe_options(generator).values()
        required = [each.name for each in options if each.default is inspect.Parameter.empty]
        if not given.keys() >= set(required):
            raise InputError(f"write it as {name}:{','.join(f'{key}=N' for key in required)}.")
        return generator(**{"seed": seed} | arguments)
