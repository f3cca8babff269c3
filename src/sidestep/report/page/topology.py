"""The network as the page's script reads it."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from sidestep.analysis.failures import FailureModel, members_of
from sidestep.network.delays import link_delays
from sidestep.network.model import Link, Network
from sidestep.report.page.positions import bows, by_coordinates, by_layout


class Topology(NamedTuple):
    data: dict[str, Any]
    guessed: int  # routers without coordinates on a map that goes by them
    sample_flow: int | None  # to open with: a heavy one that crosses much of the map


def topology_of(network: Network, down: Iterable[str]) -> Topology:
    geography, layout = by_coordinates(network), by_layout(network)
    flows, shown = network.flows, layout if geography is None else geography
    spans = np.linalg.norm(shown[flows.sources] - shown[flows.targets], axis=1)
    sample = int((spans * flows.volumes).argmax()) if len(flows) else None
    views, delays = {"geography": geography, "layout": layout}, link_delays(network)
    data = {
        "routers": [router.name for router in network.routers],
        "lans": np.flatnonzero(network.is_lan).tolist(),
        "exits": np.flatnonzero(network.is_exit).tolist(),
        "links": [
            {"name": link.name, "ends": [link.a, link.b], "metrics": link.metrics}
            for link in network.links
        ],
        "members": [
            member for index, link in enumerate(network.links) for member in _members(index, link)
        ],
        "nanoseconds": delays.nanoseconds.astype(np.int64).tolist() if delays.are_known else None,
        "riskGroups": [{"name": each.name, "links": each.links} for each in network.risk_groups],
        "down": list(FailureModel.of(network, down=down).down),
        "views": {
            name: {"positions": each.round(5).tolist(), "bows": bows(network, each).tolist()}
            for name, each in views.items()
            if each is not None
        },
        "sampleFlow": [0, 0]
        if sample is None
        else [flows.sources.item(sample), flows.targets.item(sample)],
    }
    unplaced = sum(network.routers[each].latitude is None for each in network.endpoints)
    return Topology(data, 0 if geography is None else unplaced, sample)


def _members(index: int, link: Link) -> Iterator[dict[str, Any]]:
    for member in members_of(index, link):
        share, spares = member.capacity_lost[1], link.members - link.min_members
        yield {"name": str(member), "link": index, "share": share, "spares": spares}
