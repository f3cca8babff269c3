"""The loads of one scenario while they are added up, and what is kept of them."""

from typing import Final, NamedTuple

import numpy as np

from sidestep.analysis.engine.replay import Replay, has_failed, has_path
from sidestep.analysis.engine.state import DELIVERED, LOOPED, OUT_OF_SPACE
from sidestep.analysis.engine.walk import finish, start
from sidestep.analysis.engine.workspace import Workspace
from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.load.usage import Usage, add_walk, spread
from sidestep.network.reachability import UNREACHED
from sidestep.network.structure import components
from sidestep.support.arrays import Bools, Floats, Ints, Record, Records, records
from sidestep.support.kernels import borrowing_kernel, inner_kernel, prefetch

NOISE: Final = 1e-9  # a scenario must be this much worse than an earlier one to replace it


class LoadInputs(NamedTuple):
    """The *intact* usage and loads are those with no failure, but with the links that stay down."""

    volumes: Floats  # by (flow, matrix)
    has_traffic: Bools  # per flow
    capacities: Floats  # per arc
    capacity_lost: Records  # per failure
    intact_usage: Usage
    intact_loads: Floats  # by (arc, matrix)
    components: Ints  # see `components_of`
    skips_partitions: bool
    peaks_beside_loops: bool  # in a scenario with a loop, the other traffic sets peaks too


class ScenarioLoad(NamedTuple):
    """Where one thread adds up the scenario at hand."""

    loads: Floats  # by (arc, matrix)
    entering: Floats  # by (summary, matrix)
    lost: Floats  # by matrix
    capacity_left: Floats  # per link, as a share
    root_of_component: Ints
    flows: Ints  # room for a list of those to walk
    by_scenario: Records  # a peak by (scenario, arc), for the whole batch; or none


def components_of(model: FailureModel) -> Ints:
    """Of each router, before any failure. An exit has its own, or `UNREACHED` if it is cut off."""
    network, working = model.network, np.setdiff1d(model.network.peerings, model.down)
    found = components(network, without={*model.down, *network.peerings.tolist()})
    found[np.setdiff1d(np.flatnonzero(network.is_exit), network.graph.heads[2 * working])] = (
        UNREACHED
    )
    return found


