"""The lowest utilisation that any routing could reach in a scenario: a multicommodity flow."""

from collections.abc import Collection

import numpy as np

from sidestep.analysis.failures import FailureModel
from sidestep.analysis.scenarios import Scenarios
from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.network.paths import distances_to
from sidestep.network.traffic import Traffic, by_target
from sidestep.support.arrays import Bools, Floats, Ints
from sidestep.support.errors import SidestepError
from sidestep.support.lp import LinearProgram, Status


class BestRouting:
    """The R3 paper's optimal flow-based routing (section 5.1), as a linear program.

    It has one commodity per target, and carries all flows that have a path, and no others.
    """

    def __init__(self, network: Network, flows: Flows, volumes: Floats, capacities: Floats) -> None:
        self._network, (tails, heads, *_) = network, network.graph
        self._targets, sent = by_target(network, flows, volumes)
        # In units that make both the volumes and the answer about 1.
        unit = sent.sum(axis=(0, 1)).max(initial=0) / len(network.routers) or 1.0
        typical = np.median(capacities)
        self._sent = sent / unit
        self._scale = float(unit / typical)
        self._lp = lp = LinearProgram()
        targets = len(self._targets)
        self._flows = lp.add_columns(targets * len(tails)).reshape(targets, -1)
        is_open = [network.graph.arcs_open_to(target) for target in self._targets]
        self._is_open = np.reshape(is_open, self._flows.shape)
        self._balances = lp.add_rows(targets * len(network.routers)).reshape(targets, -1)
        lp.put(self._balances[:, tails], self._flows, 1)
        lp.put(self._balances[:, heads], self._flows, -1)
        self._limits = lp.add_rows(len(tails), high=0)
        self._highest = lp.add_columns(1, cost=1)
        self._capacity_left = np.ones(len(tails))
        lp.put(self._limits, self._flows, typical / capacities)
        lp.put(self._limits, self._highest, -1)

    def utilisation(
        self, down: Collection[int], matrix: int, capacity_left: Floats | None = None
    ) -> float:
        """Return the lowest utilisation that the busiest link can have, with these links down.

        `capacity_left` is the share of each link's capacity that works.
        """
        lp, network = self._lp, self._network
        left = np.ones(len(self._limits)) if capacity_left is None else capacity_left.repeat(2)
        for arc in np.flatnonzero(left != self._capacity_left):
            lp.set_coefficient(self._limits[arc], self._highest[0], -left[arc])
        self._capacity_left = left
        is_down = np.isin(np.arange(self._flows.shape[1]) >> 1, list(down))
        lp.set_bounds(self._flows, 0, np.where(self._is_open & ~is_down, np.inf, 0))
        distances = distances_to(network, self._targets, np.where(is_down, np.inf, 1.0))
        sent = self._sent[:, :, matrix] * np.isfinite(distances)
        is_target = distances == 0
        lp.set_row_bounds(self._balances, np.where(is_target, -np.inf, sent), sent)
        if lp.solve() is not Status.OPTIMAL:
            raise SidestepError("HiGHS found no best routing. Check the scale of the capacities.")
        return lp.objective * self._scale

    def utilisation_in(self, model: FailureModel, scenario: Ints) -> float:
        """Return the lowest that the busiest link can have in a scenario, in its worst matrix."""
        down = model.all_links_down(scenario[None]).row(0)
        left = model.capacity_left(scenario)
        return max(self.utilisation(down, matrix, left) for matrix in range(self._sent.shape[2]))


def best_utilisations(
    model: FailureModel,
    traffic: Traffic,
    volumes: Floats,
    scenarios: Scenarios,
    numbers: Ints,
    first: int,
    end: int,
    stop: Bools,
) -> list[float]:
    """Return the best routing's utilisation in a chunk of the numbered scenarios."""
    best = BestRouting(model.network, traffic.flows, volumes, traffic.capacities)
    return [
        best.utilisation_in(model, scenarios.row(it)) for it in numbers[first:end] if not stop[0]
    ]
