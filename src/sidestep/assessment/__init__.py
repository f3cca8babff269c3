"""What hurts a network: the analyses, run on every sort of failure and told as findings.

harms.py     what they find in one phase
commands.py  the command that shows a finding again
verdict.py   the counts and sentences that sum them up
results.py   what users get
"""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sidestep.analysis.delivery.loss_causes import LossCause, loss_causes
from sidestep.analysis.delivery.lost_cases import LostCases
from sidestep.analysis.engine import effort
from sidestep.analysis.engine.lfib import sharing_lfibs
from sidestep.analysis.failures.model import FailureModel, present_kinds
from sidestep.analysis.load import load_of
from sidestep.analysis.load.results import LinkLoad, Load
from sidestep.analysis.microloops import microloops_of
from sidestep.analysis.scope import Scope
from sidestep.assessment import harms, verdict
from sidestep.assessment.commands import UNNAMED, Commands
from sidestep.assessment.harms import DeliveryHarms, Harm
from sidestep.assessment.results import KINDS, Assessment, Finding
from sidestep.dataplane.inbound import schemes_own
from sidestep.dataplane.limits import limits_in_words
from sidestep.dataplane.phase import Phase
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import IgpReaction
from sidestep.formats.sources import has_traffic
from sidestep.network.delays import link_delays
from sidestep.network.draining import without_links
from sidestep.network.model import Network
from sidestep.network.traffic import NEGLIGIBLE, Traffic
from sidestep.schemes.registry import compiler
from sidestep.support.errors import InputError
from sidestep.support.wording import counted

_MOST_PAIRS = 10_000
_QUICK = 6e7  # hops of a packet, in each phase
_MOST_FOR_MICROLOOPS = 100_000  # links times routers
_ALL = 1 << 40
_WHEN = {
    (Phase.LOCAL,): " before convergence",
    (Phase.NOTIFIED,): " after convergence",
    (Phase.LOCAL, Phase.NOTIFIED): " before and after convergence",
}


class Origin(NamedTuple):
    """Where a plan came from."""

    words: str  # such as "the routers' own tables"
    source: tuple[str, ...] = UNNAMED  # as typed after a command
    is_compiled: bool = True  # so that a command needs --scheme


class _Tables(NamedTuple):
    plan: Plan
    options: list[str]  # that pick them in a command


class _Found(NamedTuple):
    """In one phase."""

    harms: list[Harm]
    loads: list[Load]  # for up to 0, 1, ... k failures, if load is checked
    unknown: list[int]  # the cases of each number of failures whose fate is
    loss_causes: tuple[LossCause, ...]


