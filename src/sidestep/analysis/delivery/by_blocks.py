"""The branching search on tables that are compiled a block of destinations at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sidestep.analysis.delivery.by_branching import (
    add_leaves,
    check_search,
    count_lost,
    search_flows,
)
from sidestep.analysis.delivery.late_flows import LateFlows
from sidestep.analysis.delivery.witnesses import Candidates, candidates_of
from sidestep.analysis.engine.lfib import Lfib, compile_lfib
from sidestep.analysis.scope import Scope
from sidestep.dataplane.blocks import Block, BlockPlanner, towards
from sidestep.support import progress
from sidestep.support.arrays import Bools, Ints, Records
from sidestep.support.cluster import is_on_cluster
from sidestep.support.threads import map_chunks

Result = TypeVar("Result")


class BlockResult(NamedTuple):
    targets: Ints
    is_complete: bool
    leaves: Records
    candidates: Candidates
    late: LateFlows
    own_rules: Ints
    assumptions: tuple[str, ...]


class BlockSearch:
    """Searches all blocks, and keeps their sums."""

    def __init__(self, planner: BlockPlanner, scope: Scope, k: int, witnesses: int) -> None:
        self._planner, self._scope = planner, scope
        self._lossy: list[tuple[Ints, bool]] = []
        self.candidates: Candidates = {}
        self.late = LateFlows()
        self.own_rules: Ints = np.zeros(len(scope.model.network.routers), np.int64)
        self._blocks_with: defaultdict[str, list[Ints]] = defaultdict(list)
        search = partial(_search_block, planner, scope, k, witnesses)
        for number, found in enumerate(_map("Verifying", search, planner.blocks)):
            if number:
                add_leaves(self.leaves, found.leaves)
            else:
                self.leaves: Records = found.leaves
            self.own_rules += found.own_rules
            self.late = self.late.joined(found.late, scope.model.network, witnesses)
            for scenario, new in found.candidates.items():
                known = self.candidates.get(scenario)
                self.candidates[scenario] = known.joined(new) if known else new
            if found.candidates:
                self._lossy.append((found.targets, found.is_complete))
            for assumption in found.assumptions:
                self._blocks_with[assumption].append(found.targets)

    def flows_lost(self, scenarios: Sequence[Sequence[int]]) -> list[int]:
        """This compiles the blocks that lose anything once more."""
        count = partial(_count_in_block, self._planner, self._scope, scenarios)
        total = sum(_map("Counting losses", count, self._lossy), np.zeros(len(scenarios), int))
        return [int(each) for each in total]

    def assumptions(self, common: tuple[str, ...]) -> Iterator[str]:
        """Those that are not `common` count some block's flows or entries, and say whose."""
        yield from common
        names = [router.name for router in self._scope.model.network.routers]
        for assumption, blocks in self._blocks_with.items():
            if assumption not in common:
                for targets in blocks:
                    first, last = names[targets[0]], names[targets[-1]]
                    yield f"For the destinations from {first} to {last}: {assumption}"


def _map(
    activity: str, work: Callable[[Any], Result], blocks: Sequence[object]
) -> Iterator[Result]:
    """One at a time on this machine, where each uses all cores; else a block to each worker."""
    if is_on_cluster():
        chunk = partial(_on_chunk, work, blocks)
        for results in map_chunks(activity, chunk, len(blocks), distributable=True):
            yield from results
        return
    for done, block in enumerate(blocks):
        with progress.held_at(activity, done / len(blocks)):
            result = work(block)
        yield result


def _on_chunk(
    work: Callable[[Any], Result], blocks: Sequence[object], first: int, end: int, _stop: Bools
) -> list[Result]:
    return [work(block) for block in blocks[first:end]]


def _search_block(
    planner: BlockPlanner, scope: Scope, k: int, witnesses: int, targets: Ints
) -> BlockResult:
    """A block that lacks some backups is exact if nothing loops, since then none was needed."""
    for completely in (k > 1, True):
        block, lfib = _compiled(planner, scope, targets, completely)
        if not scope.force:
            check_search(lfib, scope.model, k)
        leaves, losses, *_ = search_flows(lfib, scope.model, k)
        if block.is_complete or not leaves["looped"].any():
            break
    network, places = towards(scope.model.network, targets)
    candidates = candidates_of(network, losses, witnesses, places)
    late, assumptions = LateFlows.of(network, scope, losses, witnesses), block.plan.assumptions
    return BlockResult(targets, completely, leaves, candidates, late, block.own_rules, assumptions)


def _count_in_block(
    planner: BlockPlanner,
    scope: Scope,
    scenarios: Sequence[Sequence[int]],
    lossy: tuple[Ints, bool],
) -> Ints:
    return np.array(count_lost(_compiled(planner, scope, *lossy)[1], scope.model, scenarios), int)


def _compiled(
    planner: BlockPlanner, scope: Scope, targets: Ints, completely: bool
) -> tuple[Block, Lfib]:
    block = planner.plan(targets, completely=completely)
    return block, compile_lfib(
        scope.in_phase(block.plan)[1], scope.max_stack, scope.ttl, scope.max_delay
    )
