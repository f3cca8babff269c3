"""The counts and sentences that sum up the findings."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from sidestep.analysis.failures.model import Failure, FailureModel
from sidestep.analysis.load.results import Load
from sidestep.assessment.results import KINDS, Checked, Finding
from sidestep.dataplane.reaction import Phase
from sidestep.network.model import Network
from sidestep.network.names import NOUNS
from sidestep.network.traffic import guessed_capacities
from sidestep.support.wording import counted, percent

_USUAL_LOAD = 0.005, 20  # of the busiest link; a slip from Gbit/s to Mbit/s lands outside


def sort_of(network: Network, failure: Failure) -> str:
    is_peering = failure.kind == "links" and network.is_exit[network.links[failure.links[0]].b]
    return "peerings" if is_peering else f"{NOUNS[failure.kind]}s"


def checked_of(
    model: FailureModel, k: int, findings: Sequence[Finding], unchecked: Sequence[str]
) -> Iterator[Checked]:
    """`unchecked` are kinds of finding."""
    sorts = {str(each): sort_of(model.network, each) for each in model.failures}
    scenarios = {"none": 1, **Counter(sorts.values() if k else ())}
    scenarios |= {f"{size} at once": model.scenarios(size) for size in range(2, k + 1)}
    found: dict[str, list[Finding]] = {sort: [] for sort in scenarios}
    for each in (each for each in findings if not each.is_minor):
        size = len(each.causes)
        sort = f"{size} at once" if size > 1 else sorts[each.causes[0]] if size else "none"
        found[sort].append(each)
    for sort, own in found.items():
        by_kind = {kind: len({it.causes for it in own if it.kind == kind}) for kind in KINDS}
        yield Checked(
            sort,
            scenarios[sort],
            len({it.causes for it in own}),
            len({it.causes for it in own if Phase.NOTIFIED in it.phases}),
            by_kind["cut-off"],
            by_kind["loss"],
            by_kind["loop"],
            None if "overload" in unchecked else by_kind["overload"],
            None if "delay" in unchecked else by_kind["delay"],
        )


def verdict_of(
    name: str, checked: Sequence[Checked], k: int, survives: int | None, *, has_convergence: bool
) -> str:
    """It speaks of the fewest failures that are not shown to be harmless."""
    size = 0 if survives is None else survives + 1
    safe = (
        f"{name} survives any {counted(survives, 'failure') if survives > 1 else 'single failure'}"
        if survives
        else f"{name} is sound with nothing down"
    )
    if size > k:
        return f"{safe}."
    rows = _rows_for(checked, size)
    harmful, lasting = sum(it.harmful for it in rows), sum(it.lasting for it in rows)
    if not harmful:
        when = f"with {counted(size, 'failure')}" if size else "even with nothing down"
        return f"{name} is not shown to be safe: {when}, the fate of some flows is unknown."
    if not size:
        return f"{name} has trouble even with nothing down."
    sets = f"{sum(it.scenarios for it in rows):,} {'failures' if size == 1 else f'sets of {size}'}"
    lead = f"{safe}, but" if survives else f"{name} does not survive every single failure:"
    sentence = f"{lead} {harmful:,} of {sets} {'does' if harmful == 1 else 'do'} harm."
    if not has_convergence:
        return sentence
    if not lasting:
        return f"{sentence} Convergence ends it."
    some = f", for {lasting:,} of them" if lasting < harmful else ""
    return f"{sentence} It lasts after convergence{some}."


def _rows_for(checked: Sequence[Checked], size: int) -> list[Checked]:
    """Those of so many failures. Single ones have a row for each sort."""
    intact, *others = checked
    if size == 1:
        return [each for each in others if not each.failures.endswith(" at once")]
    return [each for each in others if each.failures == f"{size} at once"] if size else [intact]


def doubts_about_load(network: Network, intact: Load | None) -> Iterator[str]:
    """What a verdict must not be read without."""
    if intact is None:
        yield "Link load was not checked."
        return
    yield from guessed_capacities(network)
    busiest = intact.links[0].utilisation if intact.links else 0
    if busiest and not _USUAL_LOAD[0] <= busiest <= _USUAL_LOAD[1]:
        yield (
            f"With nothing down the busiest link is at {percent(busiest)}: check the units of "
            "volumes and capacities."
        )


def growth_of(loads: Sequence[Load]) -> str:
    """`loads` are for no failure, and for up to one."""
    sentences = []
    for load, when in zip(loads, ("With nothing down", "With any one failure"), strict=False):
        link = load.links[0]
        factor, down = load.limit / link.utilisation, " and ".join(link.causes)
        room = (
            f"can grow by {factor - 1:.1%}"
            if factor >= 1
            else f"would have to shrink by {1 - factor:.1%}"
        )
        cause = f"{link.link} is at {link.utilisation:.1%}" + f" with {down} down" * bool(down)
        sentences.append(f"{when}, traffic {room} ({cause}).")
    limit = f" The limit is {loads[0].limit:.0%}." if loads[0].limit != 1 else ""
    return " ".join(sentences) + limit


def about_own_traffic(network: Network) -> Iterator[str]:
    flows, count = network.flows, len(network.routers)
    sent, received = (
        np.bincount(it, flows.volumes, count) for it in (flows.sources, flows.targets)
    )
    own = (sent + received) * network.is_router
    if own.any():
        yield (
            "Nothing can save the traffic that starts or ends at a failed router, so that is no "
            f"finding. {network.routers[own.argmax()].name} has the most, "
            f"{percent(own.max() / flows.volumes.sum())} of all."
        )
