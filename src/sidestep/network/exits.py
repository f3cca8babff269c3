"""Exits: places outside the network, such as the Internet, and the peerings that lead there."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sidestep.network.areas import LinkArea, RouterArea, in_order
from sidestep.network.flows import Flows
from sidestep.network.link_values import bundle_of, check_values, or_none
from sidestep.network.model import Link, Network, Router
from sidestep.network.names import near_twins, unique_name
from sidestep.network.values import outage_probability
from sidestep.support.arrays import Floats, Ints, ints
from sidestep.support.errors import Caveat, InputError
from sidestep.support.notes import Note
from sidestep.support.wording import counted, some


class PeeringList:
    """Peerings as a file lists them, to be checked and added to a network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._taken = {link.name for link in network.links}
        self._exits: dict[str, int] = {}
        self._has_shares: dict[str, bool] = {}
        self._links: list[Link] = []
        self._without_metric: list[str] = []

    def add(
        self,
        exit: str,
        router: str,
        *,
        name: str = "",
        metric: float | None = None,
        capacity: float | None = None,
        share: float | None = None,
        delay: float | None = None,
        probability: float | None = None,
        members: float | None = None,
        min_members: float | None = None,
        member_shares: Sequence[float] = (),
    ) -> None:
        """See `NetworkBuilder.add_peering`."""
        network = self._network
        if network.has_router(exit) and network.is_exit[network.router_index(exit)]:
            raise InputError(
                f"{network.name} has its peerings with {exit} already. Give them once."
            )
        if not exit:
            raise InputError("an exit has no name. Give it one.")
        if network.has_router(exit):
            raise InputError(
                f"{exit!r} cannot be an exit, as it is a router. Name the exit first and then the "
                "router, and keep exits out of the links and routers."
            )
        if not network.is_router[inside := network.router_index(router)]:
            raise InputError(f"{exit} peers with {router!r}, which is no router. Name a router.")
        if name in self._taken:
            raise InputError(f"two links are named {name!r}. Give each its own name.")
        if self._has_shares.setdefault(exit, share is not None) != (share is not None):
            raise InputError(f"only some peerings of {exit} have a share. Give all one, or none.")
        check_values(router, exit, metric=metric, capacity=capacity, share=share, delay=delay)
        link = Link(
            name or unique_name(f"{router}--{exit}", self._taken),
            inside,
            self._exits.setdefault(exit, len(network.routers) + len(self._exits)),
            (1.0, 1.0) if metric is None else (float(metric), float(metric)),
            (or_none(capacity), or_none(capacity)),
            or_none(delay),
            probability=outage_probability(probability=probability),
            areas=_home_areas(network.routers[inside]),
            **bundle_of(router, exit, members, min_members, member_shares)._asdict(),
            inbound_share=1.0 if share is None else float(share),
        )
        self._taken.add(link.name)
        self._links.append(link)
        self._without_metric += [link.name] * (metric is None)

    def applied(self) -> Network:
        """The network with these exits after its routers, and the peerings after its links."""
        if not self._links:
            return self._network
        areas_of = defaultdict[int, list[str]](list)
        for link in self._links:
            areas_of[link.b] += [each.area for each in link.areas]
        exits = (
            Router(name, areas=tuple(map(_as_a_prefix, in_order(areas_of[index]))), is_exit=True)
            for name, index in self._exits.items()
        )
        old = self._network
        new = replace(old, routers=(*old.routers, *exits), links=(*old.links, *self._links))
        return new.assuming(*self._assumptions())

    def _assumptions(self) -> Iterator[Note | str]:
        yield (
            f"Traffic to {some(list(self._exits))} leaves by the nearest working peering, and "
            "traffic from there enters by the peerings' shares. No other BGP policy is modelled. A "
            "scheme that repairs a peering takes routers to hold the others ready, as BGP PIC does."
        )
        peerings = Counter(link.b for link in self._links)
        if equal := [
            it for it, at in self._exits.items() if peerings[at] > 1 and not self._has_shares[it]
        ]:
            yield f"Gave the peerings of {some(equal)} equal shares."
        if 0 < len(lacking := self._without_metric) < len(self._links):
            yield Caveat(
                f"Gave metric 1 to {counted(len(lacking), 'peering')} without a metric, although "
                f"others have one: {some(lacking)}."
            )
        if not self._network.is_flat:
            yield Caveat(
                "Took each peering as a route in the area of its router's loopback. So a router "
                "prefers a peering in its own area to a nearer one outside."
            )
        yield from near_twins("exit", self._exits)


def _home_areas(router: Router) -> tuple[LinkArea, ...]:
    homes = [own for own in router.areas if own.loopback_metric is not None] or router.areas[:1]
    return tuple(LinkArea(own.area) for own in homes)


def _as_a_prefix(area: str) -> RouterArea:
    return RouterArea(area, loopback_metric=0, is_overloaded=True, sends_summaries=False)


class WaysIn(NamedTuple):
    """A line for each peering by which a flow from an exit may enter, flow by flow."""

    flows: Ints
    arcs: Ints
    shares: Floats  # of the flow, while all of them work


def inbound_shares(network: Network) -> Floats:
    """Per link: its weight in the traffic from its exit."""
    return np.array([link.inbound_share or 0 for link in network.links], np.float64)


def ways_in(network: Network) -> WaysIn:
    """An overloaded router takes in only the traffic for itself."""
    flows, graph = network.flows, network.graph
    inbound = np.flatnonzero(network.is_exit[flows.sources])
    arcs = graph.out_arcs.take(flows.sources[inbound])
    heads = graph.heads[arcs.values]
    is_open = ~graph.is_overloaded[heads] | (heads == flows.targets[inbound[arcs.owners]])
    rows, open_arcs = arcs.owners[is_open], arcs.values[is_open]
    weights = inbound_shares(network)[open_arcs >> 1]
    weights[np.bincount(rows, weights)[rows] == 0] = 1
    return WaysIn(inbound[rows], open_arcs, weights / np.bincount(rows, weights)[rows])


def as_carried(network: Network) -> Network:
    """The network as a scheme sees it: a flow from an exit starts at each router that peers."""
    flows = network.demands
    if flows is None or not network.is_exit[flows.sources].any():
        return network
    ways, own = ways_in(network), np.flatnonzero(~network.is_exit[flows.sources])
    parts: Flows = replace(
        flows.take(np.append(own, ways.flows), np.append(np.ones(len(own)), ways.shares)),
        sources=ints(np.append(flows.sources[own], network.graph.heads[ways.arcs])),
    )
    is_kept = (parts.sources != parts.targets) | (np.arange(len(parts)) < len(own))
    return replace(network, demands=parts.take(np.flatnonzero(is_kept)).summed())
