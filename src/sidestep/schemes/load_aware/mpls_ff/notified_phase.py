"""Replace the link detours once routers know all the failures (R3 paper, section 4.3)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sidestep.dataplane.plan import Plan
from sidestep.dataplane.reaction import Updates
from sidestep.dataplane.rules import ANY_PORT
from sidestep.dataplane.tables import NO_ENTRY, Tables, within
from sidestep.network.model import Network
from sidestep.network.reachability import components_in, new_bfs
from sidestep.schemes.igp.fec_labels import IgpRouting
from sidestep.schemes.igp.reconverge import Reconvergence
from sidestep.schemes.load_aware.mpls_ff.flows import cancel_cycles, shortest_detours
from sidestep.schemes.load_aware.mpls_ff.tables import (
    BaseRouting,
    detour_rules,
    install_base,
    install_detours,
)
from sidestep.support.arrays import Floats, Ints, Ragged, ints

_MOST_LEAK = 0.01  # a detour that is further than this from one unit is rounding noise


class FailedArcs(NamedTuple):
    """The failed arcs of a list of scenarios, a row each."""

    arcs: Ragged
    has_detour: NDArray[np.bool_]  # per failed arc: a usable path still joins its ends


@dataclass(frozen=True, eq=False)
class DetourContext:
    """The labels, base routing and IGP that detours are added to, however they are chosen."""

    network: Network
    detour_labels: Ints  # by (arc, router)
    commodity_of_flow: Ints
    commodities_on_link: Ragged
    igp: Reconvergence
    minds_overload: bool = True  # not in plans of version 1, which behave as when they were saved


class DetourReaction(ABC):
    """Each failed arc's label gets a detour that avoids all failed links, so none is nested.

    A failed arc has no detour if its ends are parted, or joined only through an overloaded router.
    Flows that would use it and are still connected take the reconverged IGP instead.
    """

    kind: ClassVar[str]
    holds: ClassVar[str]

    def __init__(self, context: DetourContext, own: Mapping[str, NDArray[Any]]) -> None:
        """`own` holds the arrays of the subclass."""
        self._context, self._network, self._own = context, context.network, dict(own)
        self.work = 100 * len(context.network.costs)

    @abstractmethod
    def detours(self, failed: FailedArcs) -> Floats:
        """For each failed arc, a unit from its tail to its head on live arcs.

        A row that is no such flow gets the shortest detours.
        """

    @classmethod
    def plan(cls, routing: IgpRouting, base: BaseRouting, **own: NDArray[Any]) -> Plan:
        network, builder = routing.network, routing.builder
        igp = Reconvergence.of(routing)
        on_link = Ragged.grouped(base.arcs >> 1, base.commodities, len(network.links))
        context = DetourContext(network, ints([]), base.commodity_of_flow, on_link, igp)
        unlabelled = cls(context, own)
        links = np.arange(len(network.links))
        firsts = [
            unlabelled._acyclic(Ragged.from_columns(some))[1]
            for some in np.array_split(links, 1 + len(links) // 64)
        ]
        detours = np.concatenate(firsts)
        labels = install_detours(builder, network, detours)
        stacks = install_base(builder, network, base, labels)
        tables = builder.build()
        reaction = cls(replace(context, detour_labels=labels), own)
        figures = {
            "ilm_per_router": int(np.bincount(tables.routers[tables.starts_entry]).max(initial=0)),
            "nhlfe_per_router": int(np.bincount(tables.routers).max(initial=0)),
            "protection_ilm_per_router": int((labels >= 0).sum(axis=0).max(initial=0)),
            "detour_next_hops": int(np.count_nonzero(detours)),
        }
        return Plan(network, tables, stacks, figures=figures, reaction=reaction)

    def updates(self, scenarios: Ragged) -> Updates:
        context = self._context
        failed, flows, roots = self._acyclic(scenarios)
        rules, rows = detour_rules(self._network, context.detour_labels, failed.arcs.values, flows)
        stranded = self._stranded(failed, roots)
        rerouted = np.flatnonzero(stranded.lengths)
        by_igp = context.igp.updates(scenarios.take(rerouted))
        scenario_of_rule = np.concatenate(
            [failed.arcs.owners[rows], rerouted[by_igp.scenario_of_rule]]
        )
        order = np.argsort(scenario_of_rule, kind="stable")
        rules = Tables.joined([rules, by_igp.rules]).take(order)
        stacks = context.igp.stacks(stranded.values)
        return Updates(stranded, stacks, rules, scenario_of_rule[order])

    def held(self) -> Ints:
        """Every router works out all the detours, so each has a copy of what they follow from."""
        return np.full(len(self._network.routers), self._inputs())

    def _inputs(self) -> int:
        """How many numbers a router must store to compute the detours."""
        return 0

    def arrays(self) -> dict[str, NDArray[Any]]:
        context = self._context
        return {
            **{f"own_{name}": array.ravel() for name, array in self._own.items()},
            **context.igp.arrays(),
            "minds_overload": ints([context.minds_overload]),
            "detour_labels": context.detour_labels.ravel(),
            "commodity_of_flow": context.commodity_of_flow,
            "link_starts": context.commodities_on_link.starts,
            "link_commodities": context.commodities_on_link.values,
        }

    @classmethod
    def restore(cls, network: Network, tables: Tables, arrays: Mapping[str, NDArray[Any]]) -> Self:
        labels = ints(arrays["detour_labels"]).reshape(len(network.costs), len(network.routers))
        on_link = Ragged(arrays["link_starts"].astype(np.int64), ints(arrays["link_commodities"]))
        of_flow, routers = ints(arrays["commodity_of_flow"]), np.nonzero(labels >= 0)[1]
        entries = tables.find_entries(routers, labels[labels >= 0], np.full(len(routers), ANY_PORT))
        if not (
            on_link.is_well_formed()
            and (on_link.size, len(of_flow)) == (len(network.links), len(network.flows))
            and within(np.concatenate([on_link.values, of_flow]), 0, len(of_flow)).all()
            and (entries != NO_ENTRY).all()
        ):
            raise ValueError("the detours do not fit the network")
        own = {
            name.removeprefix("own_"): each
            for name, each in arrays.items()
            if name.startswith("own_")
        }
        igp = Reconvergence.restore(network, tables, arrays)
        minds_overload = bool(np.any(arrays.get("minds_overload", False)))
        return cls(DetourContext(network, labels, of_flow, on_link, igp, minds_overload), own)

    def _acyclic(self, scenarios: Ragged) -> tuple[FailedArcs, Floats, Ints]:
        """The failed arcs, a loop-free detour for each, and the components of each scenario."""
        graph = self._network.graph
        roots = components_in(graph, new_bfs(np.zeros_like(graph.is_overloaded)), scenarios)
        arcs = Ragged.from_lengths(
            2 * scenarios.lengths, (2 * scenarios.values[:, None] + [0, 1]).ravel()
        )
        ends = [roots[arcs.owners, end[arcs.values]] for end in (graph.tails, graph.heads)]
        failed = FailedArcs(arcs, ends[0] == ends[1])
        if self._context.minds_overload and graph.is_overloaded.any():
            ways_round = shortest_detours(graph, self._network.costs, *failed)
            failed = FailedArcs(arcs, ways_round.sum(axis=1) > 0)
        flows = self.detours(failed)
        cancel_cycles(graph, flows, graph.heads[arcs.values])
        leaving = (flows * (graph.tails == graph.tails[arcs.values, None])).sum(axis=1)
        lacking = failed.has_detour & (abs(leaving - 1) > _MOST_LEAK)
        flows[lacking] = shortest_detours(graph, self._network.costs, arcs, lacking)[lacking]
        flows[~failed.has_detour] = 0
        return failed, flows, roots

    def _stranded(self, failed: FailedArcs, roots: Ints) -> Ragged:
        """Per scenario, the flows that are still connected but use a link that has no detour."""
        context, flows = self._context, self._network.flows
        scenario_of_arc = failed.arcs.owners
        rows: list[list[int]] = [[] for _ in roots]
        for scenario in np.unique(scenario_of_arc[~failed.has_detour]):
            cut = failed.arcs.values[(scenario_of_arc == scenario) & ~failed.has_detour] >> 1
            affected = np.zeros(len(flows), np.bool_)
            affected[context.commodities_on_link.take(cut).values] = True
            connected = roots[scenario, flows.sources] == roots[scenario, flows.targets]
            is_stranded = affected[context.commodity_of_flow] & connected
            rows[scenario] = np.flatnonzero(is_stranded).tolist()
        return Ragged.from_rows(rows)
