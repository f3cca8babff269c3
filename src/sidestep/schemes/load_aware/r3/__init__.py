"""R3: one protection routing that keeps links from congesting under any F failures.

Y. Wang, H. Wang, A. Mahajan, R. Alimi, Y. Zhang, L. Qiu and Y. R. Yang, "R3: Resilient Routing
Reconfiguration", SIGCOMM 2010.

    options.py       the options, as traffic vectors and envelopes; what the result guarantees
    envelope.py      the failures to survive
    master.py        the linear program of the offline phase
    base_paths.py    its columns for the base routing
    reservations.py  its columns for the capacity that detours need
    separation.py    its cuts, and the protection routing
    rescaling.py     the online phase
"""

import math
import time
from dataclasses import replace
from typing import Annotated, Literal

import msgspec

from sidestep.dataplane.exits import with_exits
from sidestep.dataplane.plan import Plan
from sidestep.network.exits import as_carried
from sidestep.network.model import Network
from sidestep.schemes.igp.fec_labels import IgpRouting
from sidestep.schemes.load_aware.mpls_ff.tables import BaseRouting
from sidestep.schemes.load_aware.r3.master import Master
from sidestep.schemes.load_aware.r3.options import ProblemBuilder, check_envelope
from sidestep.schemes.load_aware.r3.rescaling import Rescaling
from sidestep.support.errors import TooMuchWorkError
from sidestep.support.options import Count, DelayEnvelope, Factor

_MOST_LINKS = 1000


def r3(
    network: Network,
    *,
    failures: Annotated[Count, "F, the number of failures to plan for."] = 1,
    objective: Annotated[
        Literal["scaled", "paper"], "The worst utilisation itself, or the paper's program (7)."
    ] = "scaled",
    base: Annotated[Literal["optimised", "igp"], "The routing without failures."] = "optimised",
    against: Annotated[
        Literal["links", "srlgs", "both"],
        "What F counts. With risk groups, one maintenance group may be down as well.",
    ] = "links",
    levels: Annotated[
        str | None, "Another F for some classes of traffic, as gold:3+silver:2."
    ] = None,
    utilisation_envelope: Annotated[
        Factor | None, "Without failures, stay within this factor of the lowest utilisation."
    ] = None,
    delay_envelope: DelayEnvelope = None,
    time_limit: Annotated[
        Annotated[float, msgspec.Meta(gt=0)], "Seconds after which the best plan so far is taken."
    ] = 300,
    force: bool = False,
) -> Plan:
    """Split detours that are optimised with the base routing, to bound congestion under F failures.

    Once routers are notified, no scenario within F that leaves the network in one piece loads a
    link above `bound`, and in any scenario at all every connected flow is delivered without a loop.
    The paper's objective promises the first only if its bound is at most 1.
    """
    if len(network.links) > _MOST_LINKS and not force:
        raise TooMuchWorkError(
            f"R3's program grows with the square of the links, and {network.name} has over "
            f"{_MOST_LINKS:,}. Plan for its core alone, or add --force to try anyway."
        )
    deadline, whole, network = time.monotonic() + time_limit, network, as_carried(network)
    builder = ProblemBuilder(network, failures, against, levels, is_scaled=objective == "scaled")
    problem = builder.without_failures(base, utilisation_envelope, delay_envelope, deadline)
    is_as_asked = True
    for protected in builder.levels_to_try():
        master = Master(replace(problem, levels=protected), deadline)
        solution = master.solve()
        if not master.is_infeasible:
            break
        is_as_asked = False
    check_envelope(problem, solution)

    routing = IgpRouting(network)
    routes = (
        problem.paths.routing(solution.shares) if problem.paths else BaseRouting.of_igp(routing)
    )
    plan = with_exits(Rescaling.plan(routing, routes, protection=solution.protection), whole)
    # Where an overloaded router or an exit bars a detour, flows take the IGP, which the program
    # does not see. Nor does it see traffic move to another peering.
    has_overload = bool(network.graph.is_overloaded.any())
    is_certified = is_as_asked and math.isfinite(solution.bound) and not has_overload
    bound = solution.bound if is_certified else builder.bound_by_enumeration(plan)
    lower_bound = min(master.lower_bound, solution.bound) if is_certified else None
    figures = {
        "bound": bound,
        "lower_bound": lower_bound,
        "gap": None if lower_bound is None else 1 - lower_bound / bound if bound else 0.0,
    }
    notes = builder.notes(
        bound, is_certified=is_certified, is_as_asked=is_as_asked, is_finished=master.is_finished
    )
    return replace(plan, figures=figures | dict(plan.figures), notes=notes)
