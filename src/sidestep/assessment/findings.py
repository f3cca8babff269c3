"""Join the harms of both phases into findings, and put the worst first."""

from collections import defaultdict

from sidestep.assessment.commands import Commands
from sidestep.assessment.coverage import PhaseTables
from sidestep.assessment.harms import Harm, with_ends
from sidestep.assessment.results import KINDS, Finding
from sidestep.dataplane.reaction import Phase

_WHEN = {
    (Phase.LOCAL,): " before convergence",
    (Phase.NOTIFIED,): " after convergence",
    (Phase.LOCAL, Phase.NOTIFIED): " before and after convergence",
}


def findings_of(
    found: dict[Phase | None, list[Harm]], tables: dict[Phase, PhaseTables], commands: Commands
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
        down = " and ".join(with_ends(model.network, it) for it in harm.causes) or (
            "nothing else" if model.down else "nothing"
        )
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