def assessment_of(
    plan: Plan, origin: Origin, scope: Scope, k: int | None, limit: float, *, most_k: int = 2
) -> Assessment:
    """See `sidestep.assess`. All that can fail does, whatever `scope` says of that."""
    network, phases = plan.network, _phases(plan, origin, scope)
    down, last = network.names_of_links(scope.model.down), [*phases.values()][-1].plan
    scope = replace(scope, model=FailureModel.of(network, present_kinds(network), down))
    if k is None:
        k = min(most_k, 2 if _has_quick_pairs(scope, last) else 1)
    if not scope.force:
        effort.check_replay(scope, scope.scenarios(k), last.reaction)
    scope, unchecked = scope.up_to(k), dict(_unchecked(plan, scope, phases))
    found = {
        phase: _examine(tables.plan, phase, scope, k, limit, unchecked)
        for phase, tables in phases.items()
    }
    by_phase: dict[Phase | None, list[Harm]] = {phase: it.harms for phase, it in found.items()}
    if k and _converges_by_igp(last) and "microloop" not in unchecked:
        working = without_links(network, down) if down else network
        by_phase[None] = list(harms.microloops(microloops_of(working, "links", None)))
    findings = _findings(by_phase, phases, Commands(scope.model, origin.source))

    unknown, lasting = found[Phase.LOCAL].unknown, [*found.values()][-1].loads
    if any(unknown):
        unchecked["unknown"] = (
            f"{counted(sum(unknown), 'case')} in which a packet reaches tables that were not given "
            "or cannot be followed. Add those routers' output."
        )
    checked = tuple(verdict.checked_of(scope.model, k, findings, [*unchecked]))
    survives = _survives(findings, unknown)
    has_growth = bool(lasting) and any(link.utilisation for link in lasting[0].links)
    headroom = (limit / load.links[0].utilisation for load in lasting if has_growth)
    notes = (
        *verdict.about_own_traffic(network),
        *plan.assumptions,
        *last.assumptions,
        *(note for each in found.values() for load in each.loads for note in load.assumptions),
        *(() if "delay" in unchecked else link_delays(network).assumptions),
    )
    return Assessment(
        network=network.name,
        scheme=plan.scheme,
        k=k,
        verdict=verdict.verdict_of(
            network.name, checked, k, survives, has_convergence=len(phases) > 1
        ),
        basis=_basis(origin, scope, k, len(phases)),
        growth=verdict.growth_of(lasting) if has_growth else None,
        survives=survives,
        findings=findings,
        checked=checked,
        limit=limit,
        headroom=dict(enumerate(headroom)),
        links=_worst_of_each_link([it.loads[:2][-1] for it in found.values() if it.loads]),
        loss_causes=found[Phase.LOCAL].loss_causes,
        down=down,
        stack_limit=scope.max_stack,
        ttl=scope.ttl,
        delay_limit=scope.max_delay,
        unchecked=tuple(unchecked.values()),
        assumptions=tuple(dict.fromkeys(notes)),
        tables_checked=plan,
    )


def _examine(
    plan: Plan, phase: Phase, scope: Scope, k: int, limit: float, unchecked: Container[str]
) -> _Found:
    """What has no path has none in either phase, so that is listed once."""
    with sharing_lfibs():
        is_first, has_delays = phase is Phase.LOCAL, "delay" not in unchecked
        delivery = DeliveryHarms(plan, scope, with_cut_off=is_first, with_late=has_delays)
        found, causes = list(delivery.up_to(k)), tuple[LossCause, ...]()
        if plan.legend:
            delivery.unknown[0] += plan.legend.unknown_flows
            causes = loss_causes(LostCases(plan, scope), scope, scope.scenarios(k))
        load = partial(load_of, plan, scope, flows_per_link=0, limit=limit, beside_loops=True)
        loads = (
            [] if "overload" in unchecked else [*map(load, range(k)), load(k, most_overloads=_ALL)]
        )
    return _Found(
        [*found, *(harms.overloads(loads) if loads else ())], loads, delivery.unknown, causes
    )


def _survives(findings: Sequence[Finding], unknown: list[int]) -> int | None:
    harmful = {len(each.causes) for each in findings if not each.is_minor}
    doubtful = (size for size, cases in enumerate(unknown) if cases or size in harmful)
    fewest = next(doubtful, len(unknown))
    return fewest - 1 if fewest else None


def _worst_of_each_link(loads: Sequence[Load]) -> tuple[LinkLoad, ...]:
    worst: dict[str, LinkLoad] = {}
    for link in sorted((it for load in loads for it in load.links), key=lambda it: -it.utilisation):
        worst.setdefault(link.link, link)
    return tuple(worst.values())


