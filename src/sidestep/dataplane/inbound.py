"""The notified phase of traffic from exits: it enters only where its target can be reached."""

from dataclasses import replace
from typing import Any, Final, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sidestep.dataplane.reaction import Reaction, Updates
from sidestep.dataplane.rules import OUTSIDE
from sidestep.dataplane.tables import NO_ENTRY, Tables
from sidestep.network.exits import as_carried
from sidestep.network.flows import Flows
from sidestep.network.model import Graph, Network
from sidestep.network.reachability import BfsState, are_joined, find_components, new_bfs
from sidestep.support.arrays import Bools, Ints, Ragged, positions_in, ranges, run_ends, run_starts
from sidestep.support.kernels import kernel

ONLY_INBOUND: Final = "inbound"  # in a saved plan, the kind of a reaction that is no more than this


def carried_flows(carried: Network, sources: Ints, targets: Ints) -> Ints:
    """The flow with each of these pairs of ends, or -1."""
    return positions_in(carried.flows.pair_keys(), Flows.of(sources, targets).pair_keys())


class Inbound(NamedTuple):
    """The rules by which flows enter from exits, entry by entry."""

    rules: Tables
    targets: Ints  # this and the next are by rule
    parts: Ints  # the carried flow whose stack it pushes, or -1

    @staticmethod
    def of(network: Network, tables: Tables, stacks: Ragged) -> "Inbound":
        flows, labels = network.flows, stacks.lasts()
        own = np.flatnonzero(network.is_exit[flows.sources] & (labels >= 0))
        entries = tables.find_entries(flows.sources[own], labels[own], np.full(len(own), OUTSIDE))
        own, entries = own[entries != NO_ENTRY], entries[entries != NO_ENTRY]
        sizes = run_ends(tables.starts_entry)[entries] - entries
        rules, targets = tables.take(ranges(entries, sizes)), flows.targets[own].repeat(sizes)
        parts = carried_flows(as_carried(network), network.graph.heads[rules.outs], targets)
        return Inbound(rules, targets, parts)


class InboundReaction:
    """A scheme's `own` reaction, if it has one, and what the exits do on top of it."""

    def __init__(
        self, network: Network, tables: Tables, stacks: Ragged, own: Reaction | None
    ) -> None:
        """`own` is for `as_carried(network)`."""
        self.own, self._network, flows = own, network, network.flows
        self._inbound, carried = Inbound.of(network, tables, stacks), as_carried(network)

        def by_carried_flow(parts: Ints) -> Ragged:
            users = np.flatnonzero(parts >= 0)
            return Ragged.grouped(parts[users], users, len(carried.flows))

        self._flows_of = by_carried_flow(carried_flows(carried, flows.sources, flows.targets))
        self._rules_of = by_carried_flow(self._inbound.parts)
        self.work = (own.work if own else 0) + len(self._inbound.rules) + len(network.links)

    @property
    def kind(self) -> str:
        return self.own.kind if self.own else ONLY_INBOUND

    @property
    def holds(self) -> str:
        return self.own.holds if self.own else "nothing"

    def held(self) -> Ints:
        return self.own.held() if self.own else np.zeros(len(self._network.routers), np.int64)

    def arrays(self) -> dict[str, NDArray[Any]]:
        return self.own.arrays() if self.own else {}

    def updates(self, scenarios: Ragged) -> Updates:
        nothing = Updates.of_stacks(Ragged.empty(scenarios.size), Ragged.empty(0))
        own = self.own.updates(scenarios) if self.own else nothing
        inside = np.flatnonzero(~self._network.is_exit[own.rules.routers])
        entries, scenario_of_entering = self._entries(scenarios, own)
        scenario_of_rule = np.append(own.scenario_of_rule[inside], scenario_of_entering)
        order = np.argsort(scenario_of_rule, kind="stable")
        flows = self._flows_of.take(own.flows.values)
        return Updates(
            Ragged.grouped(own.flows.owners[flows.owners], flows.values, scenarios.size),
            own.stacks.take(flows.owners),
            Tables.joined([own.rules.take(inside), entries]).take(order),
            scenario_of_rule[order],
        )

    def _entries(self, scenarios: Ragged, own: Updates) -> tuple[Tables, Ints]:
        """The exits' entries that change, and the scenario of each of their rules."""
        graph, (rules, targets, _) = self._network.graph, self._inbound
        is_in_vain = _in_vain(graph, new_bfs(graph.is_overloaded), scenarios, rules.outs, targets)
        restacked = self._rules_of.take(own.flows.values)
        stack_rows = np.tile(np.arange(len(rules)), (scenarios.size, 1))
        scenario_of = own.flows.owners[restacked.owners]
        stack_rows[scenario_of, restacked.values] = len(rules) + restacked.owners

        starts_entry = run_starts(rules.keys)
        firsts, entry_of = np.flatnonzero(starts_entry), np.cumsum(starts_entry) - 1

        def in_any_of_entry(marks: Bools) -> Bools:
            found: Bools = np.logical_or.reduceat(marks, firsts, axis=1)[:, entry_of]
            return found

        is_changed = in_any_of_entry(is_in_vain | (stack_rows >= len(rules)))
        discards = starts_entry & ~in_any_of_entry(~is_in_vain)  # an entry cannot be left empty
        cells = np.nonzero(is_changed & (~is_in_vain | discards))
        stacks = Ragged.stacked([rules.pushes, own.stacks])
        new = replace(rules.take(cells[1]), pushes=stacks.take(stack_rows[cells]))
        new.outs[discards[cells]], new.pops[discards[cells]] = OUTSIDE, 0
        kept = new.pushes.take(np.arange(len(new)), new.pushes.lengths * ~discards[cells])
        return replace(new, pushes=kept), cells[0]


def schemes_own(reaction: Reaction | None) -> Reaction | None:
    return reaction.own if isinstance(reaction, InboundReaction) else reaction


@kernel
def _in_vain(graph: Graph, bfs: BfsState, scenarios: Ragged, arcs: Ints, targets: Ints) -> Bools:
    """By scenario and arc: it works, but no path without closed routers leads on to its target."""
    found = np.zeros((len(scenarios.starts) - 1, len(arcs)), np.bool_)
    for scenario in range(len(found)):
        outages = np.zeros(len(graph.tails) // 2, np.int32)
        for position in range(scenarios.starts[scenario], scenarios.starts[scenario + 1]):
            outages[scenarios.values[position]] = 1
        find_components(graph, outages, bfs)
        for at, arc in enumerate(arcs):
            found[scenario, at] = not outages[arc >> 1] and not are_joined(
                graph, outages, bfs.roots, bfs.is_closed, graph.heads[arc], targets[at]
            )
    return found
