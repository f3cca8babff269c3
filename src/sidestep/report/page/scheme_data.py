"""What a page holds of each scheme: its tables, its witnesses, and the figures of each link."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sidestep.analysis.delivery.witnesses import LateFlow, Witness, loss_by_link
from sidestep.analysis.failures import FailureModel
from sidestep.analysis.load.results import Load
from sidestep.analysis.simulation import Simulation
from sidestep.assessment.results import Finding
from sidestep.comparison.results import Comparison, options_of
from sidestep.dataplane.installed import Legend
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Phase, Updates
from sidestep.network.model import Network
from sidestep.report.page.compression import CompressedColumns, compress, plan_columns
from sidestep.report.page.flow_subset import subset_of_flows
from sidestep.report.page.notified_phase import NotifiedPhase, notified_phase_of
from sidestep.support import progress
from sidestep.support.arrays import Ints, Ragged, rounded
from sidestep.support.wording import counted

_MOST_RULES_WHOLE = 1_200_000  # more would make a browser pause when the scheme is picked
_MOST_RULES_IN_PART = 150_000  # finding them takes about 20 microseconds each
_BYTES_PER_RULE = 5  # a first guess

_Case = Witness | LateFlow | Finding


@dataclass
class EmbeddedSchemes:
    schemes: list[dict[str, Any]] = field(default_factory=list)  # for the script, best first
    packs: dict[str, CompressedColumns] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)


def embed_schemes(
    comparison: Comparison,
    findings: Sequence[Finding],
    network: Network,
    sample_flow: int | None,
    most_bytes: float,
) -> EmbeddedSchemes:
    """Fit every scheme's tables into `most_bytes`, with only some flows where all are too many.

    Each scheme gets an equal share. The smallest go first, and what they leave goes to the larger.
    """
    results, embedded, found = comparison.schemes, EmbeddedSchemes(), dict[str, dict[str, Any]]()
    always = list(FailureModel.of(network, down=comparison.first.down).down)
    listed = _listed(comparison, findings)
    # A reader will try what breaks one scheme on the others.
    notable = [network.link_indices(each) for each in dict.fromkeys(it.failed for it in listed)]
    wanted = _flows_by_interest(listed, network, sample_flow)
    by_size = sorted(results, key=lambda spec: results[spec].rules.total)
    for spec in progress.tracked("Writing the report", by_size):
        plan, phases = comparison.plan(spec), dict[Phase, Any]()
        spent = sum(len(each.content) for each in embedded.packs.values())
        share = (most_bytes - spent) / (len(results) - len(found))
        later = plan.during(Phase.NOTIFIED) if results[spec].phase is Phase.NOTIFIED else plan
        share /= 2 if later.reaction else 1  # for each phase
        phases[Phase.LOCAL] = _embed_phase(embedded, plan.during(Phase.LOCAL), None, wanted, share)
        if later.reaction:
            room = int(share / _BYTES_PER_RULE)
            notified = notified_phase_of(later.reaction, plan.network, always, notable, room)
            phases[Phase.NOTIFIED] = _embed_phase(embedded, later, notified, wanted, share)
        for phase, held in phases.items():
            if held["flows"] < len(wanted):
                name = f"{spec}, {phase} phase" if later.reaction else spec
                some = f"{held['flows']:,} of {counted(len(wanted), 'flow')}"
                embedded.left_out.append(f"{name}: the tables of {some}.")
        found[spec] = {"spec": spec, "phases": phases, **_result_data(comparison, spec, plan)}
    embedded.schemes = [found[spec] for spec in comparison.recommendation.ranked]
    return embedded


def _embed_phase(
    embedded: EmbeddedSchemes,
    plan: Plan,
    notified: NotifiedPhase | None,
    wanted: Ints,
    most_bytes: float,
) -> dict[str, Any]:
    """Add the packs of one phase, and return how the script finds them."""
    for part, updates in _shrinking_subsets(plan, notified, wanted, most_bytes):
        packs = [compress(plan_columns(part))]
        packs += [compress(notified._replace(updates=updates).columns())] if notified else []
        new_bytes = sum(len(each.content) for each in packs if each.name not in embedded.packs)
        if new_bytes <= most_bytes:
            break
    embedded.packs |= {each.name: each for each in packs}
    return {
        "packs": [each.name for each in packs],
        "flows": len(part.network.flows),
        "isWhole": len(part.network.flows) == len(wanted),
        "scenarios": notified.kinds if notified else None,
    }


def _shrinking_subsets(
    plan: Plan, notified: NotifiedPhase | None, wanted: Ints, most_bytes: float
) -> Iterator[tuple[Plan, Updates]]:
    """The whole tables if a browser can take them, then those of ever fewer flows, then of none."""
    updates = notified.updates if notified else Updates.of_stacks(Ragged.empty(0), Ragged.empty(0))
    size = len(plan.tables) + len(wanted) + len(updates.rules) + updates.stacks.size
    if size <= _MOST_RULES_WHOLE:
        yield plan, updates
    rules = min(_MOST_RULES_IN_PART, int(most_bytes / _BYTES_PER_RULE))
    while rules > 0:
        yield subset_of_flows(plan, updates, map(int, wanted), rules)
        rules //= 2
    yield subset_of_flows(plan, updates, (), 0)


def _result_data(comparison: Comparison, spec: str, plan: Plan) -> dict[str, Any]:
    network, result = plan.network, comparison.schemes[spec]
    loss = loss_by_link(Simulation(plan, options_of(comparison)), result.by_k)
    load = comparison.load.get(spec)
    return {
        "phase": result.phase,
        "k": result.k,
        "loadK": comparison.load_k,
        "isEstimate": result.sample is not None,
        "witnesses": [
            {
                "flow": [network.router_index(each.source), network.router_index(each.target)],
                "causes": each.causes,
                "links": network.link_indices(each.failed),
                "outcome": each.outcome,
                "reason": each.reason,
                "flowsLost": each.flows_lost,
            }
            for each in result.witnesses
        ],
        "late": [
            {
                "flow": [network.router_index(each.source), network.router_index(each.target)],
                "causes": each.causes,
                "links": network.link_indices(each.failed),
                "delay": each.delay,
                "limit": each.limit,
            }
            for each in result.late_witnesses
        ],
        "blame": loss and {"failures": loss.failures, "shares": _brief(loss.shares.tolist())},
        "load": load and _load(network, load),
        "legend": plan.legend and _legend(plan.legend),
    }


def _legend(legend: Legend) -> dict[str, Any]:
    return {
        "interfaces": legend.interfaces,
        "addressLabels": legend.address_labels,
        "standIns": sorted(legend.stand_ins),
        "unknownLabel": legend.unknown_label,
        "missing": legend.missing,
    }


def _load(network: Network, load: Load) -> dict[str, Any]:
    worst = {each.link: each.utilisation for each in load.links}
    return {
        "utilisations": _brief([worst.get(link.name, 0) for link in network.links]),
        "hasLoops": load.max_utilisation is None,
    }


def _brief(values: list[float]) -> list[float]:
    return [rounded(value, 4) for value in values]


def _listed(comparison: Comparison, findings: Sequence[Finding]) -> list[_Case]:
    listed: list[_Case] = [*findings]
    for result in comparison.schemes.values():
        listed += [*result.witnesses, *result.late_witnesses]
    return listed


def _flows_by_interest(listed: list[_Case], network: Network, sample_flow: int | None) -> Ints:
    """The one that the page opens with, those of witnesses, and then the heaviest."""
    flows = network.flows
    pairs = flows.pair_keys()
    witnessed = [
        network.router_index(each.source) << 32 | network.router_index(each.target)
        for each in listed
        if each.source and each.target
    ]
    is_sample = np.arange(len(flows)) == sample_flow
    return np.lexsort((flows.targets, -flows.volumes, ~np.isin(pairs, witnessed), ~is_sample))
