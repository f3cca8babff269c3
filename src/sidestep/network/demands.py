"""Give a network its demands, from a list or from a pattern such as `gravity`."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.support.errors import InputError
from sidestep.support.wording import counted

PATTERNS = ("all-pairs", "gravity", "one-per-router", "random:N")


class DemandList:
    """Demands as a file lists them, to be checked and summed into flows."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._sources: list[int] = []
        self._targets: list[int] = []
        self._volumes: list[float] = []

    def add(self, source: str, target: str, volume: float = 1.0) -> None:
        check_volume(source, target, volume)
        ends = self._network.router_index(source), self._network.router_index(target)
        self._sources.append(ends[0])
        self._targets.append(ends[1])
        self._volumes.append(volume)

    def applied(self) -> Network:
        """The network with these demands in place of any that it had."""
        listed = Flows.of(self._sources, self._targets, self._volumes)
        local = listed.sources == listed.targets
        kept = ~local & (listed.volumes > 0)
        flows = Flows.of(listed.sources[kept], listed.targets[kept], listed.volumes[kept]).summed()
        notes = (
            (local.sum(), "Left out {} from a router to itself."),
            ((~local & ~kept).sum(), "Left out {} of volume 0."),
            (kept.sum() - len(flows), "Added {} to an earlier one between the same routers."),
        )
        return replace(self._network, demands=flows).assuming(
            *(note.format(counted(int(count), "demand")) for count, note in notes if count)
        )


def check_volume(source: str, target: str, volume: float) -> None:
    if not 0 <= volume < math.inf:
        raise InputError(
            f"the demand from {source} to {target} has volume {volume:g}. "
            "Use a finite number of 0 or more."
        )


def is_pattern(text: str) -> bool:
    return text in PATTERNS or text.startswith("random:")


def with_pattern(network: Network, pattern: str, seed: int) -> Network:
    """The network with the demands of one of `PATTERNS`."""
    if seed < 0:
        raise InputError(f"the seed is {seed}. Use a whole number of 0 or more.")
    routers, random = len(network.routers), np.random.default_rng(seed)
    makers: dict[str, Callable[[], tuple[Flows, str]]] = {
        "all-pairs": lambda: (Flows.all_pairs(routers), "one unit between all ordered pairs"),
        "gravity": lambda: _gravity(network),
        "one-per-router": lambda: (
            _one_per_router(routers, random),
            f"one unit from each router to a random other, seed {seed}",
        ),
        "random": lambda: (
            _random_pairs(routers, pattern.removeprefix("random:"), random),
            f"one unit between distinct random pairs, seed {seed}",
        ),
    }
    flows, description = makers[pattern.partition(":")[0]]()
    return replace(network, demands=flows).assuming(f"Generated the demands: {description}.")


def _gravity(network: Network) -> tuple[Flows, str]:
    capacities = [capacity for link in network.links for capacity in link.capacities]
    known = all(capacities)
    sizes = np.array(capacities, np.float64) if known else None
    mass = np.bincount(network.graph.tails, sizes, len(network.routers)).astype(np.float64)
    volumes = np.outer(mass, mass)
    np.fill_diagonal(volumes, 0)
    sources, targets = np.nonzero(volumes)
    scale = len(sources) / volumes.sum() if len(sources) else 1.0
    return (
        Flows.of(sources, targets, volumes[sources, targets] * scale),
        f"in proportion to the {'capacity' if known else 'links'} at both ends, with a mean of 1",
    )


def _one_per_router(routers: int, random: np.random.Generator) -> Flows:
    if routers < 2:
        return Flows.all_pairs(routers)
    sources = np.arange(routers)
    return Flows.of(sources, (sources + random.integers(1, routers, routers)) % routers)


def _random_pairs(routers: int, count: str, random: np.random.Generator) -> Flows:
    pairs = routers * (routers - 1)
    if not count.isdecimal() or not 1 <= int(count) <= pairs:
        raise InputError(
            f"cannot draw random:{count}. Use random:N with N from 1 to {pairs}, "
            "the number of ordered pairs."
        )
    sources, others = np.divmod(np.sort(random.choice(pairs, int(count), False)), routers - 1)
    return Flows.of(sources, others + (others >= sources))
