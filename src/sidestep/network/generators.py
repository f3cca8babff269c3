"""Generate synthetic topologies for experiments."""

from itertools import combinations
from typing import Annotated

import numpy as np

from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.network.values import MOST_LINKS
from sidestep.support.arguments import checked
from sidestep.support.errors import InputError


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
