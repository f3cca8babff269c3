"""R-MPLS: protections that protect each other, as a layer on any tables.

S. Schmid, M. K. Schou, J. Srba and J. Vanerio, "R-MPLS: Recursive Protection for Highly Dependable
MPLS Networks", CoNEXT 2022.

    graph.py        which protection can stand in for which hop of another (Definition 8)
    cycles.py       the pairs to leave out so that nothing loops (Algorithm 1)
    layer.py        the tables (Algorithm 2)
    distributed.py  the same tables, from routers that ask each other (section 3.5)
"""

from typing import Annotated, Literal

from sidestep.dataplane.plan import INSTALLED, Plan, network_of
from sidestep.network.model import Network
from sidestep.schemes.igp.ldp import ldp
from sidestep.schemes.installed import installed
from sidestep.schemes.tunnels.protections import link_protections, node_protections
from sidestep.schemes.tunnels.rmpls.distributed import protect_distributedly
from sidestep.schemes.tunnels.rmpls.layer import protect
from sidestep.schemes.tunnels.rsvp_te import rsvp

Base = Annotated[
    Literal["rsvp", "ldp", "installed"] | None,
    "The tables to protect. Unset: those that were given, or else rsvp.",
]
Distributed = Annotated[bool, "Let each router compute its own rules, and count the messages."]


def rmpls_link(on: Network | Plan, *, base: Base = None, distributed: Distributed = False) -> Plan:
    """Recursive link protection: a detour around each link, itself protected in the same way.

    It survives any one link failure and most multiple ones, and never loops. Each failure met on a
    detour adds a label to the stack.
    """
    plan = _base_plan(on, base)
    if distributed:
        return protect_distributedly(plan, link_protections, max_hops=1)
    return protect(plan, link_protections(plan.network), max_hops=1)


def rmpls_node(on: Network | Plan, *, base: Base = None, distributed: Distributed = False) -> Plan:
    """Recursive node protection: detours around the next router, or else the next link.

    It survives any one link or router failure and most multiple ones, and never loops.
    """
    plan = _base_plan(on, base)
    if distributed:
        return protect_distributedly(plan, node_protections, max_hops=2)
    return protect(plan, node_protections(plan.network), max_hops=2)


def _base_plan(on: Network | Plan, base: str | None) -> Plan:
    if isinstance(on, Plan) and (base is None or base == on.scheme == INSTALLED):
        return on
    return {"rsvp": rsvp, "ldp": ldp, INSTALLED: installed}[base or "rsvp"](network_of(on))
