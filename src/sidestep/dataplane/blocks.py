"""Tables that are compiled a block of destinations at a time, so that memory stays flat."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from sidestep.dataplane.plan import Plan
from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.support.arrays import Floats, Ints


class Block(NamedTuple):
    """A plan for the flows to some destinations. They fare in it as in the plan for all."""

    plan: Plan
    own_rules: Ints  # per router: those that it adds to the block of no destination
    is_complete: bool = True  # if not, a packet that needs a backup which was left out loops


class BlockPlanner(Protocol):
    """It pickles, so that it can travel to a cluster."""

    blocks: list[Ints]  # of destinations

    def plan(self, targets: Ints, *, completely: bool) -> Block:
        """Unless `completely`, it may leave out the backups that only a second failure needs."""
        ...


def towards(network: Network, targets: Ints) -> tuple[Network, Ints]:
    """The network with only its flows to these routers, and numbers that sort as those flows do."""
    if (flows := network.demands) is not None:
        kept = np.flatnonzero(np.isin(flows.targets, targets))
        part = replace(flows, matrices=(), classes=(), detail=None).take(kept)
        return replace(network, demands=part), kept
    sources, ends = network.endpoints, np.intersect1d(targets, network.endpoints)
    rows, columns = np.nonzero(sources[:, None] != ends)
    numbers = sources[rows].astype(np.int64) * len(network.routers) + ends[columns]
    return replace(network, demands=Flows.of(sources[rows], ends[columns])), numbers


def flows_to_each(network: Network) -> Ints:
    if network.demands is None:
        return np.where(network.is_router, len(network.endpoints) - 1, 0)
    return np.bincount(network.demands.targets, minlength=len(network.routers))


def in_blocks(sizes: Floats | Ints, most: float) -> list[Ints]:
    """The routers that have a size, in runs whose sizes add up to about `most`."""
    routers = np.flatnonzero(sizes)
    own = sizes[routers].astype(np.float64)
    numbers = (np.cumsum(own) - own) // most
    return np.split(routers, np.flatnonzero(np.diff(numbers)) + 1)
