"""The tables under construction, as a graph with labels for nodes and rules for edges."""

from __future__ import annotations

from typing import Final, NamedTuple

import numpy as np

from sidestep.analysis.engine.lfib import ARRIVED, Lfib, new_steps, swapping_lfib
from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.tables import Tables
from sidestep.network.model import Network
from sidestep.support.arrays import Ints, Ragged, Records, records
from sidestep.support.kernels import inner_kernel

NONE: Final = 0  # rules count from 1


class LabelGraph(NamedTuple):
    """Tables that can grow. An *entry* is a label at a router, for one target, with ranked rules.

    Each rule is a step of `lfib`, and as there, an entry goes by the number of its first rule. The
    rules that lead to an entry are a list from its `newest_inward` along their `older_inward`.
    """

    lfib: Lfib
    rules: Records  # per rule: the bookkeeping that forwarding does not need
    newest: Ints  # by (row of the target, router): its last entry; `older` leads to the others
    rules_left: Ints  # per router
    counts: Records  # one record

    @staticmethod
    def empty(targets: int, links: int, rules_left: Ints) -> LabelGraph:
        fields = "entry", "older_inward", "router", "row", "older", "newest_inward", "mark"
        return LabelGraph(
            swapping_lfib(new_steps(1), links),
            records(1, **dict.fromkeys(fields, np.int32)),
            np.zeros((targets, len(rules_left)), np.int32),
            rules_left,
            records(1, rules=np.int64, marks=np.int64),
        )

    @property
    def rule_count(self) -> int:
        return int(self.counts[0]["rules"])

    def routers_of_rules(self) -> Ints:
        routers: Ints = self.rules["router"][self.rules["entry"][1 : self.rule_count + 1]]
        return routers

    def with_space_for(self, more: int) -> LabelGraph:
        """Return this graph, or a larger copy if it lacks room for `more` rules.

        Kernels cannot grow arrays, so the room is made before they run.
        """
        needed = self.rule_count + more + 1
        if needed <= len(self.rules):
            return self
        steps, rules = new_steps(2 * needed), np.zeros(2 * needed, self.rules.dtype)
        steps[: len(self.rules)], rules[: len(self.rules)] = self.lfib.steps, self.rules
        return self._replace(lfib=self.lfib._replace(steps=steps), rules=rules)

    def encoded(self, network: Network) -> tuple[Tables, Ints]:
        """Return the graph as tables whose last hops pop, and the label of each entry."""
        used, builder = slice(1, self.rule_count + 1), TableBuilder(network)
        steps, owners = self.lfib.steps[used], self.rules["entry"][used]
        entries, labels = np.unique(owners), np.full(used.stop, -1)
        labels[entries] = builder.new_labels(self.rules["router"][entries])
        ranks = Ragged.grouped(owners, np.arange(len(steps)), len(labels))
        priorities = np.empty(len(steps), np.int64)
        priorities[ranks.values] = np.arange(len(steps)) - ranks.starts[ranks.owners]
        builder.add_many(
            self.routers_of_rules(),
            labels[owners],
            steps["arc"],
            pushes=Ragged.from_columns(labels[steps["next_entry"].clip(NONE)]),
            priorities=priorities,
        )
        return builder.build(), labels


@inner_kernel
def add_entry(graph: LabelGraph, row: int, router: int) -> int:
    """Add an entry at a router for one target. Return its first rule, for `set_rule` to fill."""
    graph.counts[0]["rules"] += 1
    index = graph.counts[0]["rules"]
    rule = graph.rules[index]
    rule["entry"], rule["router"], rule["row"] = index, router, row
    rule["older"], graph.newest[row, router] = graph.newest[row, router], index
    return int(index)


@inner_kernel
def add_backup(graph: LabelGraph, entry: int) -> int:
    """Append a rule to an entry, and return it for `set_rule` to fill.

    It ranks below the entry's other rules, so only packets that were dropped will take it.
    """
    graph.counts[0]["rules"] += 1
    index, last = graph.counts[0]["rules"], graph.lfib.steps[entry]
    while not last["ends_entry"]:
        last = graph.lfib.steps[last["next_tier"]]
    last["ends_entry"], last["next_tier"], graph.rules[index]["entry"] = False, index, entry
    return int(index)


@inner_kernel
def set_rule(graph: LabelGraph, index: int, arc: int, to: int) -> None:
    """Make a rule send over `arc` to the entry `to`, or to the target if `to` is `NONE`."""
    step, rule = graph.lfib.steps[index], graph.rules[index]
    step["arc"], step["link"], step["next_entry"] = arc, arc >> 1, ARRIVED if to == NONE else to
    step["pushes"], step["hops"], step["ends_entry"] = 1, 1, True
    rule["older_inward"] = graph.rules[to]["newest_inward"]
    graph.rules[to]["newest_inward"] = index
    graph.rules_left[graph.rules[rule["entry"]]["router"]] -= 1


@inner_kernel
def mark_upstream(graph: LabelGraph, entry: int, queue: Ints) -> int:
    """Give a new mark to `entry` and to all that lead to it by any rules, and return the mark."""
    graph.counts[0]["marks"] += 1
    mark, queue[0], waiting = graph.counts[0]["marks"], entry, 1
    graph.rules[entry]["mark"] = mark
    while waiting:
        waiting -= 1
        rule = graph.rules[queue[waiting]]["newest_inward"]
        while rule != NONE:
            before = graph.rules[rule]["entry"]
            if graph.rules[before]["mark"] != mark:
                graph.rules[before]["mark"], queue[waiting] = mark, before
                waiting += 1
            rule = graph.rules[rule]["older_inward"]
    return int(mark)
