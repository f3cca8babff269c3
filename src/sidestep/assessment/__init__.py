"""What hurts a network: the analyses, run on every sort of failure and told as findings.

coverage.py  the tables and phases, and what the input cannot show
harms.py     what the analyses find in one phase
overloads.py the links that pass the limit
findings.py  that of both phases, the worst first
commands.py  the command that shows a finding again
verdict.py   the counts and sentences that sum them up
results.py   what users get
"""

from collections.abc import Container, Sequence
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
from sidestep.analysis.microloops.events import microloops_of
from sidestep.analysis.scope import Scope
from sidestep.assessment import harms, verdict
from sidestep.assessment.commands import Commands
from sidestep.assessment.coverage import (
    Origin,
    basis_of,
    converges_by_igp,
    has_quick_pairs,
    phases_of,
    unchecked_kinds,
)
from sidestep.assessment.findings import findings_of
from sidestep.assessment.harms import DeliveryHarms, Harm
from sidestep.assessment.overloads import Overloads
from sidestep.assessment.results import Assessment, Finding
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Phase
from sidestep.network.delays import link_delays
from sidestep.network.draining import without_links
from sidestep.support.wording import counted


class _Found(NamedTuple):
    """In one phase."""

    harms: list[Harm]
    overloads: Overloads
    loads: list[Load]  # for up to 0, 1, ... k failures, if load is checked
    unknown: list[int]  # the cases of each number of failures whose fate is
    loss_causes: tuple[LossCause, ...]


def assessment_of(
    plan: Plan, origin: Origin, scope: Scope, k: int | None, limit: float, *, most_k: int = 2
) -> Assessment:
    """See `sidestep.assess`. All that can fail does, whatever `scope` says of that."""
    network, phases = plan.network, phases_of(plan, origin, scope)
    down, last = network.names_of_links(scope.model.down), [*phases.values()][-1].plan
    scope = replace(scope, model=FailureModel.of(network, present_kinds(network), down))
    if k is None:
        k = min(most_k, 2 if has_quick_pairs(scope, last) else 1)
    if not scope.force:
        effort.check_replay(scope, scope.scenarios(k), last.reaction)
    scope, unchecked = scope.up_to(k), dict(unchecked_kinds(plan, scope, phases))
    found = {
        phase: _examine(tables.plan, phase, scope, k, limit, unchecked)
        for phase, tables in phases.items()
    }
    told = dict.fromkeys(case for it in found.values() for case in it.overloads.worth_telling())
    by_phase: dict[Phase | None, list[Harm]] = {
        phase: [*it.harms, *it.overloads.harms(told)] for phase, it in found.items()
    }
    if k and converges_by_igp(last) and "microloop" not in unchecked:
        working = without_links(network, down) if down else network
        by_phase[None] = list(harms.microloops(microloops_of(working, "links", None)))
    findings = findings_of(by_phase, phases, Commands(scope.model, origin.source))

    unknown, lasting = found[Phase.LOCAL].unknown, [*found.values()][-1].loads
    if any(unknown):
        unchecked["unknown"] = (
            f"{counted(sum(unknown), 'case')} in which a packet reaches tables that were not given "
            "or cannot be followed. Add those routers' output."
        )
    checked = tuple(verdict.checked_of(scope.model, k, findings, [*unchecked]))
    survives = _survives(findings, unknown)
    outcome = verdict.verdict_of(
        network.name, checked, k, survives, has_convergence=len(phases) > 1
    )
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
        verdict=" ".join([outcome, *verdict.doubts_about_load(network, next(iter(lasting), None))]),
        basis=basis_of(origin, scope, k, len(phases)),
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
        overloads, loads = Overloads(scope.model), list[Load]()
        if "overload" not in unchecked:
            loads = [*map(load, range(k)), load(k, on_overloads=overloads.add)]
    return _Found(found, overloads, loads, delivery.unknown, causes)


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
