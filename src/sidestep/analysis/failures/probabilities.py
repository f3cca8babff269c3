"""How likely each failure is: as the network says, from a link's length, or by default."""

import math
from dataclasses import dataclass

import numpy as np

from sidestep.analysis.failures.model import FailureModel
from sidestep.network.delays import lengths_km
from sidestep.network.names import NOUNS
from sidestep.network.values import outage_probability
from sidestep.support.arrays import Floats
from sidestep.support.errors import InputError
from sidestep.support.wording import counted

DEFAULT_PROBABILITY = 0.001
DEFAULT_CUT_RATE = 2.7
DEFAULT_REPAIR_HOURS = 12.0
MINUTES_PER_YEAR = 525_960  # of 365.25 days


@dataclass(frozen=True)
class Rates:
    """What applies to a failure that has no probability of its own."""

    probability: float | None = None
    cut_rate: float | None = None  # per 1,000 km and year
    repair_hours: float | None = None

    def __post_init__(self) -> None:
        outage_probability(probability=self.probability)
        for what, value in (("cut rate", self.cut_rate), ("time to repair", self.repair_hours)):
            if value is not None and not 0 <= value <= 1e6:
                raise InputError(f"the {what} is {value:g}. Use a number from 0 to 1,000,000.")


def probabilities_of(model: FailureModel, rates: Rates) -> tuple[Floats, tuple[str, ...]]:
    """One for each failure, and what was assumed."""
    probabilities = np.array([each.probability for each in model.failures], np.float64)
    kinds, notes = np.array([each.kind for each in model.failures], np.str_), []

    lengths = np.full(len(model), np.nan)
    of_links = _lengths(model, rates)
    links = [each.links[0] for each in model.failures if each.kind == "links"]
    lengths[kinds == "links"] = of_links[links]
    lengths[model.is_member] = of_links[model.capacity_lost["link"][model.is_member]]
    if (by_length := np.isnan(probabilities) & ~np.isnan(lengths)).any():
        cuts = DEFAULT_CUT_RATE if rates.cut_rate is None else rates.cut_rate
        hours = DEFAULT_REPAIR_HOURS if rates.repair_hours is None else rates.repair_hours
        down_per_up = lengths[by_length] / 1000 * cuts * hours * 60 / MINUTES_PER_YEAR
        probabilities[by_length] = (down_per_up / (1 + down_per_up)).clip(max=math.nextafter(1, 0))
        notes.append(
            f"Took the failure probability of {counted(int(by_length.sum()), 'link')} from length, "
            f"at {cuts:g} cuts per 1,000 km and year and {hours:g} hours to repair."
        )

    default = DEFAULT_PROBABILITY if rates.probability is None else rates.probability
    lacking = np.isnan(probabilities)
    notes += [
        f"Gave failure probability {default:g} to {counted(count, NOUNS[kind])} without one."
        for kind in NOUNS
        if (count := int((lacking & (kinds == kind)).sum()))
    ]
    if model.is_member.any():
        notes.append("Took each member to fail by itself, as often as its link would.")
    return np.where(lacking, default, probabilities), tuple(notes)


def _lengths(model: FailureModel, rates: Rates) -> Floats:
    """What the user asked for comes before a rate or a length that we would have to assume."""
    given = np.array([link.length for link in model.network.links], np.float64)
    if rates.cut_rate is not None or rates.repair_hours is not None:
        return np.where(np.isnan(given), lengths_km(model.network), given)
    return given if rates.probability is None else np.full_like(given, np.nan)
