"""R-MPLS without a controller (section 3.5): each router works from its own view and asks others.

A router knows the topology, as its IGP would tell it, and its own tables. Messages are counted as
the paper's evaluation counts them: one per hop of each protection that is signalled, one per router
whose protections are fetched, and one per question about another router's entry or label. Answers
are remembered.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import ANY_PORT, LOOPBACK, OUTSIDE, POP, Rewrite, Rule, push, swap
from sidestep.network.model import Network
from sidestep.schemes.tunnels.merge_points import MOST_LOOKUPS_PER_HOP
from sidestep.schemes.tunnels.protections import Protection
from sidestep.schemes.tunnels.rmpls.cycles import bad_pairs
from sidestep.schemes.tunnels.rmpls.graph import ProtectionGraph, by_arc, recursive_rules
from sidestep.schemes.tunnels.rmpls.layer import (
    backup_priority,
    in_signalling_order,
    inherited_notes,
)
from sidestep.support.errors import InputError
from sidestep.support.progress import tracked

Answer = TypeVar("Answer")
FindProtections: TypeAlias = Callable[[Network, Sequence[int]], list[Protection]]

_PURPOSES = ("paths", "cycles", "labels")


def protect_distributedly(plan: Plan, find_protections: FindProtections, max_hops: int) -> Plan:
    """The tables that `protect` gives, and the number of messages that it took to get them."""
    if (plan.tables.in_ports != ANY_PORT).any():
        raise InputError(
            "the distributed form needs tables that do not match on the in-port. "
            "Leave out distributed=true."
        )
    network = plan.network
    domain = _Domain(network, TableBuilder(network, reserved_labels=plan.labels_in_use()))
    domain.builder.add_tables(plan.tables)
    for rule in plan.tables:
        domain.routers[rule.router].entries[rule.label].append(rule)
    for router in domain.routers:
        router.signal_protections(find_protections)
    bad = sum(
        router.install_backups(backup_priority(plan.tables), max_hops)
        for router in tracked("Asking routers", domain.routers)
    )
    figures = {
        "protections": sum(len(each) for router in domain.routers for each in router.own.values()),
        "bad_pairs": bad,
        "messages": (plan.figures.get("messages") or 0) + domain.messages.total(),
        **{f"messages_for_{purpose}": domain.messages[purpose] for purpose in _PURPOSES},
    }
    tables, notes = domain.builder.build(), inherited_notes(plan)
    return Plan(network, tables, plan.stacks, figures=figures, notes=notes, legend=plan.legend)


class _Domain:
    """The routers, and the only way from one to another."""

    def __init__(self, network: Network, builder: TableBuilder) -> None:
        self.network, self.builder = network, builder
        self.tails, self.heads = network.graph.tails.tolist(), network.graph.heads.tolist()
        self.routers = [_Router(self, index) for index in range(len(network.routers))]
        self.messages: Counter[str] = Counter()
        self._asked: set[tuple[object, ...]] = set()

    def ask(
        self, purpose: str, asker: int, asked: int, question: Callable[..., Answer], *about: object
    ) -> Answer:
        if asker != asked and (key := (asker, asked, question, about)) not in self._asked:
            self._asked.add(key)
            self.messages[purpose] += 1
        return question(self.routers[asked], *about)

    def signal(self, protection: Protection) -> None:
        """Labels are bound hop by hop, each told to the router before it (lines 4 to 10)."""
        self.messages["paths"] += len(protection.path)
        next_label = None
        for hop, arc in reversed(list(enumerate(protection.path))):
            next_label = self.routers[self.tails[arc]].bind(protection, hop, next_label)


class _Binding(NamedTuple):
    """What signalling tells a router about a protection that passes it."""

    hop: int
    label: int
    next_label: int | None


class _Router:
    def __init__(self, domain: _Domain, index: int) -> None:
        self._domain, self._index = domain, index
        self.entries: defaultdict[int, list[Rule]] = defaultdict(list)
        self.own = by_arc([])
        self._bindings: dict[Protection, _Binding] = {}

    # What other routers may ask

    def protections(self) -> defaultdict[int, list[Protection]]:
        return self.own

    def first_tier(self, label: int) -> list[Rule]:
        rules = self.entries.get(label, [])
        return [rule for rule in rules if rule.priority == rules[0].priority]

    def label_for(self, protection: Protection) -> int:
        return self._bindings[protection].label

    def bind(self, protection: Protection, hop: int, next_label: int | None) -> int:
        label = self._domain.builder.new_label(self._index)
        self._bindings[protection] = _Binding(hop, label, next_label)
        rewrite = POP if next_label is None else swap(next_label)
        self._domain.builder.add(Rule(self._index, label, protection.path[hop], rewrite))
        return label

    # Its own work

    def signal_protections(self, find_protections: FindProtections) -> None:
        network = self._domain.network
        found = find_protections(network, network.graph.out_arcs.row(self._index))
        for protection in in_signalling_order(network, found):
            self.own[protection.arc].append(protection)
            self._domain.signal(protection)

    def install_backups(self, priority: int, max_hops: int) -> int:
        """Lines 11 to 21 for this router. Return the number of bad pairs that it left out."""
        backups = [
            backup
            for label, rules in self.entries.items()
            if all(rule.out >= 0 for rule in rules)
            for rule in self.first_tier(label)
            for backup in self._backups(rule, priority, max_hops)
        ]
        graph = ProtectionGraph(self._domain.network, self._protections_of)
        own = [protection for protections in self.own.values() for protection in protections]
        bad, left_out = bad_pairs(graph, graph.reachable_from(own)), 0
        for outer, binding in self._bindings.items():
            pairs = graph.pairs_at(outer, binding.hop)
            backups += recursive_rules(self._index, pairs, bad, self._label_on, priority)
            left_out += len(bad.intersection(pairs))
        for backup in backups:
            self._domain.builder.add(backup)
        return left_out

    def _backups(self, rule: Rule, priority: int, max_hops: int) -> Iterator[Rule]:
        if not self.own[rule.out]:
            return
        heads, arrivals = self._domain.heads, self._arrivals(rule, max_hops)
        usable = [each for each in self.own[rule.out] if heads[each.path[-1]] in arrivals]
        usable = [each for each in usable if not each.is_fallback] or usable
        for each in usable:
            rewrite = arrivals[heads[each.path[-1]]].then(push(self.label_for(each)))
            weight = rule.weight / len(usable)
            yield Rule(self._index, rule.label, LOOPBACK, rewrite, priority, weight)

    def _arrivals(self, rule: Rule, max_hops: int) -> dict[int, Rewrite]:
        """The routers that a packet passes after `rule`, and its stack's changes up to each."""
        heads, arrivals = self._domain.heads, dict[int, Rewrite]()
        walks = [(heads[rule.out], 1, swap(rule.label).then(rule.rewrite))]
        for _ in range(max_hops * MOST_LOOKUPS_PER_HOP):
            onward: dict[tuple[int, int], tuple[int, Rewrite]] = {}
            for router, hops, rewrite in walks:
                arrivals.setdefault(router, rewrite)
                if hops < max_hops and rewrite.pushes:
                    onward.setdefault((router, rewrite.pushes[-1]), (hops, rewrite))
            walks = [
                (router, hops, so_far) if out == LOOPBACK else (heads[out], hops + 1, so_far)
                for (router, label), (hops, rewrite) in sorted(onward.items())
                for taken in self._ask("labels", router, _Router.first_tier, label)
                for out, so_far in [(taken.out, rewrite.then(taken.rewrite))]
                if out != OUTSIDE
            ]
            if not walks:
                break
        return arrivals

    def _protections_of(self, arc: int) -> list[Protection]:
        return self._ask("cycles", self._domain.tails[arc], _Router.protections).get(arc, [])

    def _label_on(self, protection: Protection, hop: int) -> int:
        here = self._bindings[protection]
        if hop == here.hop + 1 and here.next_label is not None:
            return here.next_label
        router = self._domain.tails[protection.path[hop]]
        return self._ask("labels", router, _Router.label_for, protection)

    def _ask(
        self, purpose: str, router: int, question: Callable[..., Answer], *about: object
    ) -> Answer:
        return self._domain.ask(purpose, self._index, router, question, *about)
