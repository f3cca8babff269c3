"""What is kept of many walks: counts of how they ended, and for each flow a smallest loss."""

from typing import Final, NamedTuple

import numpy as np

from sidestep.analysis.engine.state import DELIVERED, LOOPED
from sidestep.analysis.engine.workspace import Workspace
from sidestep.support.arrays import Floats, Ints, Record, Records, records
from sidestep.support.kernels import inner_kernel

NO_LOSS: Final = 1 << 30
_COUNTS: Final = ("delivered", "looped", "connected", "late")
SUMS: Final = (*_COUNTS, "volume", "connected_volume", "hops", "stretch")
MAXIMA: Final = ("most_hops", "most_stretch", "most_delay", "peak_depth")


class Losses(NamedTuple):
    """For each flow, a smallest scenario that loses it although it is connected.

    And of the smallest in which it arrives late, the slowest.
    """

    sizes: Ints  # or NO_LOSS
    outcomes: Ints
    scenarios: Ints  # a row per flow
    late_sizes: Ints
    late_delays: Floats  # or 0
    late_scenarios: Ints

    @staticmethod
    def none(flows: int, k: int) -> "Losses":
        sizes, outcomes = np.full(flows, NO_LOSS, np.int32), np.zeros(flows, np.int32)
        late = np.zeros(flows, np.int32), np.zeros(flows), np.zeros((flows, k), np.int32)
        return Losses(sizes, outcomes, np.zeros((flows, k), np.int32), *late)

    def add(self, later: "Losses") -> None:
        """Take in what was found in further scenarios, which are all of one size and no smaller."""
        size, is_first = later.scenarios.shape[1], later.sizes < self.sizes
        self.sizes[is_first], self.outcomes[is_first] = size, later.outcomes[is_first]
        self.scenarios[is_first, :size] = later.scenarios[is_first]
        is_slower = later.late_delays > self.late_delays
        is_slower &= (self.late_delays == 0) | (self.late_sizes == size)
        self.late_sizes[is_slower], self.late_delays[is_slower] = size, later.late_delays[is_slower]
        self.late_scenarios[is_slower, :size] = later.late_scenarios[is_slower]


@inner_kernel
def note_late(losses: Losses, index: int, size: int, delay: float) -> bool:
    """Return whether this case is the flow's new one. The caller then fills in its scenario."""
    known, known_size = losses.late_delays[index], losses.late_sizes[index]
    if known and (size > known_size or (size == known_size and delay <= known)):
        return False
    losses.late_sizes[index], losses.late_delays[index] = size, delay
    return True


def new_tallies(count: int) -> Records:
    counts = dict.fromkeys(_COUNTS, np.int64)
    return records(count, **dict.fromkeys(SUMS + MAXIMA, np.float64) | counts)


def volumes_lost(tallies: Records) -> Floats:
    """For each tally, the traffic that was lost although it had a path."""
    lost = (tallies["connected_volume"] - tallies["volume"]).clip(0)
    return np.where(tallies["connected"] > tallies["delivered"], lost, 0.0)


@inner_kernel
def add_outcome(tally: Record, workspace: Workspace, flow: Record, outcome: int) -> None:
    if outcome == LOOPED:
        tally["looped"] += 1
        return
    arrived = workspace.arrived[0]
    tally["volume"] += flow["volume"] * arrived["share"]
    tally["peak_depth"] = max(tally["peak_depth"], workspace.search.packet[0]["peak_depth"])
    if outcome == DELIVERED:
        tally["delivered"] += 1
        tally["hops"] += arrived["hops"]
        tally["stretch"] += arrived["cost"] / flow["shortest"]
        tally["most_hops"] = max(tally["most_hops"], arrived["most_hops"])
        tally["most_stretch"] = max(tally["most_stretch"], arrived["most_cost"] / flow["shortest"])
        tally["most_delay"] = max(tally["most_delay"], arrived["most_delay"])