def _phases(plan: Plan, origin: Origin, scope: Scope) -> dict[Phase, _Tables]:
    """Routers' own tables are taken to converge as their database says, if they gave that."""
    limits = {"--max-stack": scope.max_stack, "--ttl": scope.ttl}
    walk = [word for flag, value in limits.items() if value for word in (flag, str(value))]
    own, collected = ["--scheme", plan.scheme] * origin.is_compiled + walk, plan.network.collected
    local = _Tables(plan.during(Phase.LOCAL), own + ["--phase", "local"] * bool(plan.reaction))
    if not plan.legend:
        later = _Tables(plan.during(Phase.NOTIFIED), [*own, "--phase", "notified"])
    elif collected and any(each.has_database for each in collected.outputs):
        note = "Took all traffic to follow the IGP's shortest paths after convergence."
        converged = replace(compiler("reconverge")(plan.network), notes=(note,))
        later = _Tables(converged, ["--scheme", "reconverge", *walk])
    else:
        return {Phase.LOCAL: local}
    return {Phase.LOCAL: local, Phase.NOTIFIED: later}


def _has_quick_pairs(scope: Scope, plan: Plan) -> bool:
    if not 0 < scope.model.scenarios(2) <= _MOST_PAIRS:
        return False
    return effort.replay_work(scope, scope.scenarios(2), plan.reaction) <= _QUICK


def _converges_by_igp(plan: Plan) -> bool:
    return isinstance(schemes_own(plan.reaction), IgpReaction)


def _unchecked(plan: Plan, scope: Scope, phases: dict[Phase, _Tables]) -> Iterator[tuple[str, str]]:
    """Each kind of finding that the input cannot show, and what to say of that."""
    network, delays = plan.network, link_delays(plan.network)
    if obstacle := _obstacle_to_load(network):
        yield "overload", f"Link load: {obstacle}"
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
        return NEGLIGIBLE if NEGLIGIBLE in Traffic.of(network).assumptions else None
    except InputError as error:
        return str(error)


def _findings(
    found: dict[Phase | None, list[Harm]], tables: dict[Phase, _Tables], commands: Commands
) -> tuple[Finding, ...]:
    """What is the same in both phases is one finding."""
    model, alike = commands.model, defaultdict[tuple[object, ...], dict[Phase | None, Harm]](dict)
    for phase, own in found.items():
        for harm in own:
            alike[harm.kind, harm.causes, harm.words][phase] = harm
    numbers, findings = {str(each): at for at, each in enumerate(model.failures)}, []
    for by_phase in alike.values():
        own = [*by_phase.values()]
        harm, phases = own[0]._replace(remark=own[-1].remark), tuple(filter(None, by_phase))
        is_timeless = harm.kind == "cut-off" or (not harm.causes and len(phases) > 1)
        when = "" if is_timeless or len(tables) == 1 else _WHEN.get(phases, "")
        phases = tuple(tables) if is_timeless else phases
        effect, scenario = harm.words + when + harm.remark, [numbers[it] for it in harm.causes]
        down = " and ".join(harm.causes) or ("nothing else" if model.down else "nothing")
        source, target = harm.flow or (None, None)
        options = tables[phases[0]].options if phases else []
        findings.append(
            Finding(
                harm.kind,
                harm.causes,
                f"With {down} down, {effect}.",
                effect,
                harm.size,
                phases,
                harm.is_minor,
                model.network.names_of_links(model.links_of(scenario)),
                harm.link,
                source,
                target,
                commands.of(harm, [model.failures[at] for at in scenario], options),
            )
        )
    return tuple(sorted(findings, key=_rank))


def _rank(finding: Finding) -> tuple[float, ...]:
    """Harm for the hours of a repair comes before harm for the moment of convergence."""
    lasts = Phase.NOTIFIED in finding.phases and finding.kind != "delay"
    kind = KINDS.index(finding.kind)
    return finding.is_minor, len(finding.causes), not lasts, kind, -finding.size


def _basis(origin: Origin, scope: Scope, k: int, phases: int) -> str:
    model, when = scope.model, ", before and after convergence" * (phases > 1)
    scenarios = counted(sum(map(model.scenarios, range(k + 1))), "scenario")
    down = model.network.names_of_links(model.down)
    checked = f"Checked {origin.words} in {scenarios} of up to {counted(k, 'failure')}{when}."
    return " ".join([checked, *limits_in_words(down, scope.max_stack, scope.ttl)])
