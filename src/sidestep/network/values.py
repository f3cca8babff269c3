"""The numbers that describe a network: how large they may be, and how often its parts are down."""

import math

from sidestep.support.errors import InputError

MOST_ROUTERS = MOST_LINKS = 1_000_000
LARGEST_NUMBER = 1e30  # so that no sum, product or ratio of a few overflows


def too_many(most: int, things: str) -> InputError:
    return InputError(f"it has more than {most:,} {things}, which is the limit. Use a part of it.")


def outage_probability(
    *,
    probability: float | None = None,
    availability: float | None = None,
    mtbf: float | None = None,
    mttr: float | None = None,
) -> float | None:
    """From the first of these that is given. MTBF is the mean time up, and MTTR the mean down."""
    if probability is None and availability is not None:
        if not 0 < availability <= 100:
            raise InputError(f"availability is {availability:g}. Write it like 0.9999 or 99.99%.")
        # Rounded, since 1 - 0.9999 is not 0.0001 in binary.
        return round(1 - availability / (100 if availability > 1 else 1), 15)
    if probability is None and (mtbf is not None or mttr is not None):
        if mtbf is None or mttr is None:
            given, lacking = ("mttr", "mtbf") if mtbf is None else ("mtbf", "mttr")
            raise InputError(f"there is an {given} and no {lacking}. Give both, or neither.")
        if not (0 < mtbf < math.inf and 0 <= mttr < math.inf):
            raise InputError(
                f"mtbf is {mtbf:g} and mttr {mttr:g}. Use hours: above 0, and 0 or more."
            )
        probability = mttr / (mtbf + mttr)
    if probability is not None and not 0 <= probability < 1:
        raise InputError(
            f"the probability of failure is {probability:g}. Use a number from 0 to below 1, "
            "such as 0.001."
        )
    return None if probability is None else float(probability)
