"""Availability by definition: every flow in every set of failures, in exact fractions."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from math import prod

from twins.graphs import joined_pairs
from twins.verifier import Simulator


@dataclass
class Member:
    link: int


def failures_of(network, kinds, down, default):
    """Each as (name, links or Member, router or None, probability)."""
    found = []
    if "links" in kinds:
        found += [(each.name, {at}, None, each) for at, each in enumerate(network.links)]
    if "members" in kinds:
        for at, each in enumerate(network.links):
            names = [f"member {number + 1} of {each.name}" for number in range(each.members)]
            if each.members > 1:
                found += [(name, Member(at), None, each) for name in names]
            elif "links" not in kinds:
                found.append((each.name, {at}, None, each))
    found = [each for each in found if each[-1].name not in down]
    if "routers" in kinds:
        for at, each in enumerate(network.routers):
            own = {index for index, link in enumerate(network.links) if at in (link.a, link.b)}
            found += [] if each.is_exit else [(f"router {each.name}", own, at, each)]
    if "srlgs" in kinds:
        found += [
            (f"srlg {each.name}", set(each.links), None, each) for each in network.risk_groups
        ]
    return [
        (*rest, Fraction(default if thing.probability is None else thing.probability))
        for *rest, thing in found
    ]


def fates(plan, chosen, down, max_stack, ttl):
    """For each flow: whether it is delivered, and whether it is connected."""
    network = plan.network
    always = {at for at, link in enumerate(network.links) if link.name in down}
    taken = [failure[1] for failure in chosen]
    links = always.union(*(each for each in taken if not isinstance(each, Member)))
    for at, link in enumerate(network.links):
        links |= {at} if link.members - taken.count(Member(at)) < link.min_members else set()
    simulator, joined = (
        Simulator(plan.notified(links), max_stack, ttl),
        joined_pairs(network, links),
    )
    return [
        (False, False)
        if any(failure[2] == source for failure in chosen)
        else (
            simulator.fate(flow, links).outcome == "delivered",
            (source, target) in joined,
        )
        for flow, (source, target) in enumerate(network.flows.pairs())
    ]


def availabilities(plan, failures, down=(), max_stack=None, ttl=None):
    """For each flow: the probability that it is delivered, and that it is connected."""
    sums = [[Fraction(0), Fraction(0)] for _ in range(len(plan.network.flows))]
    for size in range(len(failures) + 1):
        for chosen in combinations(failures, size):
            chance = prod(each[3] if each in chosen else 1 - each[3] for each in failures)
            for own, fate in zip(sums, fates(plan, chosen, down, max_stack, ttl), strict=True):
                own[0], own[1] = own[0] + chance * fate[0], own[1] + chance * fate[1]
    return sums


def costs(plan, failures, down=(), max_stack=None, ttl=None):
    """By set of one or two names: the minutes in a year that it costs, and the avoidable ones."""
    volumes, found = plan.network.flows.volumes, defaultdict(lambda: [0.0, 0.0])
    for chosen in [*combinations(failures, 1), *combinations(failures, 2)]:
        parts = [part for size in range(len(chosen)) for part in combinations(chosen, size)]
        before = [fates(plan, part, down, max_stack, ttl) for part in parts]
        minutes = float(prod(each[3] for each in chosen)) * 365.25 * 24 * 60
        names = [each[0] for each in chosen]
        for flow, (arrives, is_connected) in enumerate(fates(plan, chosen, down, max_stack, ttl)):
            if minutes and not arrives and all(each[flow][0] for each in before):
                for charged in {frozenset(names), *(frozenset([name]) for name in names)}:
                    found[charged][0] += minutes * volumes[flow] / sum(volumes)
                    found[charged][1] += minutes * volumes[flow] / sum(volumes) * is_connected
    return found
