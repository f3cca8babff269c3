"""What an assessment covers: which tables, in which phases, and what the input cannot show."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from sidestep.analysis.engine import effort
from sidestep.analysis.scope import Scope
from sidestep.assessment.commands import UNNAMED
from sidestep.dataplane.inbound import schemes_own
from sidestep.dataplane.limits import limits_in_words
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import IgpReaction, Phase
from sidestep.formats.sources import has_traffic
from sidestep.network.delays import link_delays
from sidestep.network.model import Network
from sidestep.network.traffic import NEGLIGIBLE, Traffic
from sidestep.schemes.registry import compiler
from sidestep.support.errors import InputError
from sidestep.support.wording import counted, some

_MOST_PAIRS = 10_000
_QUICK = 6e7  # hops of a packet, in each phase
_MOST_FOR_MICROLOOPS = 100_000  # links times routers


class Origin(NamedTuple):
    """Where a plan came from."""

    words: str  # such as "the routers' own tables"
    source: tuple[str, ...] = UNNAMED  # as typed after a command
    is_compiled: bool = True  # so that a command needs --scheme


class PhaseTables(NamedTuple):
    plan: Plan
    options: list[str]  # that pick them in a command


def phases_of(plan: Plan, origin: Origin, scope: Scope) -> dict[Phase, PhaseTables]:
    """Routers' own tables are taken to converge as their database says, if they gave that."""
    limits = {"--max-stack": scope.max_stack, "--ttl": scope.ttl}
    walk = [word for flag, value in limits.items() if value for word in (flag, str(value))]
    own, collected = ["--scheme", plan.scheme] * origin.is_compiled + walk, plan.network.collected
    local = PhaseTables(plan.during(Phase.LOCAL), own + ["--phase", "local"] * bool(plan.reaction))
    if not plan.legend:
        later = PhaseTables(plan.during(Phase.NOTIFIED), [*own, "--phase", "notified"])
    elif collected and any(each.has_database for each in collected.outputs):
        note = "Took all traffic to follow the IGP's shortest paths after convergence."
        converged = replace(compiler("reconverge")(plan.network), notes=(note,))
        later = PhaseTables(converged, ["--scheme", "reconverge", *walk])
    else:
        return {Phase.LOCAL: local}
    return {Phase.LOCAL: local, Phase.NOTIFIED: later}


def has_quick_pairs(scope: Scope, plan: Plan) -> bool:
    if not 0 < scope.model.scenarios(2) <= _MOST_PAIRS:
        return False
    return effort.replay_work(scope, scope.scenarios(2), plan.reaction) <= _QUICK


def converges_by_igp(plan: Plan) -> bool:
    return isinstance(schemes_own(plan.reaction), IgpReaction)


def unchecked_kinds(
    plan: Plan, scope: Scope, phases: dict[Phase, PhaseTables]
) -> Iterator[tuple[str, str]]:
    """Each kind of finding that the input cannot show, and what to say of that."""
    network, delays = plan.network, link_delays(plan.network)
    if obstacle := _obstacle_to_load(network):
        yield "overload", f"Link load: {obstacle}"
    elif lacking := [link.name for link in network.links if None in link.capacities]:
        yield "capacity", f"The true load of {some(lacking, 10)}: give each link its capacity."
    if scope.max_delay:
        delays.require()
    elif network.demands is None or network.demands.max_delays is None:
        yield "delay", "Delay: no flow has a limit. Add --max-delay MS."
    elif not delays.are_known:
        yield "delay", f"Delay: none is known for {delays.unknown[0]}. Give every link one."
    if Phase.NOTIFIED not in phases:
        yield "convergence", "The state after convergence: that needs the routers' database."
    elif len(network.links) * len(network.routers) > _MOST_FOR_MICROLOOPS:
        yield "microloop", "Micro-loops: they take longer here. Run `sidestep microloops`."


def _obstacle_to_load(network: Network) -> str | None:
    """An overload of made-up traffic or capacities would be no finding."""
    if not has_traffic(network):
        return "there is no traffic. Add --demands FILE."
    if all(capacity is None for link in network.links for capacity in link.capacities):
        return "no link has a capacity. Add a column of that name."
    try:
        return NEGLIGIBLE.text if NEGLIGIBLE in Traffic.of(network).notes else None
    except InputError as error:
        return str(error)


def basis_of(origin: Origin, scope: Scope, k: int, phases: int) -> str:
    model, when = scope.model, ", before and after convergence" * (phases > 1)
    scenarios = counted(sum(map(model.scenarios, range(k + 1))), "scenario")
    down = model.network.names_of_links(model.down)
    checked = f"Checked {origin.words} in {scenarios} of up to {counted(k, 'failure')}{when}."
    return " ".join([checked, *limits_in_words(down, scope.max_stack, scope.ttl)])
