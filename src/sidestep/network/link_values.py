"""The numbers of a link or a peering: check those that are given, and size its bundle."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sidestep.network.model import Link, Network
from sidestep.network.values import LARGEST_NUMBER
from sidestep.support.arrays import rounded
from sidestep.support.errors import InputError

MOST_MEMBERS = 1024


class Bundle(NamedTuple):
    """The fields of a `Link` that describe its members."""

    members: int
    min_members: int
    member_shares: tuple[float, ...]


def check_values(a: str, b: str, **values: float | None) -> None:
    for quantity, value in values.items():
        if value is not None and not 0 <= value < math.inf:
            problem = "negative" if value < 0 else "not a finite number"
            least = "above 0" if quantity == "capacity" else "of 0 or more"
            raise InputError(
                f"the {quantity} of link {a}--{b}, {value:g}, is {problem}. Use a number {least}."
            )
        if quantity != "capacity" and (value or 0) > LARGEST_NUMBER:  # only loads mind a capacity
            raise InputError(
                f"the {quantity} of link {a}--{b}, {value:g}, is too large to compute with. "
                "Use a smaller one, or remove the link."
            )


def bundle_of(
    a: str, b: str, members: float | None, least: float | None, sizes: Sequence[float] = ()
) -> Bundle:
    """`sizes` are the capacities of the members in any unit, where they differ."""
    members = (len(sizes) or 1) if members is None else members
    least = 1 if least is None else least
    if members not in range(1, MOST_MEMBERS + 1):
        raise InputError(
            f"link {a}--{b} has {members:g} members. Use a whole number from 1 to {MOST_MEMBERS:,}."
        )
    if least not in range(1, int(members) + 1):
        raise InputError(
            f"min_members of link {a}--{b} is {least:g}. Use a whole number from 1 to its members, "
            f"{members:g}."
        )
    if sizes and (len(sizes) != members or not all(0 < size < math.inf for size in sizes)):
        raise InputError(
            f"member_shares of link {a}--{b} does not fit it. Give a number above 0 for each of "
            f"its {members:g} members, as in 100+10."
        )
    shares = tuple(size / sum(sizes) for size in sizes) if len(set(sizes)) > 1 else ()
    return Bundle(int(members), int(least), shares)


def shares_of_members(link: Link) -> Sequence[float]:
    """Of its capacity, also where they are equal."""
    return link.member_shares or [1 / link.members] * link.members


def with_members(network: Network, link: Link, shares: Sequence[float]) -> Link:
    """With other members, each given as a share of the capacity that it has now."""
    there, back = (each and rounded(each * sum(shares)) for each in link.capacities)
    a, b = (network.routers[end].name for end in (link.a, link.b))
    bundle = bundle_of(a, b, len(shares), link.min_members, shares)
    return replace(link, capacities=(there, back), **bundle._asdict())


def or_none(value: float | None) -> float | None:
    return None if value is None else float(value)
