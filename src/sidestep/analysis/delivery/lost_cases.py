"""List the cases that are not delivered, and tell the lost ones from those that are unknown.

A packet's fate is unknown once it reaches a router that gave no table, or an entry that cannot be
followed. The tables drop it there. To count those apart, it is walked again on tables that make it
loop there instead.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Final, TypeVar

import numpy as np

from sidestep.analysis.engine.intact import walk_intact
from sidestep.analysis.engine.lfib import compile_lfib, is_late
from sidestep.analysis.engine.replay import (
    Replay,
    Replayer,
    enter_scenario,
    has_failed,
    has_path,
    leave_scenario,
)
from sidestep.analysis.engine.state import DELIVERED, DROPPED, LOOPED, OUT_OF_SPACE
from sidestep.analysis.engine.walk import finish, start
from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.scope import Scope
from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import LOOPBACK
from sidestep.support.arrays import Bools, Ints, Ragged, Records, records
from sidestep.support.kernels import kernel

Result = TypeVar("Result")

_CASE: Final = records(
    0,
    share=np.float64,  # that arrives
    delay=np.float64,  # of one that is late
    scenario=np.int32,
    flow=np.int32,
    ending=np.int32,
    is_cut_off=np.bool_,
    is_unknown=np.bool_,
).dtype


def looping_where_unknown(plan: Plan) -> Plan | None:
    """None if no rule leads to what is unknown."""
    if not (legend := plan.legend):
        return None
    tables, network = plan.tables, plan.network
    to_missing = np.isin(tables.outs, np.flatnonzero(np.isin(network.graph.heads, legend.missing)))
    if not to_missing.any() and legend.unknown_label not in tables.pushes.values:
        return None
    marks = Ragged.from_columns(np.where(to_missing, legend.unknown_label, -1))
    builder = TableBuilder(network)
    builder.add_tables(replace(tables, pushes=tables.pushes.extended(marks)))
    builder.add_many(np.arange(len(network.routers)), legend.unknown_label, LOOPBACK, pops=0)
    return replace(plan, tables=builder.build())


def unknown_when_intact(plan: Plan) -> Bools:
    """For each flow, whether it reaches what is unknown with no link down, and does not loop."""
    if not (looping := looping_where_unknown(plan)):
        return np.zeros(len(plan.network.flows), np.bool_)
    model = FailureModel.of(plan.network)
    now, then = (walk_intact(compile_lfib(it), model).tallies["looped"] for it in (looping, plan))
    is_unknown: Bools = now > then
    return is_unknown


class LostCases:
    """The cases in which a flow has a path, but is not delivered."""

    def __init__(
        self, plan: Plan, scope: Scope, *, with_cut_off: bool = False, with_late: bool = False
    ) -> None:
        """On request it also lists those without a path, and those that arrive too late."""
        self.replayer, looping = Replayer(plan, scope), looping_where_unknown(plan)
        self.replayer.shortest_paths = None  # so that it walks the updated tables
        self._list = partial(_list_lost, with_cut_off, with_late)
        # The mark is one label more, and must not be dropped for that.
        deeper = replace(scope, max_stack=scope.max_stack and scope.max_stack + 1)
        self._looping = looping and Replayer(looping, deeper)

    def of(self, scenarios: Ints) -> Records:
        """By `scenario`, which counts these rows, and `flow`."""
        cases = self.replayer.run(scenarios, self._list)
        if self._looping:
            others = self._looping.run(scenarios, self._list)
            loops = others[others["ending"] == LOOPED]
            cases["is_unknown"] = np.isin(_keys(cases), _keys(loops)) & (cases["ending"] != LOOPED)
        return cases

    def map(
        self, activity: str, scenarios: Scenarios, work: Callable[[Ints, Records], Result]
    ) -> Iterator[Result]:
        """`work` gets each batch of scenarios with its cases."""

        def on_batches(batches: Iterable[Ints]) -> list[Result]:
            return [work(rows, self.of(rows)) for rows in batches]

        return (
            each for some in self.replayer.map(activity, scenarios, on_batches) for each in some
        )


def _keys(cases: Records) -> Ints:
    keys: Ints = cases["scenario"].astype(np.int64) << 32 | cases["flow"]
    return keys


@kernel
def _list_lost(with_cut_off: bool, with_late: bool, replay: Replay) -> Records:
    lfib, workspace, intact = replay.lfib, replay.workspace, replay.intact
    is_always_due, found = ~intact.is_delivered, [(0, 0, 0, 0.0, 0.0, False)][:0]
    for index in range(len(lfib.flows) if with_late else 0):
        is_always_due[index] |= is_late(
            lfib, lfib.flows[index], intact.tallies[index]["most_delay"]
        )
    for number in range(len(replay.scenarios)):
        enter_scenario(replay, number)
        for index in range(len(lfib.flows)):
            if not (replay.touched[index] or is_always_due[index]):
                continue
            flow, ending, share, delay = lfib.flows[index], DROPPED, 0.0, 0.0
            is_cut_off = not has_path(replay, flow["source"], flow["target"])
            if is_cut_off and not with_cut_off:
                continue
            if not has_failed(workspace.search, flow["source"]):
                start(lfib, workspace.search, flow)
                ending = int(finish(lfib, workspace, flow["target"], False))
                share, delay = workspace.arrived[0]["share"], workspace.arrived[0]["most_delay"]
            if ending == OUT_OF_SPACE:
                return np.zeros(0, _CASE)
            if ending != DELIVERED or (with_late and is_late(lfib, flow, delay)):
                found.append((number, index, ending, share, delay, is_cut_off))
        leave_scenario(replay, number)
    cases = np.zeros(len(found), _CASE)
    for at, (number, index, ending, share, delay, is_cut_off) in enumerate(found):
        case = cases[at]
        case["scenario"], case["flow"], case["ending"] = number, index, ending
        case["share"], case["delay"], case["is_cut_off"] = share, delay, is_cut_off
    return cases
