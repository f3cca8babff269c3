"""The new metrics that are worth trying on a link."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np

from sidestep.network.areas import ISIS_MAX_METRIC, OSPF_MAX_METRIC
from sidestep.network.model import Network
from sidestep.network.paths import distances_to
from sidestep.support.arrays import Floats

Setting = tuple[int, tuple[float, float]]  # a link, and its new metrics
Settings = frozenset[Setting]

_FACTORS = 0.5, 1.5, 2, 4
HANDFUL = 4 + len(_FACTORS)


class MetricMoves:
    """New metrics are whole numbers if the network's are, and within its protocol's range."""

    def __init__(self, network: Network) -> None:
        self._network, metrics = network, _metrics_of(network)
        self._unit = 1.0 if (metrics % 1 == 0).all() else min(1.0, metrics[metrics > 0].min() / 10)
        self._highest = ISIS_MAX_METRIC if network.runs_isis else OSPF_MAX_METRIC
        self._highest = max(self._highest, metrics.max(initial=0))
        self._last_resort = metrics[metrics < self._highest].sum() / 2 + self._unit

    def after(self, settings: Settings, values: Callable[[int], Floats]) -> Iterator[Settings]:
        """With one more link changed: both ways, and each way alone if its metrics differ."""
        network, changed = self._network, dict(settings)
        for index, link in enumerate(network.links):
            if index in changed:
                continue
            ends = [link.a, link.b]
            ways = [~network.is_lan[ends]]  # it costs nothing to leave a LAN
            if link.metrics[0] != link.metrics[1] and network.is_router[ends].all():
                ways += [*np.eye(2, dtype=np.bool_)]
            steps = (values(index) / self._unit).round().clip(1) * self._unit
            for value, way in product(np.unique(steps.round(9).clip(max=self._highest)), ways):
                there, back = np.where(way, value, link.metrics).tolist()
                if (there, back) != link.metrics:
                    yield settings | {(index, (there, back))}

    def handful(self, link: int) -> Floats:
        own, unit = max(self._network.links[link].metrics), self._unit
        multiples = (own * factor for factor in _FACTORS)
        return np.array([unit, own - unit, own + unit, self._last_resort, *multiples])

    def turning_points(self, now: Network, down: Sequence[int], most: int, link: int) -> Floats:
        """Where some path ties with one over the link, and on either side of that.

        Those of the intact network count, and those with the links of the worst scenario `down`.
        """
        metrics, targets = _metrics_of(now).clip(1e-9), np.unique(now.flows.targets)
        ends = np.array([now.links[link].a, now.links[link].b])
        found = [np.array([self._unit, self._last_resort])]
        for gone in ([link], [link, *down]):
            costs = np.where(np.isin(np.arange(len(metrics)) >> 1, gone), np.inf, metrics)
            around, to_ends = (distances_to(now, each, costs) for each in (targets, ends))
            for to_near, far in zip(to_ends, ends[::-1], strict=True):
                with np.errstate(invalid="ignore"):
                    ties = around - to_near - around[:, [far]]
                ties = ties[np.isfinite(ties) & (ties > 0)]
                found += [ties - self._unit, ties, ties + self._unit]
        values = np.unique(np.concatenate(found).round(6).clip(self._unit))
        spread: Floats = values[np.linspace(0, len(values) - 1, most).round().astype(int)]
        return spread


def _metrics_of(network: Network) -> Floats:
    return np.array([metric for link in network.links for metric in link.metrics], np.float64)
