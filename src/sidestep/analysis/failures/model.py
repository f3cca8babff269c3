"""What can fail: links, routers, risk groups or members, on top of links that stay down."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import comb
from typing import NamedTuple

import numpy as np

from sidestep.network.model import Link, Network
from sidestep.network.names import parse_kinds
from sidestep.network.values import shares_of_members
from sidestep.support.arrays import Bools, Floats, Ints, Ragged, Records, ints
from sidestep.support.errors import InputError

NEVER_FAILS = -1

_LARGEST_NEEDLESS_K = 100  # k may pass the number of failures, but each k is a row of output


class Failure(NamedTuple):
    """One thing that can fail, and the links that it takes down.

    A member takes its bundle down only if that has no spare member left.
    """

    kind: str
    name: str
    links: tuple[int, ...]
    probability: float | None  # where the network gives one
    capacity_lost: tuple[int, float] = (0, 0.0)  # a member's link, and its share of that

    def __str__(self) -> str:
        return self.name if self.kind == "links" else f"{self.kind.removesuffix('s')} {self.name}"


@dataclass(frozen=True)
class FailureModel:
    """A *scenario* is a set of these failures. A link that is down throughout is not one."""

    network: Network
    kinds: tuple[str, ...]
    down: tuple[int, ...]
    failures: tuple[Failure, ...]

    @staticmethod
    def of(
        network: Network, kinds: str | Iterable[str] = "links", down: str | Iterable[str] = ()
    ) -> FailureModel:
        kinds = parse_kinds(kinds)
        if "srlgs" in kinds and not network.risk_groups:
            raise InputError(
                f"{network.name} has no risk groups to fail. "
                "Give them with --srlgs FILE, in columns group,link."
            )
        down_links = tuple(network.link_indices(down))
        return FailureModel(
            network, kinds, down_links, tuple(_failures(network, kinds, down_links))
        )

    def __len__(self) -> int:
        return len(self.failures)

    def scenarios(self, size: int) -> int:
        return comb(len(self), size)

    def causes_of(self, scenario: Iterable[int]) -> tuple[str, ...]:
        """The failures of a scenario, as results name them."""
        return tuple(str(self.failures[failure]) for failure in scenario)

    def links_of(self, scenario: Iterable[int]) -> list[int]:
        """The links that a scenario takes down, beyond those that are down anyway."""
        failed = [self.failures[failure] for failure in scenario]
        links = {link for each in failed if each.kind != "members" for link in each.links}
        members = Counter(link for each in failed if each.kind == "members" for link in each.links)
        links.update(link for link, count in members.items() if count > self.spares[link])
        return sorted(links.difference(self.down))

    def all_links_down(self, scenarios: Ints) -> Ragged:
        """For each row of failures, the links that are down, with those that always are."""
        failed = self.links_of_failure.take(scenarios.ravel())
        rows, count = len(scenarios), max(1, len(self.network.links))
        keys = failed.owners // max(1, scenarios.shape[1]) * count + failed.values
        if self.is_member.any():
            of_members = self.is_member[scenarios.ravel()[failed.owners]]
            bundles, lost = np.unique(keys[of_members], return_counts=True)
            keys = np.append(keys[~of_members], bundles[lost > self.spares[bundles % count]])
        always = np.add.outer(np.arange(rows) * count, ints(self.down))
        owners, links = np.divmod(np.unique(np.append(keys, always)), count)
        return Ragged.from_lengths(np.bincount(owners, minlength=rows), links)

    def check_k(self, k: int) -> None:
        if not 0 <= k <= max(len(self), _LARGEST_NEEDLESS_K):
            raise InputError(f"k is {k}. Use 0 to {len(self)}, the number of things that can fail.")

    def up_to(self, k: int) -> FailureModel:
        """For at most `k` failures. No flow can then notice a bundle with that many spares."""
        if not self.is_member.any():
            return self
        failures = (
            each._replace(links=tuple(link for link in each.links if self.spares[link] < k))
            if each.kind == "members"
            else each
            for each in self.failures
        )
        return replace(self, failures=tuple(failures))

    def intact(self) -> FailureModel:
        return replace(self, down=(), failures=())

    def during(self, scenario: Iterable[int]) -> FailureModel:
        """The model in which the links of `scenario` are down throughout, and no more fail."""
        return replace(self, down=(*self.down, *self.links_of(scenario)), failures=())

    @cached_property
    def links_of_failure(self) -> Ragged:
        return Ragged.from_rows(failure.links for failure in self.failures)

    @cached_property
    def failures_of_link(self) -> Ragged:
        """With one more row, empty, for the rules that use no link."""
        links = self.links_of_failure
        return Ragged.grouped(links.values, links.owners, len(self.network.links) + 1)

    @cached_property
    def is_member(self) -> Bools:
        return np.array([failure.kind == "members" for failure in self.failures], np.bool_)

    @cached_property
    def spares(self) -> Ints:
        """Per link: how many members it can lose and stay up."""
        return ints([link.members - link.min_members for link in self.network.links])

    @cached_property
    def capacity_lost(self) -> Records:
        """Per failure: a `link`, and the `share` of its capacity that goes. Mostly that is 0."""
        lost = [failure.capacity_lost for failure in self.failures]
        return np.array(lost, [("link", np.int64), ("share", np.float64)])

    def capacity_left(self, scenario: Ints) -> Floats:
        """Per link, the share of its capacity that it has in this scenario, if it is up."""
        lost = self.capacity_lost[scenario]
        left: Floats = np.ones(len(self.network.links))
        np.subtract.at(left, lost["link"], lost["share"])
        return left.clip(0)

    @cached_property
    def failure_of_router(self) -> Ints:
        own = [index for index, failure in enumerate(self.failures) if failure.kind == "routers"]
        failures = np.full(len(self.network.routers), NEVER_FAILS, np.int32)
        failures[self.network.endpoints[: len(own)]] = own
        return failures


def present_kinds(network: Network) -> list[str]:
    """All that can fail in it."""
    has_bundles = any(link.members > 1 for link in network.links)
    return ["links", "routers", *["srlgs"] * bool(network.risk_groups), *["members"] * has_bundles]


def protected_against(network: Network, against: str | None) -> FailureModel:
    """For a scheme's option of that name. Tables that survive a link survive its members."""
    kinds = present_kinds(network) if against is None else parse_kinds(against)
    return FailureModel.of(network, ["links" if kind == "members" else kind for kind in kinds])


def _failures(network: Network, kinds: tuple[str, ...], down: tuple[int, ...]) -> Iterator[Failure]:
    """A plain link is its own one member, so it is there once even if both kinds fail."""
    working = [(index, link) for index, link in enumerate(network.links) if index not in down]
    for index, link in working:
        if "links" in kinds or ("members" in kinds and link.members == 1):
            yield Failure("links", link.name, (index,), link.probability)
    for router in network.endpoints.tolist() if "routers" in kinds else ():
        own, links = network.routers[router], tuple(network.links_at.row(router))
        yield Failure("routers", own.name, links, own.probability)
    for group in network.risk_groups if "srlgs" in kinds else ():
        yield Failure("srlgs", group.name, group.links, group.probability)
    for index, link in working if "members" in kinds else ():
        yield from members_of(index, link)


def members_of(index: int, link: Link) -> Iterator[Failure]:
    shares = shares_of_members(link)
    for number, share in enumerate(shares if link.members > 1 else (), 1):
        name = f"{number} of {link.name}"
        yield Failure("members", name, (index,), link.probability, (index, share))
