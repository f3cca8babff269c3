"""Give a network its demands, from a list or from a pattern such as `gravity`."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from sidestep.network.delays import check_max_delay
from sidestep.network.flows import Flows
from sidestep.network.model import Network
from sidestep.network.names import near_twins
from sidestep.network.values import LARGEST_NUMBER
from sidestep.support.arrays import Ints, ints
from sidestep.support.errors import InputError
from sidestep.support.notes import Note, warning
from sidestep.support.wording import counted

PATTERNS = ("all-pairs", "gravity", "one-per-router", "random:N")
DEFAULT_NAME = "default"  # of the matrix or class of demands that name none, where others do

_MOST_VOLUMES = 100_000_000


class DemandList:
    """Demands as a file lists them, to be checked and summed into flows."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._lans = set(np.flatnonzero(network.is_lan).tolist())
        self._sources: list[int] = []
        self._targets: list[int] = []
        self._volumes: list[float] = []
        self._matrices: dict[str, int] = {}
        self._classes: dict[str, int] = {}
        self._matrix_of: list[int] = []
        self._class_of: list[int] = []
        self._max_delays: dict[int, float] = {}  # by demand

    def add_matrix(self, name: str) -> int:
        """Start a matrix of a series, which may stay empty, and return its number."""
        return self._matrices.setdefault(name, len(self._matrices))

    def add(
        self,
        source: str,
        target: str,
        volume: float = 1.0,
        matrix: str = "",
        traffic_class: str = "",
        max_delay: float | None = None,
    ) -> None:
        """Check one demand and add it. `NetworkBuilder.add_demand` explains the arguments."""
        check_volume(source, target, volume)
        ends = self._end(source), self._end(target)
        if max_delay is not None:
            check_max_delay(max_delay, f"max_delay of the demand from {source} to {target}")
            self._max_delays[len(self._sources)] = max_delay
        self._sources.append(ends[0])
        self._targets.append(ends[1])
        self._volumes.append(volume)
        self._matrix_of.append(self.add_matrix(matrix))
        self._class_of.append(self._classes.setdefault(traffic_class, len(self._classes)))

    def add_all(
        self,
        sources: Sequence[str],
        targets: Sequence[str],
        volumes: Sequence[float],
        matrices: Sequence[str],
        classes: Sequence[str],
    ) -> None:
        """Add many demands at once, given as columns. If one is refused, none is added."""
        ends = {name: self._end(name) for name in {*sources, *targets}}
        if not (min(volumes) >= 0 and sum(volumes) <= LARGEST_NUMBER):
            raise InputError("a volume is negative or too large. Use a number of 0 or more.")
        self._sources += map(ends.__getitem__, sources)
        self._targets += map(ends.__getitem__, targets)
        self._volumes += volumes
        self._matrix_of += _numbered(matrices, self._matrices)
        self._class_of += _numbered(classes, self._classes)

    def _end(self, name: str) -> int:
        """Return the index of the router or exit at which a demand starts or ends."""
        if (router := self.network.router_index(name)) in self._lans:
            raise InputError(f"a demand starts or ends at the LAN {name!r}. Name a router.")
        return router

    def applied(self) -> Network:
        """Return the network with these demands in place of any that it had."""
        listed = Flows.of(self._sources, self._targets, self._volumes)
        local = listed.sources == listed.targets
        kept = ~local & (listed.volumes > 0)
        listed = Flows.of(listed.sources[kept], listed.targets[kept], listed.volumes[kept])
        firsts, flow_of_demand = listed.numbered_pairs()
        shape = max(1, len(self._matrices)), max(1, len(self._classes)), len(firsts)
        check_size(shape)
        detail = np.zeros(shape)
        cells = ints([self._matrix_of, self._class_of])[:, kept]
        np.add.at(detail, (*cells, flow_of_demand), listed.volumes)
        flows = Flows.of(
            listed.sources[firsts], listed.targets[firsts], detail.sum(axis=1).mean(axis=0)
        )
        if self._max_delays:
            given = np.full(len(kept), np.inf)
            lowest = np.full(len(flows), np.inf)
            given[list(self._max_delays)] = list(self._max_delays.values())
            np.minimum.at(lowest, flow_of_demand, given[kept])
            flows = replace(flows, max_delays=lowest)
        matrices, classes = _names(self._matrices), _names(self._classes)
        if matrices or classes:
            flows = replace(flows, matrices=matrices, classes=classes, detail=detail)

        skipped = (
            (local.sum(), "ignored-record", "Left out {} from a router to itself."),
            ((~local & ~kept).sum(), "ignored-record", "Left out {} of volume 0."),
            (
                kept.sum() - np.count_nonzero(detail),
                "repeated-demands",
                "Added {} to an earlier one between the same routers.",
            ),
        )
        return replace(self.network, demands=flows).assuming(
            *(
                Note(code, text.format(counted(int(count), "demand")))
                for count, code, text in skipped
                if count
            ),
            *notes_on_series(matrices),
            *_typo_warnings("matrix", self._matrices),
            *_typo_warnings("class", self._classes),
        )


