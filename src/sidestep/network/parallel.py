"""Merge parallel links, as most papers do."""

from dataclasses import replace

from sidestep.network.model import Link, Network
from sidestep.support.wording import counted


def merge_parallel_links(network: Network) -> Network:
    """Make each bundle one link with its first name, lowest metric and total capacity.

    The merged link is in every risk group that held one of its members, and fails as often as the
    worst of them.
    """
    positions: dict[frozenset[int], int] = {}
    merged: list[Link] = []
    new_index = []
    for link in network.links:
        position = positions.setdefault(frozenset((link.a, link.b)), len(merged))
        new_index.append(position)
        if position == len(merged):
            merged.append(link)
        else:
            merged[position] = _bundled(merged[position], link)
    if len(merged) == len(network.links):
        return network
    groups = tuple(
        replace(group, links=tuple(dict.fromkeys(new_index[link] for link in group.links)))
        for group in network.risk_groups
    )
    return replace(network, links=tuple(merged), risk_groups=groups).assuming(
        f"Merged away {counted(len(network.links) - len(merged), 'parallel link')}: a bundle has "
        "the lowest metric, the total capacity and all risk groups of its members."
    )


def _bundled(first: Link, other: Link) -> Link:
    there, back = (0, 1) if other.a == first.a else (1, 0)
    return replace(
        first,
        metrics=(
            min(first.metrics[0], other.metrics[there]),
            min(first.metrics[1], other.metrics[back]),
        ),
        capacities=(
            _total(first.capacities[0], other.capacities[there]),
            _total(first.capacities[1], other.capacities[back]),
        ),
        length=_highest(first.length, other.length),
        probability=_highest(first.probability, other.probability),
    )


def _highest(*values: float | None) -> float | None:
    return max((value for value in values if value is not None), default=None)


def _total(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first + second
