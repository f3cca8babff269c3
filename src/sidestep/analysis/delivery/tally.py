"""The counts and shares for all scenarios of one size, and the connectedness over all sizes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb, exp, log, log1p, sqrt

from sidestep.analysis.failures import FailureModel
from sidestep.analysis.scenarios import Scenarios
from sidestep.network.delays import NS_PER_MS
from sidestep.options import Sample
from sidestep.support.errors import InputError

_Z_95 = 1.959964


@dataclass(frozen=True)
class Tally:
    """Delivery in all scenarios with the same number of failures.

    A *case* is one flow in one scenario. A share or a mean is None where there is no case to take
    it over.

    Attributes
    ----------
    delivered
        The cases in which all of the flow arrives, on every branch of every split.
    looped
        The cases in which some branch loops, whether or not a path is left.
    connected
        The cases in which a path is left.
    delivered_share
        `delivered` over `connected`.
    traffic_share
        The share of the connected traffic that arrives. Each branch that arrives counts.
    connected_share
        The share of all traffic that has a path: what the best possible tables would deliver.
    mean_hops
        The links that a packet crosses. Hops and stretch are over the delivered cases.
    mean_stretch
        The metric of a packet's walk over that of the shortest path without failures. For traffic
        from an exit, that is the mean over the peerings by which it then enters.
    max_stack
        The deepest label stack in the cases that do not loop.
    estimate
        Whether the scenarios are a sample. The counts are then the sample's.
    confidence_interval
        For an estimate, a 95% interval for `delivered_share`.
    unknown
        For routers' own tables: the connected cases that reach a router which gave none. They are
        neither delivered nor lost, and the delivered shares are of the others.
    max_delay
        In ms, of the slowest branch of any delivered case. None where delays are not known.
    late
        The delivered cases in which some branch takes longer than the flow's limit.
    """

    scenarios: int
    delivered: int
    looped: int
    connected: int
    delivered_share: float | None
    traffic_share: float | None
    connected_share: float | None
    mean_hops: float | None
    max_hops: int | None
    mean_stretch: float | None
    max_stretch: float | None
    max_stack: int
    estimate: bool = False
    confidence_interval: tuple[float, float] | None = None
    unknown: int = 0
    max_delay: float | None = None
    late: int = 0

    @property
    def avoidable_losses(self) -> int:
        """The cases in which a path is left, but the flow is not delivered."""
        return self.connected - self.delivered - self.unknown

    @property
    def share_of_all_traffic(self) -> float:
        """The share that arrives of all traffic, including the traffic that has no path."""
        return (self.traffic_share or 0) * (self.connected_share or 0)


def tally_of(
    sums: Mapping[str, float],
    scenarios: int,
    volume: float,
    *,
    estimate: bool = False,
    has_delays: bool = False,
    spare_depth: int = 0,
) -> Tally:
    """Turn the sums over some scenarios into a tally.

    `volume` is the traffic of all flows, and `spare_depth` is as in `Plan`.
    """
    delivered, connected = int(sums["delivered"]), int(sums["connected"])
    known = connected - int(sums["unknown"])
    known_volume = sums["connected_volume"] - sums["unknown_volume"] if known else 0
    return Tally(
        scenarios=scenarios,
        delivered=delivered,
        looped=int(sums["looped"]),
        connected=connected,
        delivered_share=delivered / known if known else None,
        traffic_share=_ratio(sums["volume"], known_volume),
        connected_share=_ratio(sums["connected_volume"], scenarios * volume),
        mean_hops=_ratio(sums["hops"], delivered),
        max_hops=int(sums["most_hops"]) if delivered else None,
        mean_stretch=_ratio(sums["stretch"], delivered),
        max_stretch=float(sums["most_stretch"]) if delivered else None,
        max_stack=max(0, int(sums["peak_depth"]) - spare_depth),
        estimate=estimate,
        confidence_interval=_interval(sums, scenarios) if estimate and known else None,
        max_delay=float(sums["most_delay"] / NS_PER_MS) if delivered and has_delays else None,
        late=int(sums["late"]),
        unknown=int(sums["unknown"]),
    )


def wilson_interval(share: float, variance: float, draws: int) -> tuple[float, float]:
    """Return an approximate 95% interval for an estimated share.

    It is Wilson's, for the number of coin flips that would have this variance. A sample that
    shows no variance counts as one flip per draw, since it may have missed a scenario that loses
    everything.
    """
    spread = share * (1 - share)
    flips = spread / variance if spread > 0 and variance > 1e-30 else draws
    weight = _Z_95**2 / flips
    middle = share + weight / 2
    half = sqrt(weight * spread + weight**2 / 4)
    low, high = (middle - half) / (1 + weight), (middle + half) / (1 + weight)
    return max(0.0, min(share, low)), min(1.0, max(share, high))


def _interval(sums: Mapping[str, float], scenarios: int) -> tuple[float, float]:
    """Return a 95% interval for the share of connected cases that a sample found delivered.

    The flows of one scenario are not independent, so the variance is taken over scenarios.
    """
    known = sums["connected"] - sums["unknown"]
    lost_share = (known - sums["delivered"]) / known
    residuals = (
        sums["lost_squared"]
        - 2 * lost_share * sums["lost_by_known"]
        + lost_share**2 * sums["known_squared"]
    )
    is_noise = residuals < 1e-9 * sums["lost_squared"] or scenarios < 2
    variance = 0.0 if is_noise else residuals / known**2 * scenarios / (scenarios - 1)
    return wilson_interval(sums["delivered"] / known, variance, scenarios)


def _ratio(part: float, whole: float) -> float | None:
    """Return `part / whole` without rounding noise, or None if the whole is 0."""
    return round(part / whole, 12) if whole else None  # further digits are rounding noise


@dataclass(frozen=True)
class Connectedness:
    """The expected share of connected flows that are delivered (the FBR paper, section III).

    As in the paper, it is taken over the scenarios of up to k failures alone.

    Attributes
    ----------
    probability
        The probability of each failure. Failures are independent.
    value
        The connectedness, from 0 to 1.
    probability_covered
        The probability that there are at most k failures.
    estimate
        Whether some of the scenarios are a sample.
    confidence_interval
        For an estimate, a 95% interval for `value`.
    """

    probability: float
    value: float
    probability_covered: float
    estimate: bool
    confidence_interval: tuple[float, float] | None


def check_probability(probability: float, sample: Sample | None) -> None:
    if not 0 < probability < 1:
        raise InputError(f"the probability is {probability:g}. Use a number between 0 and 1.")
    if sample and sample.model != "random":
        raise InputError("connectedness needs independent failures. Use --sample-model random.")


def connectedness(
    model: FailureModel,
    probability: float,
    sums_by_size: Sequence[tuple[Scenarios, Mapping[str, float]]],
) -> Connectedness:
    """Weigh the share delivered in the scenarios of each size by the probability of that size.

    A scenario without a connected flow counts as fully delivered.
    """
    sums_by_size = [(scenarios, sums) for scenarios, sums in sums_by_size if scenarios.count]
    logs = [
        log(comb(len(model), size))
        + size * log(probability)
        + (len(model) - size) * log1p(-probability)
        for size in (scenarios.size for scenarios, _ in sums_by_size)
    ]
    weights = [exp(each - max(logs)) for each in logs]  # scaled, or all could underflow to 0
    lost = variance = sampled_weight = sampled_lost = 0.0
    for weight, (scenarios, sums) in zip(weights, sums_by_size, strict=True):
        weight = weight / sum(weights)
        mean = sums["lost_share"] / scenarios.count
        lost += weight * mean
        if scenarios.is_sample:
            spread = max(0.0, sums["lost_share_squared"] / scenarios.count - mean**2)
            variance += weight**2 * spread / max(1, scenarios.count - 1)
            sampled_weight += weight
            sampled_lost += weight * mean

    draws = [scenarios.count for scenarios, _ in sums_by_size if scenarios.is_sample]
    interval = None
    if sampled_weight:
        low, high = wilson_interval(
            min(1.0, sampled_lost / sampled_weight),
            variance / sampled_weight / sampled_weight,
            min(draws),
        )
        sure = 1 - (lost - sampled_lost)
        interval = sure - high * sampled_weight, sure - low * sampled_weight
    covered = min(1.0, sum(map(exp, logs)))
    return Connectedness(probability, 1 - lost, covered, bool(draws), interval)
