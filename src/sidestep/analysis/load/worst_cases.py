"""Pick the worst scenario, overall and for each link, and name its failures and flows."""

from collections import ChainMap, defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np

from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.load.cut_off import cut_off_shares
from sidestep.analysis.load.optimal import BestRouting
from sidestep.analysis.load.replayer import LoadReplayer
from sidestep.analysis.load.results import FlowLoad, LinkLoad, LoadTally, Optimality, ScenarioPeak
from sidestep.analysis.load.scenario import NOISE
from sidestep.network.traffic import Traffic
from sidestep.support.arrays import Bools, Floats, Ints, Record, Records, ints, rounded
from sidestep.support.threads import map_chunks

FULL = 1 + 1e-4  # an optimiser that fills a link exactly overshoots by its tolerance


class WorstCases:
    """Turns the records of a `LoadReplayer` into the results that users see."""

    def __init__(self, model: FailureModel, traffic: Traffic, volumes: Floats) -> None:
        self._model = model
        self._network = model.network
        self._traffic = traffic
        self._volumes = volumes

    def tally(self, scenarios: Scenarios, outcomes: Records, *, optimal: bool) -> LoadTally:
        kept = ~outcomes["is_skipped"]
        loops = np.flatnonzero(kept & (outcomes["looping_flow"] >= 0))
        finite = np.flatnonzero(kept & (outcomes["looping_flow"] < 0))
        utilisations, losses = outcomes["utilisation"][finite], outcomes["loss"]
        highest, loss = float(utilisations.max(initial=0)), float(losses.max(initial=0))
        worst = loops[:1] if len(loops) else finite[utilisations >= highest * (1 - NOISE)][:1]
        lossiest = np.flatnonzero((losses > 0) & (losses >= loss * (1 - NOISE)))[:1]
        total = self._volumes[outcomes["loss_matrix"][lossiest]].sum()
        cut_off = cut_off_shares(self._model, self._traffic.flows, self._volumes, scenarios) * kept
        most_cut = np.flatnonzero((cut_off > 0) & (cut_off >= cut_off.max(initial=0) * (1 - NOISE)))
        return LoadTally(
            scenarios=int(kept.sum()),
            skipped=int((~kept).sum()),
            max_utilisation=None if len(loops) else rounded(highest),
            failed=self._failed(scenarios, worst),
            causes=self._model.causes_of(scenarios.row(worst[0])) if len(worst) else (),
            looped=len(loops),
            looping_flow=self._network.ends_of(outcomes["looping_flow"][loops[0]])
            if len(loops)
            else None,
            max_utilisation_without_loops=rounded(highest) if len(finite) else None,
            overloaded=int((utilisations > FULL).sum()),
            max_avoidable_loss=rounded(loss),
            max_avoidable_loss_share=rounded(loss / total) if loss else 0.0,
            failed_for_loss=self._failed(scenarios, lossiest),
            optimal=self._optimality(scenarios, finite, outcomes) if optimal and highest else None,
            max_cut_off_share=rounded(cut_off.max(initial=0)),
            causes_for_cut_off=self._model.causes_of(scenarios.row(most_cut[0]))
            if len(most_cut)
            else (),
            max_utilisation_beside_loops=rounded(outcomes["utilisation"][loops].max())
            if len(loops)
            else None,
        )

    def overloads(
        self, scenarios: Scenarios, outcomes: Records, limit: float, most: int
    ) -> list[ScenarioPeak]:
        """The scenarios that pass the limit by the most."""
        over = np.flatnonzero(outcomes["utilisation"] > limit * FULL)
        ranked = over[np.argsort(-outcomes["utilisation"][over].round(9), kind="stable")[:most]]
        return [
            self._peak(scenarios.row(it), outcomes[it], has_loop=outcomes[it]["looping_flow"] >= 0)
            for it in ranked.tolist()
        ]

    def by_matrix(self, lists: list[Scenarios], peaks: Records) -> tuple[ScenarioPeak, ...]:
        own = peaks[len(self._traffic.capacities) :] if len(self._volumes) > 1 else peaks[:0]
        found = own[own["utilisation"] >= 0]
        return tuple(
            self._peak(lists[it["size"]].row(int(it["scenario"])), it, has_loop=False)
            for it in found
        )

    def _peak(self, scenario: Ints, found: Record, *, has_loop: bool) -> ScenarioPeak:
        network, arc, matrices = self._network, found["arc"], self._traffic.flows.matrices
        return ScenarioPeak(
            rounded(found["utilisation"]),
            network.links[arc >> 1].name,
            network.routers[network.graph.tails[arc]].name,
            network.routers[network.graph.heads[arc]].name,
            self._names(scenario),
            self._model.causes_of(scenario),
            matrices[found["matrix"]] if matrices else None,
            bool(has_loop),
        )

    def links(
        self, loader: LoadReplayer, lists: list[Scenarios], peaks: Records, most_flows: int
    ) -> tuple[LinkLoad, ...]:
        utilisations = peaks["utilisation"][: len(self._traffic.capacities)].reshape(-1, 2)
        arcs_of: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        is_reverse_busier = utilisations[:, 1] > utilisations[:, 0] + NOISE * abs(
            utilisations[:, 0]
        )
        for arc in (2 * np.arange(len(utilisations)) + is_reverse_busier).tolist():
            if peaks[arc]["utilisation"] >= 0:
                arcs_of[int(peaks[arc]["size"]), int(peaks[arc]["scenario"])].append(arc)
        groups = [(lists[size].row(number), arcs) for (size, number), arcs in arcs_of.items()]

        def describe(first: int, end: int, _stop: Bools) -> dict[int, LinkLoad]:
            return {
                arc: link
                for scenario, arcs in groups[first:end]
                for arc, link in self._links_in(loader, scenario, arcs, peaks[arcs], most_flows)
            }

        found = dict(ChainMap(*map_chunks("Listing flows", describe, len(groups), smallest=8)))
        busiest_first = sorted(found, key=lambda arc: (-found[arc].utilisation, arc))
        return tuple(found[arc] for arc in busiest_first)

    def _links_in(
        self, loader: LoadReplayer, scenario: Ints, arcs: list[int], peaks: Records, most_flows: int
    ) -> Iterator[tuple[int, LinkLoad]]:
        """Describe the arcs that have their peaks in this scenario."""
        network, matrices = self._network, peaks["matrix"].tolist()
        capacity_left, names = self._model.capacity_left(scenario), self._traffic.flows.matrices
        flows, volumes = ints([]), np.zeros((0, len(arcs)))
        if most_flows > 0:
            flows, volumes = loader.volumes_on(arcs, matrices, scenario)
        for arc, peak, on_arc in zip(arcs, peaks, volumes.T, strict=True):
            present = np.flatnonzero(on_arc)
            largest = present[np.argsort(-on_arc[present], kind="stable")[:most_flows]]
            link = LinkLoad(
                network.links[arc >> 1].name,
                network.routers[network.graph.tails[arc]].name,
                network.routers[network.graph.heads[arc]].name,
                float(self._traffic.capacities[arc] * capacity_left[arc >> 1]),
                rounded(peak["utilisation"]),
                self._names(scenario),
                self._model.causes_of(scenario),
                names[peak["matrix"]] if names else None,
                tuple(FlowLoad(*network.ends_of(flows[at]), rounded(on_arc[at])) for at in largest),
            )
            yield arc, link

    def _optimality(
        self, scenarios: Scenarios, numbers: Ints, outcomes: Records
    ) -> Optimality | None:
        """With a series, the best routing may differ by matrix, and the worst matrix counts."""
        solve = partial(
            _best_utilisations, self._model, self._traffic, self._volumes, scenarios, numbers
        )
        chunks = map_chunks(
            "Solving for the best", solve, len(numbers), smallest=32, distributable=True
        )
        best = np.concatenate(list(chunks))
        if not best.any():
            return None
        numbers, best = numbers[best > 0], best[best > 0]
        ratios = (outcomes["utilisation"][numbers] / best).round(7)  # the solver's tolerance
        return Optimality(
            rounded(best.max()),
            float(ratios.max()),
            rounded(ratios.mean()),
            self._failed(scenarios, numbers[[ratios.argmax()]]),
            tuple(sorted(ratios.tolist())),
        )

    def _failed(self, scenarios: Scenarios, numbers: Ints) -> tuple[str, ...]:
        """The links down in the one numbered scenario, if there is one."""
        return self._names(scenarios.row(numbers[0])) if len(numbers) else ()

    def _names(self, scenario: Ints) -> tuple[str, ...]:
        return self._network.names_of_links(self._model.links_of(scenario.tolist()))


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

    def lowest(scenario: Ints) -> float:
        down, left = model.all_links_down(scenario[None]).row(0), model.capacity_left(scenario)
        return max(best.utilisation(down, matrix, left) for matrix in range(len(volumes)))

    return [lowest(scenarios.row(number)) for number in numbers[first:end] if not stop[0]]
