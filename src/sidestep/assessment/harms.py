"""What the analyses find in one phase, kept only where no smaller set of failures does the same."""

from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from sidestep.analysis.delivery.by_replay import replay_batch
from sidestep.analysis.delivery.lost_cases import LostCases
from sidestep.analysis.engine.replay import Replayer
from sidestep.analysis.engine.state import DELIVERED, LOOPED
from sidestep.analysis.failures.model import NEVER_FAILS
from sidestep.analysis.microloops.results import Microloops
from sidestep.analysis.scope import Scope
from sidestep.dataplane.plan import Plan
from sidestep.network.delays import NS_PER_MS
from sidestep.network.igp.routes import why_unroutable
from sidestep.network.model import Network
from sidestep.network.reachability import components_in, new_bfs
from sidestep.support.arrays import Floats, Ints, Records, rounded
from sidestep.support.wording import counted, ms_text, percent, some

Causes = tuple[str, ...]
Item = TypeVar("Item")


class Harm(NamedTuple):
    """A finding in one phase. The phase is named between `words` and `remark`."""

    kind: str
    causes: Causes
    size: float
    words: str
    remark: str = ""
    link: str | None = None
    flow: tuple[str, str] | None = None
    is_minor: bool = False
    is_beside_loops: bool = False  # an overload by the traffic that does not loop