def new_scenario_load(inputs: LoadInputs, workspace: Workspace, kept: int) -> ScenarioLoad:
    """`kept` is the number of scenarios for `by_scenario`."""
    arcs, matrices = inputs.intact_loads.shape
    return ScenarioLoad(
        np.zeros((arcs, matrices)),
        np.zeros((len(workspace.summaries.summaries), matrices)),
        np.zeros(matrices),
        np.ones(arcs // 2),
        np.zeros(len(inputs.components), np.int32),
        np.zeros(len(inputs.volumes), np.int32),
        new_peaks(kept * arcs, 0).reshape(kept, arcs),
    )


def new_outcomes(scenarios: int) -> Records:
    outcomes = records(
        scenarios,
        utilisation=np.float64,
        loss=np.float64,
        most_hops=np.float64,  # of a delivered flow; it may be left out if it sets no record
        arc=np.int32,  # the busiest
        matrix=np.int32,
        loss_matrix=np.int32,
        looping_flow=np.int32,  # or -1
        is_skipped=np.bool_,
    )
    outcomes["looping_flow"] = -1
    return outcomes


def new_peaks(arcs: int, matrices: int) -> Records:
    """The highest utilisation of each arc, and then in each matrix.

    It is -1 until some scenario sets it, which one with a loop does only on request.
    """
    places = dict.fromkeys(("arc", "matrix", "size"), np.int32)
    peaks = records(arcs + matrices, utilisation=np.float64, scenario=np.int64, **places)
    peaks["utilisation"] = -1
    return peaks


@inner_kernel
def begin_scenario(replay: Replay, inputs: LoadInputs, sums: ScenarioLoad, outcome: Record) -> bool:
    """Start from the intact loads. Return False if the scenario is to be skipped."""
    outcome["is_skipped"] = is_skipped(replay, inputs, sums)
    for matrix in range(len(sums.lost)):
        sums.lost[matrix] = 0
        for arc in range(len(sums.loads)):
            sums.loads[arc, matrix] = inputs.intact_loads[arc, matrix]
    return not outcome["is_skipped"]


@borrowing_kernel
def reroute(
    replay: Replay, inputs: LoadInputs, sums: ScenarioLoad, flows: Ints, outcome: Record
) -> None:
    """Put these flows on the paths that they take now. The caller takes them off the old ones."""
    lfib, workspace, (starts, entries) = replay.lfib, replay.workspace, replay.intact.entries
    for number, index in enumerate(flows):
        # Each hop of a walk waits for memory. Most will be as before, so ask for them ahead.
        soon, later = flows[min(number + 1, len(flows) - 1)], flows[min(number + 3, len(flows) - 1)]
        prefetch(entries, starts[later])
        prefetch(lfib.flows, later)
        for position in range(starts[soon], starts[soon + 1]):
            prefetch(lfib.steps, entries[position])
        flow, volumes = lfib.flows[index], inputs.volumes[index]
        if has_failed(workspace.search, flow["source"]):
            continue
        start(lfib, workspace.search, flow)
        ending, arrived = finish(lfib, workspace, flow["target"], False), workspace.arrived[0]
        if ending == OUT_OF_SPACE:
            return
        if ending != LOOPED:
            add_walk(workspace, volumes, sums.entering, sums.loads)
        if ending == DELIVERED:
            outcome["most_hops"] = max(outcome["most_hops"], arrived["most_hops"])
        else:
            add_loss(replay, inputs, sums, index, ending, arrived["share"], outcome)
    spread(workspace, sums.entering, sums.loads)


@inner_kernel
def add_loss(
    replay: Replay,
    inputs: LoadInputs,
    sums: ScenarioLoad,
    index: int,
    ending: int,
    share_arrived: float,
    outcome: Record,
) -> None:
    """Count a flow that was not delivered, if it has traffic and a path."""
    flow = replay.lfib.flows[index]
    if ending == LOOPED and inputs.has_traffic[index] and not 0 <= outcome["looping_flow"] < index:
        outcome["looping_flow"] = index
    if has_path(replay, flow["source"], flow["target"]):
        share = 1.0 if ending == LOOPED else 1 - share_arrived
        for matrix in range(len(sums.lost)):
            sums.lost[matrix] += inputs.volumes[index, matrix] * share


@inner_kernel
def record(
    replay: Replay,
    inputs: LoadInputs,
    sums: ScenarioLoad,
    outcome: Record,
    peaks: Records,
    number: int,
) -> None:
    """Note the scenario's highest utilisation and loss, and raise the peaks.

    Where traffic loops, the utilisation is that of the other traffic.
    """
    search, loads, lost, left = replay.workspace.search, sums.loads, sums.lost, sums.capacity_left
    sets_peaks = inputs.peaks_beside_loops or outcome["looping_flow"] < 0
    for failure in replay.scenarios[number]:
        left[inputs.capacity_lost[failure]["link"]] -= inputs.capacity_lost[failure]["share"]
    for matrix in range(len(lost)):
        if lost[matrix] > outcome["loss"]:
            outcome["loss"], outcome["loss_matrix"] = lost[matrix], matrix
        busiest, highest = 0, 0.0
        for arc in range(len(loads)):
            utilisation = 0.0
            if (
                not search.outages[arc >> 1]
                and loads[arc, matrix] > NOISE * inputs.intact_loads[arc, matrix]
            ):
                utilisation = loads[arc, matrix] / (inputs.capacities[arc] * left[arc >> 1])
            if utilisation > highest:
                busiest, highest = (
                    arc if utilisation > highest * (1 + NOISE) else busiest,
                    utilisation,
                )
            if sets_peaks:
                _raise_peak(peaks[arc], utilisation, number, arc, matrix)
            if len(sums.by_scenario):
                _raise_peak(sums.by_scenario[number, arc], utilisation, number, arc, matrix)
        if highest > outcome["utilisation"]:
            outcome["utilisation"], outcome["arc"], outcome["matrix"] = highest, busiest, matrix
        if sets_peaks and len(loads):
            _raise_peak(peaks[len(loads) + matrix], highest, number, busiest, matrix)
    for failure in replay.scenarios[number]:
        left[inputs.capacity_lost[failure]["link"]] = 1


@inner_kernel
def _raise_peak(peak: Record, utilisation: float, number: int, arc: int, matrix: int) -> None:
    if utilisation > peak["utilisation"] * (1 + NOISE):
        peak["utilisation"], peak["scenario"] = utilisation, number
        peak["arc"], peak["matrix"] = arc, matrix


@inner_kernel
def is_skipped(replay: Replay, inputs: LoadInputs, sums: ScenarioLoad) -> bool:
    """Whether partitions are skipped, and two working routers that were connected no longer are.

    An exit that loses its last peering counts too.
    """
    if not inputs.skips_partitions:
        return False
    search, reach = replay.workspace.search, replay.reach
    components, root_of_component = inputs.components, sums.root_of_component
    for component in range(len(root_of_component)):
        root_of_component[component] = UNREACHED
    for router in range(len(reach.roots)):
        if reach.is_closed[router]:
            if components[router] != UNREACHED and _is_cut_off(replay, router):
                return True
        elif not has_failed(search, router):
            root = root_of_component[components[router]]
            if root != UNREACHED and root != reach.roots[router]:
                return True
            root_of_component[components[router]] = reach.roots[router]
    return False


@inner_kernel
def _is_cut_off(replay: Replay, exit: int) -> bool:
    (starts, out_arcs), working = replay.graph.out_arcs, 0
    for position in range(starts[exit], starts[exit + 1]):
        working += not replay.workspace.search.outages[out_arcs[position] >> 1]
    return not working
