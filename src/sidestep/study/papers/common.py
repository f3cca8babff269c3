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
    """Return the networks that have links and that `suits` accepts.

    Raise InputError if there are none. `which` describes suitable networks for that message.
    """
    found = {name: each for name, each in networks.items() if each.links and suits(each)}
    if not found:
        raise InputError(f"this study takes networks {which}, and there is none. Give it others.")
    return found


def stand_ins(
    networks: Mapping[str, Network], sizes: Mapping[str, tuple[int, int]]
) -> dict[str, str]:
    """Choose one of our networks to stand in for each of a paper's, and map its name to ours.

    `sizes` has the routers and links of each of the paper's networks. A network of the same name is
    preferred, and then the nearest in size. No network stands in for two.
    """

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
    """Something that a paper says, and the criterion by which our results are held against it."""

    says: str
    criterion: str

    def judged(self, holds: bool | None, figures: str) -> Row:
        """Return the claim's row in the table of verdicts, with the figures behind the verdict.

        `holds` is None where the results cannot decide the claim, and `figures` then says why.
        """
        return {
            "the paper claims": self.says,
            "here": _VERDICTS[holds],
            "measured": figures,
            "criterion": self.criterion,
        }

    def without_results(self) -> Row:
        """Return the row of a claim whose cells are missing or have failed."""
        return self.judged(None, "no results")


def claims_section(verdicts: Iterable[Row]) -> Section:
    """Return the section that opens a paper's summary: the table of verdicts on its claims."""
    text = (
        "Each verdict is computed from this run, by the criterion beside it. It is about our "
        "implementation on these networks, which need not be the paper's."
    )
    return Section(TITLE, text, list(verdicts))


def listed(figures: Mapping[str, float], form: str) -> str:
    """Format named figures for a verdict, such as 'DAG 57.2%; KF 64.0%'."""
    return "; ".join(f"{name} {value:{form}}" for name, value in figures.items())