class DeliveryHarms:
    """What is cut off, lost, looped or late. Failures count if they harm a further flow."""

    def __init__(self, plan: Plan, scope: Scope, *, with_cut_off: bool, with_late: bool) -> None:
        self._plan, self._scope, self._model, self._network = plan, scope, scope.model, plan.network
        self._lost = LostCases(plan, scope, with_cut_off=with_cut_off, with_late=with_late)
        self._sieve = None if with_cut_off else Replayer(plan, scope)
        volumes = self._network.flows.volumes
        self._shares = (
            volumes / volumes.sum() if volumes.any() else np.ones_like(volumes) / len(volumes)
        )
        self._harmed: dict[tuple[str, Causes], Ints] = {}
        self.unknown: list[int] = []  # the cases of each size whose fate is

    def up_to(self, k: int) -> Iterator[Harm]:
        for scenarios in self._scope.scenarios(k):
            self.unknown.append(0)
            chunks = self._lost.replayer.map(
                f"Assessing k={scenarios.size}", scenarios, self._cases
            )
            for rows, cases in (batch for chunk in chunks for batch in chunk):
                bounds = cases["scenario"].searchsorted(np.arange(len(rows) + 1)).tolist()
                for row, (first, end) in zip(rows, pairwise(bounds), strict=True):
                    if first < end:
                        yield from self._in_scenario(row, cases[first:end], scenarios.size < k)

    def _cases(self, batches: Iterable[Ints]) -> list[tuple[Ints, Records]]:
        """To count is far quicker than to list, once the IGP has converged."""
        found = []
        for rows in batches:
            if self._sieve:
                tallies = replay_batch(self._sieve, rows).tallies
                rows = rows[tallies["delivered"] - tallies["late"] < tallies["connected"]]
            found += [(rows, self._lost.of(rows))] if len(rows) else []
        return found

    def _in_scenario(self, row: Ints, cases: Records, has_supersets: bool) -> Iterator[Harm]:
        causes, flows = self._model.causes_of(row), self._network.flows
        is_cut_off, loops = cases["is_cut_off"], cases["ending"] == LOOPED
        is_late, is_unknown = cases["ending"] == DELIVERED, cases["is_unknown"] & ~is_cut_off
        self.unknown[-1] += int(is_unknown.sum())
        is_down = np.isin(self._model.failure_of_router, row) & (
            self._model.failure_of_router != NEVER_FAILS
        )
        is_own = is_down[flows.sources[cases["flow"]]] | is_down[flows.targets[cases["flow"]]]
        by_sort = {
            "cut-off": is_cut_off & ~is_own,
            "loss": ~(is_cut_off | is_late | is_unknown),
            "loop": loops & ~is_cut_off,
            "pathless loop": loops & is_cut_off,
            "delay": is_late,
        }
        for sort, is_harmed in by_sort.items():
            if not is_harmed.any():
                continue
            own = new = cases[is_harmed]
            if has_supersets:
                self._harmed[sort, causes] = own["flow"].copy()
            for part in smaller_sets(causes):
                if (sort, part) in self._harmed:
                    new = new[~np.isin(new["flow"], self._harmed[sort, part])]
            if len(new):
                harm = self._late if sort == "delay" else self._undelivered
                yield harm(sort, row, own, new)

    def _undelivered(self, sort: str, row: Ints, cases: Records, new: Records) -> Harm:
        flow, flows = int(new["flow"][self._missing(new).argmax()]), self._network.flows
        share = rounded(self._missing(cases).sum())
        amount = f"{percent(share)} of the traffic ({counted(len(cases), 'flow')})"
        harm = Harm(sort, self._model.causes_of(row), share, "", flow=self._network.ends_of(flow))
        if sort == "cut-off":
            return harm._replace(words=f"{amount} has no path", remark=self._cut_off(row, cases))
        if sort == "pathless loop":
            words = f"{amount} has no path, but loops"
            return harm._replace(kind="loop", words=words, is_minor=True)
        if sort == "loop":
            return harm._replace(words=f"{amount} loops")
        reason = None
        if self._plan.follows_igp and self._plan.reaction and len(row) <= 1:
            ends, down = (flows.sources.item(flow), flows.targets.item(flow)), self._down(row)
            reason = why_unroutable(self._network, *ends, down)
        return harm._replace(words=f"{amount} is lost", remark=f": {reason}" if reason else "")

    def _missing(self, cases: Records) -> Floats:
        """Each one's share of all traffic that does not arrive."""
        is_whole = cases["is_cut_off"] | (cases["ending"] == LOOPED)
        missing: Floats = self._shares[cases["flow"]] * np.where(is_whole, 1, 1 - cases["share"])
        return missing

    def _down(self, row: Ints) -> list[int]:
        return self._model.all_links_down(row[None]).row(0)

    def _cut_off(self, row: Ints, cases: Records) -> str:
        """The ends of these flows outside the main part: the largest with a peering, if any."""
        network, down = self._network, self._model.all_links_down(row[None])
        (roots,) = components_in(network.graph, new_bfs(network.is_exit), down)
        working = 2 * np.setdiff1d(network.peerings, down.values)
        peers, exits = network.graph.tails[working], network.graph.heads[working]
        sizes = np.bincount(roots[network.is_router])
        sizes[roots[peers]] += len(roots)
        is_inside = roots == sizes.argmax()
        is_inside[exits[is_inside[peers]]] = True
        ends = np.union1d(
            network.flows.sources[cases["flow"]], network.flows.targets[cases["flow"]]
        )
        names = [network.routers[end].name for end in ends[~is_inside[ends]]]
        return f", as {some(names)} {'are' if names[1:] else 'is'} cut off" if names else ""

    def _late(self, sort: str, row: Ints, cases: Records, new: Records) -> Harm:
        own_limits = self._network.flows.max_delays
        limits = np.full(len(new), np.inf) if own_limits is None else own_limits[new["flow"]]
        limits[limits == np.inf] = self._scope.max_delay
        delays = new["delay"] / NS_PER_MS
        at = int((delays - limits).argmax())
        ends, more = self._network.ends_of(new["flow"][at]), len(cases) - 1
        words = f"{' to '.join(ends)} takes {ms_text(delays[at])}"
        remark = f", above its limit of {ms_text(limits[at])}"
        remark += f", and {counted(more, 'more flow')} {'are' if more > 1 else 'is'} late" * bool(
            more
        )
        return Harm(sort, self._model.causes_of(row), delays.item(at), words, remark, flow=ends)


def microloops(found: Microloops) -> Iterator[Harm]:
    for each in found.findings:
        words = f"{percent(each.exposed_share)} of the traffic can loop while the IGP converges"
        words += " after the repair" * (each.event == "up")
        if each.exposed:
            yield Harm("microloop", each.causes, each.exposed_share, words, is_minor=True)


def smaller_sets(failures: tuple[Item, ...]) -> Iterator[tuple[Item, ...]]:
    return (part for size in range(len(failures)) for part in combinations(failures, size))


def with_ends(network: Network, name: str) -> str:
    """A link that has a name of its own, such as a circuit's, is followed by its ends."""
    if "--" in name or not network.has_link(name):
        return name
    link = network.links[network.link_index(name)]
    return f"{name} ({network.routers[link.a].name}--{network.routers[link.b].name})"
