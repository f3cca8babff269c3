"""The traffic that a network carries."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sidestep.support.arrays import Floats, Ints, ints


@dataclass(frozen=True, eq=False)
class Flows:
    """The traffic of a network, as arrays with an element per flow.

    Attributes
    ----------
    sources, targets
        The index of each flow's ingress and egress router.
    volumes
        In the unit of the capacities. With classes it is their sum, and with a series of matrices
        the mean over the series.
    matrices, classes
        The names of the traffic matrices and classes, if there are any.
    detail
        The volumes by (matrix, class, flow), if there are names of either.
    max_delays
        Each flow's own limit in ms, or infinity. None if no flow has one.
    """

    sources: Ints
    targets: Ints
    volumes: Floats
    matrices: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()
    detail: Floats | None = None
    max_delays: Floats | None = None

    @staticmethod
    def of(sources: ArrayLike, targets: ArrayLike, volumes: ArrayLike = 1.0) -> Flows:
        sources = ints(sources)
        return Flows(sources, ints(targets), np.full(len(sources), volumes, np.float64))

    @staticmethod
    def all_pairs(routers: Ints) -> Flows:
        sources, targets = np.nonzero(~np.eye(len(routers), dtype=np.bool_))
        return Flows.of(routers[sources], routers[targets])

    def __len__(self) -> int:
        return len(self.sources)

    def take(self, rows: Ints, factors: Floats | float = 1.0) -> Flows:
        """Return the flows at these indices, with the volumes of each multiplied by its factor."""
        return replace(
            self,
            sources=self.sources[rows],
            targets=self.targets[rows],
            volumes=self.volumes[rows] * factors,
            detail=None if self.detail is None else self.detail[..., rows] * factors,
            max_delays=None if self.max_delays is None else self.max_delays[rows],
        )

    def pairs(self) -> list[tuple[int, int]]:
        """Return the (source, target) of each flow, as indices into `Network.routers`."""
        return list(zip(self.sources.tolist(), self.targets.tolist(), strict=True))

    def pair_keys(self) -> Ints:
        """Return a number for each flow, which is equal for flows with the same two ends."""
        keys: Ints = self.sources.astype(np.int64) << 32 | self.targets
        return keys

    def numbered_pairs(self) -> tuple[Ints, Ints]:
        """Number the distinct (source, target) pairs in the order of their first flows.

        Return the index of each pair's first flow, and the number of each flow's pair.
        """
        pairs = self.pair_keys()
        _, firsts, pair_of_flow = np.unique(pairs, return_index=True, return_inverse=True)
        order = np.argsort(firsts)
        return firsts[order], np.argsort(order)[pair_of_flow]

    def summed(self) -> Flows:
        """Return one flow for each (source, target) pair, in the order of their first mention.

        The volumes of a pair's flows are added up, and the lowest of their limits on delay is kept.
        """
        firsts, pair_of_flow = self.numbered_pairs()
        sums = self.take(firsts, 0.0)
        np.add.at(sums.volumes, pair_of_flow, self.volumes)
        if sums.detail is not None and self.detail is not None:
            np.add.at(sums.detail.T, pair_of_flow, self.detail.T)
        if sums.max_delays is not None and self.max_delays is not None:
            np.minimum.at(sums.max_delays, pair_of_flow, self.max_delays)
        return sums
