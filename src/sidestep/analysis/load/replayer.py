"""Link loads in all scenarios of one size, and in one scenario flow by flow."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from sidestep.analysis.engine.replay import Replay, Replayer
from sidestep.analysis.engine.workspace import FIRST_SIZE, Workspace, with_workspace
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.load.by_differences import Singles, load_by_differences, singles_of
from sidestep.analysis.load.by_reconvergence import IgpTraffic, igp_traffic, load_by_reconvergence
from sidestep.analysis.load.by_replay import load_by_replay
from sidestep.analysis.load.scenario import (
    NOISE,
    LoadInputs,
    ScenarioLoad,
    components_of,
    new_outcomes,
    new_peaks,
    new_scenario_load,
)
from sidestep.analysis.load.usage import find_shares, usage_of
from sidestep.support.arrays import Floats, Ints, Records, ints

_Method = Callable[[Replay, LoadInputs, ScenarioLoad, Records, Records], None]
_LOADS_PER_BATCH = 250_000  # where those of all its scenarios are held at once
_FEWEST_CASES_BY_DIFFERENCES = 2_000_000  # below this, a first run would wait longer to compile it


class BatchLoads(NamedTuple):
    outcomes: Records  # per scenario
    peaks: Records  # per arc, and then per matrix
    overloads: Records  # a peak for each scenario and arc above `overloads_above`


class LoadReplayer:
    """Replays scenarios and adds up the traffic on each arc, starting from the intact loads."""

    def __init__(
        self,
        replayer: Replayer,
        volumes: Floats,
        capacities: Floats,
        *,
        skip_partitions: bool = False,
        beside_loops: bool = False,
        overloads_above: float | None = None,
    ) -> None:
        """`volumes` has a row per matrix."""
        self._replayer, self._model, self._limit = replayer, replayer.model, overloads_above
        usage = usage_of(replayer.lfib, self._model, np.arange(volumes.shape[1]))
        loads = np.zeros((len(capacities), len(volumes)))
        for matrix, row in enumerate(volumes):
            carried = row.repeat(usage.arcs.lengths) * usage.shares
            loads[:, matrix] = np.bincount(usage.arcs.values, carried, len(loads))
        self._inputs = LoadInputs(
            np.ascontiguousarray(volumes.T),
            volumes.sum(axis=0) > 0,
            capacities,
            self._model.capacity_lost,
            usage,
            loads,
            components_of(self._model),
            skip_partitions,
            beside_loops,
        )
        self._fitting = 1 + _LOADS_PER_BATCH // (1 + loads.size)

    def replay_all(self, scenarios: Scenarios) -> BatchLoads:
        method, size, smallest = self._quickest(scenarios)
        if self._limit is not None:
            size = min(size, self._fitting)
        return self._joined(
            self._replayer.map(
                f"Loading k={scenarios.size}",
                scenarios,
                partial(self._load_batches, method),
                batch_size=size,
                smallest=smallest,
                distributable=True,
            )
        )

    def _quickest(self, scenarios: Scenarios) -> tuple[_Method, int, int]:
        """The method that suits, with the size of its batches and of its smallest chunk."""
        size = self._replayer.batch_size
        if self._igp_traffic:
            return partial(load_by_reconvergence, self._igp_traffic), self._fitting, 1
        if self._replayer.plan.reaction:
            return load_by_replay, size, 1
        is_long = scenarios.count * len(self._inputs.volumes) >= _FEWEST_CASES_BY_DIFFERENCES
        if scenarios.size > 1 and is_long and not scenarios.is_sample and self._singles:
            smallest = 2 * len(self._model)  # so that few bases are worked out twice
            return partial(load_by_differences, self._singles), 100 * size, smallest
        return load_by_replay, 10 * size, 2 * size  # a batch that holds no updates can be larger

    @cached_property
    def _igp_traffic(self) -> IgpTraffic | None:
        paths = self._replayer.shortest_paths
        return igp_traffic(self._model.network, paths, self._inputs.volumes.T) if paths else None

    @cached_property
    def _singles(self) -> Singles | None:
        return singles_of(self._replayer.lfib, self._model, self._inputs)

    def _load_batches(self, method: _Method, batches: Iterable[Ints]) -> BatchLoads:
        def load(replay: Replay) -> BatchLoads:
            inputs, count, limit = self._inputs, len(replay.scenarios), self._limit
            outcomes, peaks = new_outcomes(count), new_peaks(*inputs.intact_loads.shape)
            sums = new_scenario_load(inputs, replay.workspace, 0 if limit is None else count)
            method(replay, inputs, sums, outcomes, peaks)
            is_over = sums.by_scenario["utilisation"] > (limit or 0)
            return BatchLoads(outcomes, peaks, sums.by_scenario[is_over])

        return self._joined(self._replayer.run(rows, load) for rows in batches)

    def _joined(self, parts: Iterable[BatchLoads]) -> BatchLoads:
        """Join the results of consecutive batches, numbering their scenarios throughout."""
        outcomes, peaks, count = [new_outcomes(0)], new_peaks(*self._inputs.intact_loads.shape), 0
        overloads = [new_peaks(0, 0)]
        for part in parts:
            part.peaks["scenario"] += count
            part.overloads["scenario"] += count
            overloads.append(part.overloads)
            keep_worse(peaks, part.peaks)
            outcomes.append(part.outcomes)
            count += len(part.outcomes)
        return BatchLoads(np.concatenate(outcomes), peaks, np.concatenate(overloads))

    def volumes_on(
        self, arcs: Sequence[int], matrices: Sequence[int], scenario: Ints
    ) -> tuple[Ints, Floats]:
        """Some flows, and by (flow, arc) their volume in that arc's matrix. Others have none."""
        lfib, touched = self._replayer.during(scenario)
        on_arcs = self._replayer.intact.flows_on_link.take(ints(arcs) >> 1).values
        flows, columns = (
            ints(np.union1d(touched, on_arcs)),
            np.full(len(self._inputs.capacities), -1),
        )
        columns[arcs] = np.arange(len(arcs))

        def shares_in(workspace: Workspace) -> Floats:
            rows = len(workspace.summaries.summaries), len(flows)
            within, shares = (np.zeros((count, len(arcs))) for count in rows)
            find_shares(lfib, workspace, flows, columns, within, shares)
            return shares

        model = self._model.during(scenario.tolist())
        shares = with_workspace(lfib, model, shares_in, FIRST_SIZE + 4 * len(flows))
        return flows, shares * self._inputs.volumes[flows[:, None], ints(matrices)]


def keep_worse(peaks: Records, later: Records) -> None:
    """Replace each peak by the later one, where that is higher by more than noise."""
    utilisations = later["utilisation"]
    is_worse = (utilisations > peaks["utilisation"] * (1 + NOISE)) & (utilisations >= 0)
    peaks[is_worse] = later[is_worse]
