"""The replay: all flows in each of a list of scenarios. Only affected flows are walked again."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from sidestep.analysis.engine.intact import IntactWalks, walk_intact
from sidestep.analysis.engine.lfib import Lfib, compile_lfib
from sidestep.analysis.engine.patches import Patches, apply_patches, patched
from sidestep.analysis.engine.reconvergence import shortest_paths_of
from sidestep.analysis.engine.splits import clear_summaries
from sidestep.analysis.engine.state import Search, set_failure
from sidestep.analysis.engine.workspace import FIRST_SIZE, Workspace, with_workspace
from sidestep.analysis.failures.model import NEVER_FAILS
from sidestep.analysis.scope import Scope
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Updates
from sidestep.network.model import Graph
from sidestep.network.reachability import BfsState, are_joined, find_components, new_bfs
from sidestep.support.arrays import Bools, Ints, Ragged
from sidestep.support.kernels import inner_kernel
from sidestep.support.threads import map_chunks

Result = TypeVar("Result")
Batch = TypeVar("Batch", covariant=True)

_CASES_PER_BATCH = 500_000  # small enough for a prompt Ctrl-C


class ScenarioList(Protocol[Batch]):
    @property
    def count(self) -> int: ...

    def rows(self, first: int, end: int) -> Batch: ...


class Replay(NamedTuple):
    """What a kernel needs to go through a batch of scenarios."""

    scenarios: Ints  # a row of failures each
    lfib: Lfib
    patches: Patches
    graph: Graph
    intact: IntactWalks
    workspace: Workspace
    reach: BfsState  # the components of the scenario at hand
    touched: Bools  # per flow: whether it meets a failed link or an update of that scenario


class Replayer:
    """Runs a kernel over batches of scenarios of one plan.

    If the plan has a notified phase, each scenario is walked on the tables as updated for it.
    """

    def __init__(self, plan: Plan, scope: Scope) -> None:
        self.plan, self.model, network = plan, scope.model, plan.network
        self.lfib = compile_lfib(plan, scope.max_stack, scope.ttl, scope.max_delay)
        self.intact = walk_intact(self.lfib, self.model)
        self.shortest_paths = shortest_paths_of(plan, scope)
        self.most_intact_hops = float(self.intact.tallies["most_hops"].max(initial=0))
        cases = len(network.flows) + 4 * len(network.links) + 100
        self.batch_size = max(1, _CASES_PER_BATCH // cases)
        self._size = FIRST_SIZE  # of the largest workspace so far, which the next batch starts with

    def map(
        self,
        activity: str,
        scenarios: ScenarioList[Batch],
        work: Callable[[Iterator[Batch]], Result],
        *,
        batch_size: int = 0,
        smallest: int = 1,
        distributable: bool = False,
    ) -> Iterator[Result]:
        """`map_chunks` over the scenarios: `work` gets the batches of one chunk, each to `run`."""
        size = batch_size or self.batch_size * (10 if self.shortest_paths else 1)
        chunk = partial(_on_chunk, scenarios, size, work)
        least = max(smallest, self.batch_size // 4 + 1)
        return map_chunks(
            activity, chunk, scenarios.count, smallest=least, distributable=distributable
        )

    def run(self, scenarios: Ints, work: Callable[[Replay], Result]) -> Result:
        """Set up a batch of scenarios, for `work` to hand to its kernel.

        With `shortest_paths` there are no patches, and the kernel must repair those instead.
        """
        graph, rows = self.model.network.graph, np.ascontiguousarray(scenarios, np.int32)
        lfib, patches = self._patched(rows[:0] if self.shortest_paths else rows)

        def attempt(workspace: Workspace) -> Result:
            self._size = max(self._size, len(workspace.summaries.summaries))
            reach = new_bfs(self.model.network.is_exit)
            touched = np.zeros(len(lfib.flows), np.bool_)
            return work(Replay(rows, lfib, patches, graph, self.intact, workspace, reach, touched))

        return with_workspace(lfib, self.model, attempt, self._size)

    def during(self, scenario: Ints) -> tuple[Lfib, Ints]:
        """The LFIB as it is in one scenario, and the flows that this touches."""
        lfib, (entries, steps, flows, starts) = self._patched(scenario[None])
        lfib.steps[entries.values], lfib.flows[flows.values] = steps[:, 0], starts[:, 0]
        touched = [
            self.intact.flows_on_link.take(self.model.all_links_down(scenario[None]).values),
            self.intact.flows_at_entry.take(entries.values),
            flows,
        ]
        return lfib, np.unique(Ragged.stacked(touched).values).astype(np.int64)

    def _patched(self, scenarios: Ints) -> tuple[Lfib, Patches]:
        updates = Updates.of_stacks(Ragged.empty(len(scenarios)), Ragged.empty(0))
        if self.plan.reaction and len(scenarios):
            updates = self.plan.reaction.updates(self.model.all_links_down(scenarios))
        return patched(self.plan, self.lfib, updates)


def _on_chunk(
    scenarios: ScenarioList[Batch],
    size: int,
    work: Callable[[Iterator[Batch]], Result],
    first: int,
    end: int,
    stop: Bools,
) -> Result:
    starts = (start for start in range(first, end, size) if not stop[0])
    return work(scenarios.rows(start, min(start + size, end)) for start in starts)


@inner_kernel
def enter_scenario(replay: Replay, number: int) -> None:
    """Take its links down, apply its updates, and mark the flows that meet either."""
    search, patches, intact = replay.workspace.search, replay.patches, replay.intact
    set_failures(search, replay.scenarios[number], True)
    for link in range(len(search.outages)):
        if search.outages[link]:
            _mark(replay.touched, intact.flows_on_link, link)
    apply_patches(replay.lfib, patches, number, 0)
    for patch in range(patches.entries.starts[number], patches.entries.starts[number + 1]):
        _mark(replay.touched, intact.flows_at_entry, patches.entries.values[patch])
    _mark(replay.touched, patches.flows, number)
    clear_summaries(replay.workspace.summaries)
    find_components(replay.graph, search.outages, replay.reach)


@inner_kernel
def leave_scenario(replay: Replay, number: int) -> None:
    apply_patches(replay.lfib, replay.patches, number, 1)
    set_failures(replay.workspace.search, replay.scenarios[number], False)
    for flow in range(len(replay.touched)):
        replay.touched[flow] = False


@inner_kernel
def set_failures(search: Search, failures: Ints, present: bool) -> None:
    for failure in failures:
        set_failure(search, failure, present)
        search.decided[failure] = present


@inner_kernel
def has_failed(search: Search, router: int) -> bool:
    failure = search.failure_of_router[router]
    return bool(failure != NEVER_FAILS and search.decided[failure])


@inner_kernel
def has_path(replay: Replay, source: int, target: int) -> bool:
    """In the scenario at hand."""
    reach, outages = replay.reach, replay.workspace.search.outages
    return are_joined(replay.graph, outages, reach.roots, reach.is_closed, source, target)


@inner_kernel
def _mark(touched: Bools, flows: Ragged, row: int) -> None:
    for position in range(flows.starts[row], flows.starts[row + 1]):
        touched[flows.values[position]] = True
