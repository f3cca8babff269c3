"""Explain why the IGP has no route between two routers that are still physically connected."""

from collections.abc import Collection

import numpy as np

from sidestep.network.areas import BACKBONES, LEVEL_1, area_title
from sidestep.network.igp.configuration import without_overload
from sidestep.network.igp.routes import Igp
from sidestep.network.igp.spf import AbrRoles, Route
from sidestep.network.model import Graph, Network
from sidestep.network.paths import EVERY_ROUTER, shortest_tree
from sidestep.support.arrays import Bools, Floats
from sidestep.support.wording import some


def why_unroutable(network: Network, source: int, target: int, down: Collection[int]) -> str | None:
    """The reason in a few words, if the IGP loses the flow even once it has converged.

    None if it delivers the flow, or if no wires join its ends.
    """
    if network.is_flat and not network.graph.is_overloaded[network.endpoints].any():
        return None
    if network.is_exit[source] and not network.is_flat:  # each peering may have its own reason
        return None
    igp, wires = Igp(network), network.graph._replace(is_overloaded=network.is_exit)
    roles = igp.converged(down)
    stuck = _where_it_ends(igp, igp.route(roles, target), source, target)
    costs = np.where(np.isin(np.arange(len(network.costs)) >> 1, list(down)), np.inf, network.costs)
    if stuck is None or not _reaching(wires, costs, target)[source]:
        return None
    if not network.is_flat:
        costs[np.repeat([not link.areas for link in network.links], 2)] = np.inf
        if not _reaching(wires, costs, target)[source]:
            return "only links that the IGP does not use are left"
    if network.is_flat or _arrives(Igp(without_overload(network)), down, source, target):
        return "every way left passes an overloaded router"
    name, has_loop = network.routers[stuck[0]].name, stuck[1]
    symptom = f"its routes loop at {name}" if has_loop else f"{name} has no route"
    causes = _causes(igp, roles, [stuck[0], source, target])
    return f"{some(causes, 3)}, so {symptom}" if causes else symptom


def _where_it_ends(igp: Igp, route: Route, source: int, target: int) -> tuple[int, bool] | None:
    """A router at which some branch is lost, and whether that is to a loop."""
    onward = [
        {int(igp.head_fibs[each]) for each in leaving if route.next_hops[each]}
        for leaving in igp.lsdb.adjacencies.rows()
    ]
    arriving = {target}
    while more := {fib for fib, hops in enumerate(onward) if hops and hops <= arriving} - arriving:
        arriving |= more
    if source in arriving:
        return None
    fib, passed = source, set()
    while onward[fib] and fib not in passed:
        passed.add(fib)
        fib = min(onward[fib] - arriving)
    return int(igp.lsdb.routers[fib]), bool(onward[fib])


def _arrives(igp: Igp, down: Collection[int], source: int, target: int) -> bool:
    return _where_it_ends(igp, igp.route(igp.converged(down), target), source, target) is None


def _causes(igp: Igp, roles: AbrRoles, routers: list[int]) -> list[str]:
    """What is amiss with the backbone, and with the areas of these routers."""
    graph = igp.lsdb.graph._replace(is_overloaded=igp.network.is_exit[igp.router_of])
    names, is_router = np.array(igp.area_names), igp.network.is_router[igp.router_of]
    intact, causes = igp.converged().costs, []
    is_linked = np.bincount(graph.tails, roles.costs < np.inf, len(names)) > 0
    is_backbone = np.isin(names, BACKBONES)
    backbone = np.flatnonzero(is_backbone & is_router)
    if not len(backbone):
        return ["no backbone joins the areas"] if len(set(names)) > 1 else []
    # IS-IS routers that have lost level 2 altogether are simply level 1 routers.
    backbone = backbone[is_linked[backbone]] if igp.network.runs_isis else backbone
    if len(backbone) and not _reaching(graph, roles.costs, backbone[0])[backbone].all():
        causes.append(f"{area_title(names[backbone[0]])} is split")
    in_backbone = np.isin(igp.router_of, igp.router_of[is_backbone & is_linked])
    assert igp.areas
    is_sent_routes = roles.is_border & igp.areas.nodes["sends_summaries"]
    is_sent_routes |= np.isfinite(roles.default_costs)
    for node in np.flatnonzero(
        np.isin(igp.router_of, routers) & ~is_backbone & ~graph.is_overloaded
    ).tolist():
        part, whole = (_reaching(graph, costs, node) for costs in (roles.costs, intact))
        area = "a level 1 area" if names[node] == LEVEL_1 else area_title(names[node])
        if (whole & ~part & is_router).any():
            causes.append(f"{area} is split")
        elif not in_backbone[part].any():
            causes.append(f"{area} has no link to the backbone")
        elif roles.is_border[node] and not in_backbone[node]:
            name = igp.network.routers[igp.router_of[node]].name
            causes.append(f"border router {name} has no link in the backbone")
        elif igp.router_of[node] == routers[0] and not (
            in_backbone[node] or is_sent_routes[part].any()
        ):
            causes.append(f"{area} gets neither summaries nor a default route")
    return list(dict.fromkeys(causes))


def _reaching(graph: Graph, costs: Floats, root: int) -> Bools:
    return np.isfinite(shortest_tree(graph, costs, int(root), EVERY_ROUTER).distances)
