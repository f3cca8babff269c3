"""Link load under failures: exact over all scenarios of up to k, for any tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from sidestep.analysis import effort
from sidestep.analysis.failures import FailureModel
from sidestep.analysis.loader import Loader, keep_worse
from sidestep.analysis.optimal import BestRouting
from sidestep.analysis.scenarios import Sample, Scenarios
from sidestep.analysis.search.loading import NOISE, new_peaks
from sidestep.analysis.search.replay import Replayer
from sidestep.dataplane.plan import Phase, Plan
from sidestep.dataplane.walker import check_max_stack
from sidestep.network.traffic import Traffic
from sidestep.support.arrays import Bools, Floats, Ints, Records
from sidestep.support.tabular import Row, Tabular, row_of
from sidestep.support.threads import map_chunks

_FULL = 1 + 1e-4  # an optimiser that fills a link exactly overshoots by its tolerance


@dataclass(frozen=True)
class Optimality:
    """Over the scenarios without a loop and with traffic that can arrive.

    Tables that lose traffic can have a ratio below 1.
    """

    max_utilisation: float  # of the best routing for each scenario
    max_ratio: float  # the tables' utilisation over that
    mean_ratio: float
    failed: tuple[str, ...]  # behind the highest ratio
    ratios: tuple[float, ...]  # one per scenario, in rising order


@dataclass(frozen=True)
class LoadTally:
    """The scenarios of one size. Traffic that loops has no finite load."""

    scenarios: int  # those examined
    skipped: int  # because they partition the network
    max_utilisation: float | None  # None if traffic loops in some scenario
    failed: tuple[str, ...]  # the links down in the scenario behind that utilisation or loop
    causes: tuple[str, ...]  # the links, routers and risk groups that fail in it
    looped: int  # the scenarios in which traffic loops
    looping_flow: tuple[str, str] | None  # one that loops when `failed` are down
    max_utilisation_without_loops: float | None  # over the other scenarios
    overloaded: int  # those of them with a link above its capacity
    max_avoidable_loss: float  # the volume of connected traffic that does not arrive
    max_avoidable_loss_share: float  # the same scenario's, of all traffic
    failed_for_loss: tuple[str, ...]
    optimal: Optimality | None


@dataclass(frozen=True)
class FlowLoad:
    source: str
    target: str
    volume: float


@dataclass(frozen=True)
class LinkLoad:
    """A link's busier direction in its worst scenario without a loop."""

    link: str
    source: str
    target: str
    capacity: float
    utilisation: float
    failed: tuple[str, ...]
    causes: tuple[str, ...]
    matrix: str | None  # of a series
    flows: tuple[FlowLoad, ...]  # the largest on it


@dataclass(frozen=True)
class Load(Tabular):
    scheme: str
    network: str
    phase: Phase
    failures: tuple[str, ...]
    down: tuple[str, ...]
    classes: tuple[str, ...]
    sample: Sample | None
    by_k: Mapping[int, LoadTally]
    links: tuple[LinkLoad, ...]  # the busiest first
    assumptions: tuple[str, ...]

    @property
    def max_utilisation(self) -> float | None:
        """Over all sizes; None if traffic loops."""
        found = [tally.max_utilisation for tally in self.by_k.values()]
        return None if None in found else max(each or 0.0 for each in found)

    @property
    def max_utilisation_without_loops(self) -> float:
        return max(each.max_utilisation_without_loops or 0.0 for each in self.by_k.values())

    def tables(self) -> dict[str, list[Row]]:
        own: Row = {"scheme": self.scheme, "phase": self.phase}
        return {
            "load": [
                own | {"k": size} | row_of(each, without=("ratios",))
                for size, each in self.by_k.items()
            ],
            "links": [own | row_of(each, without=("flows",)) for each in self.links],
        }