def check_size(shape: tuple[int, int, int]) -> None:
    """Raise InputError if so many matrices, classes and flows would take too much memory."""
    if math.prod(shape) > _MOST_VOLUMES:
        raise InputError(
            f"{shape[0]:,} matrices of {shape[1]:,} classes and {shape[2]:,} flows are "
            f"more than {_MOST_VOLUMES:,} volumes. Use a part of the series."
        )


def notes_on_series(matrices: Sequence[str]) -> Iterator[Note]:
    """Yield a note on how shares of traffic are counted, if there are several matrices."""
    if len(matrices) > 1:
        yield Note(
            "matrix-series",
            f"The traffic is a series of {len(matrices):,} matrices. Shares of it are of their "
            "mean.",
        )


def _numbered(names: Sequence[str], numbers: dict[str, int]) -> Iterator[int]:
    """Return the number of each name, after giving new names the next ones in `numbers`."""
    for name in dict.fromkeys(names):
        numbers.setdefault(name, len(numbers))
    return map(numbers.__getitem__, names)


def _typo_warnings(kind: str, names: Collection[str]) -> Iterator[Note]:
    """Warn of names of matrices or classes that are missing or seem to be mistyped.

    Such a name would separate its traffic from the rest, and so understate load.
    """
    if "" in names and len(names) > 1:
        yield warning(
            "default-name", f"Gave the demands without a {kind} one of their own, named default."
        )
    yield from near_twins(kind, names)


def _names(numbers: dict[str, int]) -> tuple[str, ...]:
    """Return the names of the matrices or classes, or nothing if no demand named one."""
    return tuple(name or DEFAULT_NAME for name in numbers) if any(numbers) else ()


def check_volume(source: str, target: str, volume: float) -> None:
    if not 0 <= volume <= LARGEST_NUMBER:
        raise InputError(
            f"the demand from {source} to {target} has volume {volume:g}. "
            f"Use a finite number from 0 to {LARGEST_NUMBER:g}."
        )


def is_pattern(text: str) -> bool:
    return text in PATTERNS or text.startswith("random:")


def with_pattern(network: Network, pattern: str, seed: int) -> Network:
    """Return the network with the demands of one of `PATTERNS`."""
    if seed < 0:
        raise InputError(f"the seed is {seed}. Use a whole number of 0 or more.")
    routers = network.endpoints
    random = np.random.default_rng(seed)
    if pattern == "all-pairs":
        flows, description = Flows.all_pairs(routers), "one unit between all ordered pairs"
    elif pattern == "gravity":
        flows, description = _gravity(network)
    elif pattern == "one-per-router":
        flows = _one_per_router(routers, random)
        description = f"one unit from each router to a random other, seed {seed}"
    else:
        flows = _random_pairs(routers, pattern.removeprefix("random:"), random)
        description = f"one unit between distinct random pairs, seed {seed}"
    return replace(network, demands=flows).assuming(
        Note("generated-demands", f"Generated the demands: {description}.")
    )


def _gravity(network: Network) -> tuple[Flows, str]:
    """Return the gravity model's flows that carry traffic, and a phrase that describes them."""
    from sidestep.network import traffic  # its kernels would slow down every reader's start

    flows = traffic.gravity(network, traffic.capacities_of(network)[0])
    kept = flows.volumes > 0
    flows = Flows.of(flows.sources[kept], flows.targets[kept], flows.volumes[kept])
    return flows, traffic.ABOUT_GRAVITY


def _one_per_router(routers: Ints, random: np.random.Generator) -> Flows:
    """Return a flow from each router to another that is drawn at random."""
    if (size := len(routers)) < 2:
        return Flows.all_pairs(routers)
    return Flows.of(routers, routers[(np.arange(size) + random.integers(1, size, size)) % size])


def _random_pairs(routers: Ints, count: str, random: np.random.Generator) -> Flows:
    """Return flows between `count` distinct ordered pairs that are drawn at random."""
    pairs = len(routers) * (len(routers) - 1)
    if not count.isdecimal() or not 1 <= int(count) <= pairs:
        raise InputError(
            f"cannot draw random:{count}. Use random:N with N from 1 to {pairs}, "
            "the number of ordered pairs."
        )
    sources, others = np.divmod(np.sort(random.choice(pairs, int(count), False)), len(routers) - 1)
    return Flows.of(routers[sources], routers[others + (others >= sources)])


def scaled(network: Network, factor: float) -> Network:
    """Return the network with all its traffic multiplied, in every matrix and class."""
    if network.demands is None:
        raise InputError("--scale needs traffic to multiply. Add --demands FILE, or gravity.")
    if not 0 < factor * max(1.0, network.demands.volumes.max(initial=0)) <= LARGEST_NUMBER:
        raise InputError(
            f"the scale is {factor:g}. Use a factor above 0, such as 1.3 for 30% more."
        )
    grown = network.demands.take(np.arange(len(network.demands)), factor)
    return replace(network, demands=grown).assuming(
        Note("scaled-demands", f"Multiplied all traffic by {factor:g}.")
    )
