"""What the papers' studies share: the choice of networks, and the verdicts on a paper's claims."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from sidestep.network.model import Network
from sidestep.study.results import Section
from sidestep.support.errors import InputError
from sidestep.support.tabular import Row

TITLE = "The paper's claims"
_VERDICTS = {True: "holds", False: "does not hold", None: "not measured"}


def chosen(
    networks: Mapping[str, Network], suits: Callable[[Network], bool], which: str
) -> dict[str, Network]:
    found = {name: each for name, each in networks.items() if each.links and suits(each)}
    if not found:
        raise InputError(f"this study takes networks {which}, and there is none. Give it others.")
    return found


def stand_ins(
    networks: Mapping[str, Network], sizes: Mapping[str, tuple[int, int]]
) -> dict[str, str]:
    """For each (routers, links) that a paper had, the nearest network. None is taken twice."""

    def distance(pair: tuple[str, str]) -> tuple[bool, float]:
        wanted, name = pair
        own = len(networks[name].routers), len(networks[name].links)
        gaps = (math.log(mine / theirs) for mine, theirs in zip(own, sizes[wanted], strict=True))
        return wanted.casefold() != name.casefold(), math.hypot(*gaps)

    matched: dict[str, str] = {}
    for wanted, name in sorted(
        ((wanted, name) for wanted in sizes for name in networks), key=distance
    ):
        if wanted not in matched and name not in matched.values():
            matched[wanted] = name
    return {wanted: matched[wanted] for wanted in sizes if wanted in matched}


class Claim(NamedTuple):
    says: str
    criterion: str

    def judged(self, holds: bool | None, figures: str) -> Row:
        """`holds` is None where the results cannot show it, and `figures` then says why."""
        return {
            "the paper claims": self.says,
            "here": _VERDICTS[holds],
            "measured": figures,
            "criterion": self.criterion,
        }

    def without_results(self) -> Row:
        return self.judged(None, "no results")


def claims_section(verdicts: Iterable[Row]) -> Section:
    text = (
        "Each verdict is computed from this run, by the criterion beside it. It is about our "
        "implementation on these networks, which need not be the paper's."
    )
    return Section(TITLE, text, list(verdicts))


def listed(figures: Mapping[str, float], form: str) -> str:
    """'DAG 57.2%; KF 64.0%'."""
    return "; ".join(f"{name} {value:{form}}" for name, value in figures.items())