def link_load(
    plan: Plan,
    k: int = 1,
    *,
    failures: str | Iterable[str] = "links",
    down: str | Iterable[str] = (),
    max_stack: int | None = None,
    phase: str | None = None,
    classes: str | Iterable[str] = (),
    skip_partitions: bool = False,
    optimal: bool = False,
    sample: Sample | None = None,
    flows_per_link: int = 5,
    force: bool = False,
) -> Load:
    """The worst utilisation and loss in all scenarios of up to `k` failures, and in every matrix.

    `classes` counts only the traffic of those classes. `optimal` also solves for the best routing
    of each scenario. With a `sample`, the figures are the worst seen, so lower bounds. The other
    arguments are those of `verify`.
    """
    network, examined = plan.network, plan.phase(phase)
    model, traffic = FailureModel.of(network, failures, down), Traffic.of(network)
    classes = (classes,) if isinstance(classes, str) else tuple(classes)
    plan = plan.during(examined)
    volumes, reaction = traffic.volumes(classes), plan.reaction
    model.check_k(k)
    check_max_stack(max_stack)
    lists = [Scenarios.of(model, size, sample) for size in range(k + 1)]
    if not force:
        effort.check_load(model, lists, len(volumes), reaction, optimal=optimal)

    replayer = Replayer(plan, model, max_stack, reaction)
    loader = Loader(replayer, volumes, traffic.capacities, skip_partitions=skip_partitions)
    teller, peaks, by_k = _Teller(model, traffic, volumes), new_peaks(len(traffic.capacities)), {}
    for size, scenarios in enumerate(lists):
        outcomes, found = loader.sweep(scenarios)
        found["size"] = size
        keep_worse(peaks, found)
        by_k[size] = teller.tally(scenarios, outcomes, optimal=optimal)
    return Load(
        scheme=plan.scheme,
        network=network.name,
        phase=examined,
        failures=model.kinds,
        down=tuple(network.links[link].name for link in model.down),
        classes=classes,
        sample=sample,
        by_k=by_k,
        links=teller.links(loader, lists, peaks, flows_per_link),
        assumptions=tuple(dict.fromkeys([*plan.assumptions, *traffic.assumptions])),
    )


