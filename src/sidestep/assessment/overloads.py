"""The links that pass the limit in one phase, and which of those are findings."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.analysis.load.replayer import BatchLoads
from sidestep.analysis.load.worst_cases import FULL
from sidestep.assessment.harms import Harm, smaller_sets, with_ends
from sidestep.support.arrays import rounded

Case = tuple[tuple[int, ...], int]  # the failures, and a link


class _Peak(NamedTuple):
    utilisation: float
    arc: int
    matrix: int
    has_loop: bool


class Overloads:
    def __init__(self, model: FailureModel) -> None:
        self._model, self._peaks = model, dict[Case, _Peak]()

    def add(self, scenarios: Scenarios, found: BatchLoads) -> None:
        """Those of fewer failures must come first."""
        rows = list(map(tuple, scenarios.rows(0, scenarios.count).tolist()))
        loops = (found.outcomes["looping_flow"] >= 0).tolist()
        columns = found.overloads[["scenario", "utilisation", "arc", "matrix"]]
        for number, utilisation, arc, matrix in columns.tolist():
            peak = _Peak(rounded(utilisation), arc, matrix, loops[number])
            if self._peaks.setdefault(case := (rows[number], arc >> 1), peak)[0] < peak.utilisation:
                self._peaks[case] = peak

    def worth_telling(self) -> Iterator[Case]:
        """A link that no part of the failures overloads, and its worst for each number of them."""
        worst: dict[int, float] = {}
        records: dict[tuple[int, int], Case] = {}
        for case, peak in self._peaks.items():
            failures, link = case
            if not any((part, link) in self._peaks for part in smaller_sets(failures)):
                yield case
            if peak.utilisation > worst.get(link, 0) * FULL:
                worst[link], records[link, len(failures)] = peak.utilisation, case
        yield from records.values()

    def harms(self, cases: Iterable[Case]) -> Iterator[Harm]:
        """Of those cases that are overloads in this phase."""
        network = self._model.network
        for failures, link in (case for case in cases if case in self._peaks):
            peak, name = self._peaks[failures, link], network.links[link].name
            target = network.routers[network.graph.heads[peak.arc]].name
            matrices, is_guessed = network.flows.matrices, None in network.links[link].capacities
            yield Harm(
                "overload",
                self._model.causes_of(failures),
                peak.utilisation,
                f"{with_ends(network, name)} reaches {peak.utilisation:.1%} towards {target}",
                (f", in matrix {matrices[peak.matrix]}" if matrices else "")
                + ", by a guessed capacity" * is_guessed,
                name,
                is_beside_loops=peak.has_loop,
            )
