"""Choose the pairs to leave out so that protections never loop (Algorithm 1).

A packet that loops sinks into ever deeper protections, along a cycle of the protection graph. The
paper clears a cycle if it needs a link to be both failed and passed (Definition 9). But a failed
link can be passed too, by a detour other than the one on the cycle, so with node protections that
lets loops through. Here a cycle is cleared only if it contains a *blocker* of one of its pairs: a
protection whose link, being failed, would have stopped the packet before that pair or turned it
into this very protection, which closes a shorter cycle. For link protections the two agree.

Searching all cycles takes exponential time. Instead, pairs are admitted one by one unless they
would close a bad cycle, and a search that runs out of budget counts as having found one.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sidestep.schemes.protections import Protection
from sidestep.schemes.rmpls.graph import Pair, ProtectionGraph
from sidestep.support.progress import tracked

STEPS_PER_SEARCH = 1000

_Blocked = tuple[Pair, frozenset[Protection]]  # a pair and its blockers


def bad_pairs(
    graph: ProtectionGraph,
    pairs: dict[Protection, list[list[Pair]]],
    budget: int = STEPS_PER_SEARCH,
) -> set[Pair]:
    """The pairs to leave out among `pairs`, which must hold all that its protections lead to.

    The choice depends only on a pair's strongly connected component, so routers that each see a
    part of the graph agree on it.
    """
    import networkx as nx

    edges = {(pair.outer, pair.inner) for hops in pairs.values() for hop in hops for pair in hop}
    # The paper drops both pairs of a mutual protection, and nothing can block one.
    bad = {
        pair
        for hops in pairs.values()
        for hop in hops
        for pair in hop
        if (pair.inner, pair.outer) in edges
    }
    rest = nx.DiGraph(edge for edge in edges if edge[::-1] not in edges)
    for component in nx.strongly_connected_components(rest):
        inside = [
            (pair, frozenset(blockers & component))
            for outer in component
            for pair, blockers in _with_blockers(graph, outer, pairs[outer])
            if pair.inner in component and pair not in bad
        ]
        if inside:
            bad |= _bad_in_component(tuple(sorted(inside, key=_admission_order)), budget)
    return bad


def _with_blockers(
    graph: ProtectionGraph, outer: Protection, hops: list[list[Pair]]
) -> Iterator[tuple[Pair, set[Protection]]]:
    blockers: set[Protection] = set()
    skippable_until = 0
    for hop, pairs in enumerate(hops):
        yield from ((pair, blockers) for pair in pairs)
        if hop >= skippable_until and len(pairs) <= 1:
            only = {pair.inner for pair in pairs} or graph.protections_of(outer.path[hop])
            blockers = blockers.union(only)
        skippable_until = max([skippable_until, *(pair.merge for pair in pairs)])


def _admission_order(blocked: _Blocked) -> tuple[int, Pair]:
    pair = blocked[0]
    return pair.hop, pair


@lru_cache(maxsize=256)  # in the distributed form, many routers meet the same component
def _bad_in_component(pairs: tuple[_Blocked, ...], budget: int) -> frozenset[Pair]:
    number = {each: index for index, each in enumerate({pair.outer: 0 for pair, _ in pairs})}
    admitted = _AdmittedPairs(len(number), budget)
    return frozenset(
        pair
        for pair, blockers in tracked("Breaking cycles", pairs)
        if not admitted.try_add(
            number[pair.outer], number[pair.inner], sum(1 << number[each] for each in blockers)
        )
    )


class _AdmittedPairs:
    """A graph without bad cycles. Protections are numbers here, and sets of them bit masks."""

    def __init__(self, size: int, budget: int) -> None:
        self._budget = budget
        self._edges: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._reaches = np.eye(size, dtype=np.bool_)

    def try_add(self, outer: int, inner: int, blockers: int) -> bool:
        if self._reaches[inner, outer] and self._may_loop(outer, inner, blockers):
            return False
        self._edges[outer].append((inner, blockers))
        if not self._reaches[outer, inner]:
            gaining = self._reaches[:, outer] & ~self._reaches[:, inner]
            self._reaches[gaining] |= self._reaches[inner]
        return True

    def _may_loop(self, outer: int, inner: int, blockers: int) -> bool:
        """Search for a way back from `inner` to `outer` on which nothing blocks anything."""
        leads_back = self._reaches[:, outer]
        pending = [(inner, 1 << outer | 1 << inner, blockers)]
        for _ in range(self._budget):
            if not pending:
                return False
            current, on_cycle, blocked = pending.pop()
            for following, more in self._edges[current]:
                if more & on_cycle or not leads_back[following]:
                    continue
                if following == outer:
                    return True
                if not (on_cycle | blocked | more) >> following & 1:
                    pending.append((following, on_cycle | 1 << following, blocked | more))
        return True