class _Teller:
    """Turns the kernels' numbers into results with names."""

    def __init__(self, model: FailureModel, traffic: Traffic, volumes: Floats) -> None:
        self._model, self._network, self._traffic, self._volumes = (
            model,
            model.network,
            traffic,
            volumes,
        )

    def tally(self, scenarios: Scenarios, outcomes: Records, *, optimal: bool) -> LoadTally:
        kept = ~outcomes["is_skipped"]
        loops = np.flatnonzero(kept & (outcomes["looping_flow"] >= 0))
        finite = np.flatnonzero(kept & (outcomes["looping_flow"] < 0))
        utilisations, losses = outcomes["utilisation"][finite], outcomes["loss"]
        highest, loss = float(utilisations.max(initial=0)), float(losses.max(initial=0))
        worst = loops[:1] if len(loops) else finite[utilisations >= highest * (1 - NOISE)][:1]
        lossiest = np.flatnonzero(losses >= loss * (1 - NOISE))[: int(loss > 0)]
        total = self._volumes[outcomes["loss_matrix"][lossiest]].sum()
        return LoadTally(
            scenarios=int(kept.sum()),
            skipped=int((~kept).sum()),
            max_utilisation=None if len(loops) else _rounded(highest),
            failed=self._failed(scenarios, worst),
            causes=self._causes(scenarios.rows(worst[0], worst[0] + 1)[0]) if len(worst) else (),
            looped=len(loops),
            looping_flow=self._ends(outcomes["looping_flow"][loops[0]]) if len(loops) else None,
            max_utilisation_without_loops=_rounded(highest) if len(finite) else None,
            overloaded=int((utilisations > _FULL).sum()),
            max_avoidable_loss=_rounded(loss),
            max_avoidable_loss_share=_rounded(loss / total) if loss else 0.0,
            failed_for_loss=self._failed(scenarios, lossiest),
            optimal=self._optimality(scenarios, finite, outcomes) if optimal and highest else None,
        )

    def links(
        self, loader: Loader, lists: list[Scenarios], peaks: Records, most_flows: int
    ) -> tuple[LinkLoad, ...]:
        network, utilisations = self._network, peaks["utilisation"].reshape(-1, 2)
        arcs_of: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for arc in (2 * np.arange(len(utilisations)) + utilisations.argmax(axis=1)).tolist():
            if peaks[arc]["utilisation"] >= 0:
                arcs_of[int(peaks[arc]["size"]), int(peaks[arc]["scenario"])].append(arc)
        found = {}
        for (size, number), arcs in arcs_of.items():
            scenario, matrices = (
                lists[size].rows(number, number + 1)[0],
                peaks["matrix"][arcs].tolist(),
            )
            on_arcs = (
                loader.volumes_on(arcs, matrices, scenario)
                if most_flows > 0
                else [np.zeros(0)] * len(arcs)
            )
            for arc, matrix, volumes in zip(arcs, matrices, on_arcs, strict=True):
                present = np.flatnonzero(volumes)
                largest = present[np.argsort(-volumes[present], kind="stable")[:most_flows]]
                found[arc] = LinkLoad(
                    network.links[arc >> 1].name,
                    network.routers[network.graph.tails[arc]].name,
                    network.routers[network.graph.heads[arc]].name,
                    float(self._traffic.capacities[arc]),
                    _rounded(peaks[arc]["utilisation"]),
                    self._names(scenario),
                    self._causes(scenario),
                    self._traffic.flows.matrices[matrix] if self._traffic.flows.matrices else None,
                    tuple(FlowLoad(*self._ends(flow), _rounded(volumes[flow])) for flow in largest),
                )
        return tuple(
            found[arc] for arc in sorted(found, key=lambda arc: (-found[arc].utilisation, arc))
        )

    def _optimality(
        self, scenarios: Scenarios, numbers: Ints, outcomes: Records
    ) -> Optimality | None:
        """With a series, the best routing may differ by matrix, and the worst matrix counts."""
        solve = partial(
            _best_utilisations, self._model, self._traffic, self._volumes, scenarios, numbers
        )
        chunks = map_chunks(
            "Solving for the best", solve, len(numbers), smallest=32, can_travel=True
        )
        best = np.concatenate(list(chunks))
        if not best.any():
            return None
        numbers, best = numbers[best > 0], best[best > 0]
        ratios = (outcomes["utilisation"][numbers] / best).round(7)  # the solver's tolerance
        return Optimality(
            _rounded(best.max()),
            float(ratios.max()),
            _rounded(ratios.mean()),
            self._failed(scenarios, numbers[[ratios.argmax()]]),
            tuple(sorted(ratios.tolist())),
        )

    def _failed(self, scenarios: Scenarios, numbers: Ints) -> tuple[str, ...]:
        """The links down in the one numbered scenario, if there is one."""
        return self._names(scenarios.rows(numbers[0], numbers[0] + 1)[0]) if len(numbers) else ()

    def _names(self, scenario: Ints) -> tuple[str, ...]:
        return tuple(
            self._network.links[link].name for link in self._model.links_of(scenario.tolist())
        )

    def _causes(self, scenario: Ints) -> tuple[str, ...]:
        return tuple(str(self._model.failures[failure]) for failure in scenario)

    def _ends(self, flow: int) -> tuple[str, str]:
        flows, routers = self._network.flows, self._network.routers
        return routers[flows.sources[flow]].name, routers[flows.targets[flow]].name


def _best_utilisations(
    model: FailureModel,
    traffic: Traffic,
    volumes: Floats,
    scenarios: Scenarios,
    numbers: Ints,
    first: int,
    end: int,
    stop: Bools,
) -> list[float]:
    best = BestRouting(model.network, traffic.flows, volumes, traffic.capacities)
    rows = (scenarios.rows(number, number + 1) for number in numbers[first:end] if not stop[0])
    return [
        max(best.utilisation(down, matrix) for matrix in range(len(volumes)))
        for down in (model.all_links_down(row).row(0) for row in rows)
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.12g}")  # further digits are rounding noise
