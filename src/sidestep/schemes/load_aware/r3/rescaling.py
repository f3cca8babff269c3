"""R3's online reconfiguration (section 3.2, equations 8 to 10)."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from sidestep.schemes.load_aware.mpls_ff import (
    DetourContext,
    DetourReaction,
    FailedArcs,
)
from sidestep.support.arrays import Bools, Floats, Ragged
from sidestep.support.kernels import kernel

_NEGLIGIBLE = 1e-8


class Rescaling(DetourReaction):
    """Derives the detours from the protection routing and the set of failed links.

    The paper drops an arc's traffic when its protection routing never leaves the failed arcs. Here
    it takes the shortest detours that are left; the guarantee never depends on them.
    """

    kind: ClassVar[str] = "r3"
    holds: ClassVar[str] = "splitting ratio"

    def __init__(self, context: DetourContext, own: Mapping[str, NDArray[Any]]) -> None:
        super().__init__(context, own)
        arcs = len(self._network.costs)
        # Row l holds p_l(e).
        self.protection = own["protection"].astype(np.float64).reshape(arcs, arcs)

    def detours(self, failed: FailedArcs) -> Floats:
        flows, is_stuck = rescale(self.protection, failed.arcs)
        flows[is_stuck] = 0
        return flows

    def _numbers_held(self) -> int:
        """Return the number of splitting ratios in the protection routing that are above 0."""
        return int(np.count_nonzero(self.protection))


@kernel
def rescale(protection: Floats, failed: Ragged) -> tuple[Floats, Bools]:
    """Return each failed arc's detour, and whether the arc is stuck, for each row of `failed`.

    The arcs fail in turn: an arc's protection routing is rescaled to avoid the arc itself (equation
    8), and replaces that arc in the routings of the others (equation 10). This is Gaussian
    elimination, so the order does not matter. An arc is *stuck* if any of its traffic ends up
    circling among failed arcs, which does not depend on the order either.
    """
    arcs = len(protection)
    flows, is_stuck = np.empty((len(failed.values), arcs)), np.zeros(len(failed.values), np.bool_)
    for scenario in range(len(failed.starts) - 1):
        rows = range(failed.starts[scenario], failed.starts[scenario + 1])
        for row in rows:
            for arc in range(arcs):
                flows[row, arc] = protection[failed.values[row], arc]
        for row in rows:
            own = failed.values[row]
            elsewhere, flows[row, own] = 1 - flows[row, own], 0
            is_stuck[row] |= elsewhere < _NEGLIGIBLE
            for arc in range(arcs):
                flows[row, arc] = 0 if is_stuck[row] else flows[row, arc] / elsewhere
            for other in rows:
                share, flows[other, own] = flows[other, own], 0
                is_stuck[other] |= is_stuck[row] and share > 0
                for arc in range(arcs if share > 0 else 0):
                    flows[other, arc] += share * flows[row, arc]
    return flows, is_stuck
