"""Two other ways to survive two link failures, which the guided scheme is measured against."""

from functools import cache

import numpy as np

from sidestep import Network, Plan, Rewrite, Rule, TableBuilder
from sidestep.network.paths import EVERY_ROUTER, NO_ARC, shortest_tree

Stack = tuple[int, ...]
Rules = tuple[tuple[int, Stack], ...]  # the best first: an arc, and the labels to send over it
Known = frozenset[int]

_RESILIENCE = 2


def state_tree(network: Network) -> Plan:
    """A label per target, router and set of failures met; labels with equal rules are one."""
    states = _States(network)
    stacks = [states.towards(target, source, Known()) for source, target in network.flows.pairs()]
    return Plan.of(network, states.builder.build(), stacks)


def shared_bypasses(network: Network) -> Plan:
    """All targets share a bypass per link, whose labels remember the failures that it meets."""
    states, heads = _States(network), network.graph.heads.tolist()

    @cache
    def primary(target: int, router: int) -> Stack:
        if router == target:
            return ()
        arc = states.next_arcs(target, Known())[router]
        below = primary(target, heads[arc])
        bypass = states.rules(heads[arc], router, Known({arc >> 1}))
        return states.label(router, ((arc, below), *((out, below + top) for out, top in bypass)))

    stacks = [primary(target, source) for source, target in network.flows.pairs()]
    return Plan.of(network, states.builder.build(), stacks)


class _States:
    def __init__(self, network: Network) -> None:
        self._network, self.builder = network, TableBuilder(network)
        self.next_arcs, self.label, self.towards = map(
            cache, (self._next_arcs, self._label, self._towards)
        )

    def rules(self, target: int, router: int, known: Known) -> Rules:
        if len(known) > _RESILIENCE or (arc := self.next_arcs(target, known)[router]) == NO_ARC:
            return ()
        onward = self.towards(target, int(self._network.graph.heads[arc]), known)
        return (arc, onward), *self.rules(target, router, known | {arc >> 1})

    def _towards(self, target: int, router: int, known: Known) -> Stack:
        return () if router == target else self.label(router, self.rules(target, router, known))

    def _label(self, router: int, rules: Rules) -> Stack:
        label = self.builder.new_label(router)
        for priority, (arc, pushes) in enumerate(rules):
            self.builder.add(Rule(router, label, arc, Rewrite(1, pushes), priority))
        return (label,)

    def _next_arcs(self, target: int, known: Known) -> list[int]:
        costs = self._network.costs.copy()
        costs.reshape(-1, 2)[list(known)] = np.inf
        return shortest_tree(self._network.graph, costs, target, EVERY_ROUTER).next_arcs.tolist()
