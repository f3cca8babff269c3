"""Two versions of a network under one scheme: what changed, and what got worse or better."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sidestep.analysis.delivery.lost_cases import LostCases
from sidestep.analysis.engine import effort
from sidestep.analysis.load import load_of
from sidestep.analysis.load.results import LinkLoad, Load
from sidestep.analysis.scope import Scope
from sidestep.comparison.matching import common_failures, link_changes, match_links, other_changes
from sidestep.comparison.standing import check_utilisation, overload
from sidestep.dataplane.plan import Plan
from sidestep.formats.sources import Source, open_with, tables_of
from sidestep.network.model import Network
from sidestep.schemes.registry import SchemeLike
from sidestep.support.arguments import checked
from sidestep.support.arrays import Ints, ints
from sidestep.support.tabular import Row, Tabular, row_of

_NO_DEMANDS = (
    "Without demands in both, each has its own gravity matrix, so load makes neither worse."
)


@dataclass(frozen=True)
class ChangedCase:
    """A flow whose fate differs, and a smallest set of failures under which it does.

    Attributes
    ----------
    failed
        The links that are then down in the later version.
    causes
        The links, routers and risk groups that fail.
    """

    source: str
    target: str
    failed: tuple[str, ...]
    causes: tuple[str, ...]


@dataclass(frozen=True)
class Diff(Tabular):
    """What `diff` found. Only the flows and failures that both versions have are compared.

    Attributes
    ----------
    worse
        Whether a case is newly lost, or the worst utilisation has risen and is above the limit.
    changes
        How each of `changed_links` has changed, and then the overload bits and risk groups.
    cases_lost, cases_gained
        The (scenario, flow) cases that were delivered before and are not now, whether they are
        dropped, loop or have no path; and the reverse.
    newly_lost, newly_delivered
        One of those cases for each flow that has any, the fewest failures first.
    utilisation_before, utilisation_after
        The highest under up to k of all that version's failures, by traffic that does not loop.
    newly_overloaded
        The links that pass the limit with fewer failures than before, or only now, each in its
        worst such scenario. They make it `worse` only if the highest utilisation of all has risen.
    """

    scheme: str
    k: int
    worse: bool
    added_routers: tuple[str, ...]
    removed_routers: tuple[str, ...]
    added_links: tuple[str, ...]
    removed_links: tuple[str, ...]
    changed_links: tuple[str, ...]
    changes: tuple[str, ...]
    cases_lost: int
    cases_gained: int
    newly_lost: tuple[ChangedCase, ...]
    newly_delivered: tuple[ChangedCase, ...]
    utilisation_before: float
    utilisation_after: float
    limit: float
    assumptions: tuple[str, ...]
    newly_overloaded: tuple[LinkLoad, ...] = ()

    def tables(self) -> dict[str, list[Row]]:
        """The tables "diff", with one row, "newly_lost", "newly_delivered" and any "overloads"."""
        cases = {"newly_lost": self.newly_lost, "newly_delivered": self.newly_delivered}
        listed = {name: [row_of(each) for each in own] for name, own in cases.items()}
        if self.newly_overloaded:
            listed["overloads"] = [row_of(it, without=("flows",)) for it in self.newly_overloaded]
        return {"diff": [row_of(self, without=(*cases, "newly_overloaded"))]} | listed


@checked
def diff(
    before: Source,
    after: Source,
    scheme: SchemeLike | None = None,
    k: int = 1,
    *,
    failures: str | Iterable[str] = "links",
    phase: str | None = None,
    max_utilisation: float = 1.0,
    force: bool = False,
    **conditions: Any,
) -> Diff:
    """Compare two versions of a network under every set of up to `k` failures, exactly.

    Parameters
    ----------
    before, after
        Each as `verify` takes it, in any format. Routers are matched by name, and links by name
        and then by their ends.
    scheme, k, failures, phase, force, **conditions
        As for `verify`. They apply to both.
    max_utilisation
        The limit past which a rise in utilisation is worse: 0.8 is 80%.

    Returns
    -------
    Diff

    Raises
    ------
    InputError, TooMuchWorkError
        As for `verify`.

    Examples
    --------
    >>> drained = sidestep.load_network("examples/metro", without="west--harbour")
    >>> found = sidestep.diff("examples/metro", drained, "ti-lfa")
    >>> found.removed_links, found.worse
    (('west--harbour',), True)
    """
    check_utilisation(max_utilisation)
    kinds = failures if isinstance(failures, str) else tuple(failures)
    opened = (open_with(each, conditions, diff) for each in (before, after))
    plans = [tables_of(each, scheme, force=force) for each in opened]
    scopes = [Scope.of(each.network, kinds, phase=phase, force=force) for each in plans]
    old, new = (each.network for each in plans)
    matched = match_links(old, new)
    models = common_failures(scopes[0].model, scopes[1].model, matched)
    common = [replace(it, model=own) for it, own in zip(scopes, models, strict=True)]
    pairs = _common_pairs(old, new)
    lost, gained = _changed_cases(plans, common, pairs, k)
    by_k = [
        [load_of(*each, most, flows_per_link=0) for each in zip(plans, scopes, strict=True)]
        for most in range(k + 1)
    ]
    (was, now), (old_notes, new_notes) = map(_highest, by_k[k]), (it.assumptions for it in by_k[k])
    overloaded: dict[str, LinkLoad] = {}
    for earlier, later in by_k:
        known = {matched.get(old.link_index(it.link)) for it in _above(earlier, max_utilisation)}
        for link in _above(later, max_utilisation):
            if new.link_index(link.link) not in known:
                overloaded.setdefault(link.link, link)
    has_demands = old.demands is not None and new.demands is not None
    has_risen = has_demands and bool(overload(now, max(was, max_utilisation)))
    changes = dict(link_changes(old, new, matched))
    notes = [note for note in old_notes if note in new_notes]
    notes += [f"Before: {note}" for note in old_notes if note not in new_notes]
    notes += [f"After: {note}" for note in new_notes if note not in old_notes]
    if not pairs:
        notes.append("The two have no flow in common, so no delivery was compared.")
    return Diff(
        scheme=plans[1].scheme,
        k=k,
        worse=bool(lost.cases) or has_risen,
        added_routers=tuple(it.name for it in new.routers if not old.has_router(it.name)),
        removed_routers=tuple(it.name for it in old.routers if not new.has_router(it.name)),
        added_links=new.names_of_links(sorted(set(range(len(new.links))) - {*matched.values()})),
        removed_links=old.names_of_links(it for it in range(len(old.links)) if it not in matched),
        changed_links=tuple(changes),
        changes=(
            *(f"{name}: {words}" for name, words in changes.items()),
            *other_changes(old, new, matched),
        ),
        cases_lost=lost.cases,
        cases_gained=gained.cases,
        newly_lost=lost.examples,
        newly_delivered=gained.examples,
        utilisation_before=was,
        utilisation_after=now,
        limit=max_utilisation,
        assumptions=(*notes, *([] if has_demands else [_NO_DEMANDS])),
        newly_overloaded=tuple(overloaded.values() if has_demands else ()),
    )


class _Changed(NamedTuple):
    cases: int
    examples: tuple[ChangedCase, ...]


def _changed_cases(
    plans: list[Plan], scopes: list[Scope], pairs: list[tuple[str, str]], k: int
) -> list[_Changed]:
    """Those that only the later version loses, and those that only the earlier one does."""
    model = scopes[1].model
    numbers = {ends: number for number, ends in enumerate(pairs)}
    sides = []
    for plan, scope in zip(plans, scopes, strict=True):
        tables = scope.in_phase(plan)[1]
        if not scope.force:
            effort.check_replay(scope, scope.scenarios(k), tables.reaction)
        pair_of_flow = ints([numbers.get(ends, -1) for ends in _pairs(plan.network)])
        sides.append((LostCases(tables, scope, with_cut_off=True), pair_of_flow))

    def compared(batches: Iterable[Ints]) -> list[tuple[int, int, Ints, Ints]]:
        """For each batch and way: the number of cases, their pairs, and each pair's first."""
        found = []
        for rows in batches:
            old, new = (_keys(lost, pair_of_flow, rows) for lost, pair_of_flow in sides)
            for way, keys in enumerate((np.setdiff1d(new, old), np.setdiff1d(old, new))):
                own, firsts = np.unique(keys >> 32, return_index=True)
                found.append((way, len(keys), own, rows[keys[firsts] & 0xFFFFFFFF]))
        return found

    counts, examples = [0, 0], [dict[int, ChangedCase](), dict[int, ChangedCase]()]
    for scenarios in scopes[1].scenarios(k):
        for chunk in sides[1][0].replayer.map(f"Comparing k={scenarios.size}", scenarios, compared):
            for way, count, own, rows in chunk:
                counts[way] += count
                for pair, row in zip(own.tolist(), rows.tolist(), strict=True):
                    if pair not in examples[way]:
                        failed = model.network.names_of_links(model.links_of(row))
                        (source, target), causes = pairs[pair], model.causes_of(row)
                        examples[way][pair] = ChangedCase(source, target, failed, causes)
    return [
        _Changed(count, tuple(own.values())) for count, own in zip(counts, examples, strict=True)
    ]


def _keys(lost: LostCases, pair_of_flow: Ints, scenarios: Ints) -> Ints:
    """The pair and the scenario of each case that is not delivered, as one number."""
    cases = lost.of(scenarios)
    pairs = pair_of_flow[cases["flow"]].astype(np.int64)
    keys: Ints = (pairs << 32 | cases["scenario"])[pairs >= 0]
    return keys


def _pairs(network: Network) -> list[tuple[str, str]]:
    names = [router.name for router in network.routers]
    return [(names[source], names[target]) for source, target in network.flows.pairs()]


def _common_pairs(before: Network, after: Network) -> list[tuple[str, str]]:
    earlier = set(_pairs(before))
    return [ends for ends in dict.fromkeys(_pairs(after)) if ends in earlier]


def _highest(load: Load) -> float:
    beside_loops = (each.max_utilisation_beside_loops or 0.0 for each in load.by_k.values())
    return max(load.max_utilisation_without_loops, *beside_loops)


def _above(load: Load, limit: float) -> list[LinkLoad]:
    return [each for each in load.links if overload(each.utilisation, limit)]
