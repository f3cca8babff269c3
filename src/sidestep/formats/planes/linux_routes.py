"""What a Linux router's agent knows, and the MPLS routes that follow for a set of failed links.

Linux has neither backup next hops nor weights. An entry's route holds its first tier that works,
and a split lists each next hop once for each of its slots.
"""

from collections.abc import Container
from typing import Annotated

from msgspec import Meta, Struct

from sidestep.dataplane.rules import FIRST_LABEL, LABEL_LIMIT, LOOPBACK, OUTSIDE
from sidestep.formats.planes import addressing
from sidestep.formats.planes.entries import slots_of

HOST_INTERFACE = "host"
PLAN_FILE = "tables.plan"

Label = Annotated[int, Meta(ge=FIRST_LABEL, lt=LABEL_LIMIT)]


class Hop(Struct, frozen=True, array_like=True):
    out: Annotated[int, Meta(ge=OUTSIDE, lt=addressing.MOST_ARCS)]
    pushes: tuple[Label, ...]  # in place of the top label, bottom first
    weight: Annotated[float, Meta(gt=0)] = 1.0


class Entry(Struct, frozen=True, array_like=True):
    label: Label
    tiers: tuple[tuple[Hop, ...], ...]
    split_label: Label | None = None  # one that no other router has


class RouterTables(Struct, frozen=True):
    router: Annotated[int, Meta(ge=0)]
    links: dict[int, str]  # the name of the link of each of its arcs
    entries: tuple[Entry, ...]
    first_flow_label: int  # flow i enters on this label plus i
    is_notified: bool  # there is a plan file, from which the notified phase is derived
    version: int = 1


def routes_of(entry: Entry, router: int, down: Container[int]) -> dict[int, str]:
    """By label, the rest of an `ip -M route` command. The entry's own label comes last."""
    working = (
        [hop for hop in tier if hop.out < 0 or hop.out >> 1 not in down] for tier in entry.tiers
    )
    hops = next(filter(None, working), [])
    if len(hops) < 2 or entry.split_label is None:
        return {entry.label: _next_hop(hops[0], router)} if hops else {}
    # The kernel hashes the labels and no secret. Were the label of a split the same at the next
    # router, so would the choice be, and some branches would get nothing.
    slots = slots_of([hop.weight for hop in hops])
    listed = (
        f" nexthop {_next_hop(hop, router)}" * count for hop, count in zip(hops, slots, strict=True)
    )
    return {
        entry.split_label: "".join(listed).strip(),
        entry.label: f"as {entry.split_label} dev lo",
    }


def _next_hop(hop: Hop, router: int) -> str:
    labels = f"as {'/'.join(map(str, reversed(hop.pushes)))} " if hop.pushes else ""
    if hop.out == LOOPBACK:
        return f"{labels}dev lo"
    if hop.out == OUTSIDE:
        return f"{labels}via inet {addressing.host_address(router)} dev {HOST_INTERFACE}"
    neighbour = addressing.link_address(hop.out ^ 1)
    return f"{labels}via inet {neighbour} dev {addressing.interface(hop.out)}"
