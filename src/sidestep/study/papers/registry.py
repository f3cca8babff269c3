"""The built-in studies by name, and the networks that each of them runs on."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from sidestep.network.model import Network
from sidestep.study.cells import StudyDefinition
from sidestep.study.networks import Networks
from sidestep.study.papers import fbr, grafting, rbpc, rmpls
from sidestep.study.papers.r3 import design as r3

_ZOO = "topohub:topozoo/*"


class Paper(NamedTuple):
    """A built-in study: the function that defines it, and the networks that it chooses from."""

    design: Callable[[dict[str, Network]], StudyDefinition]
    catalogue: tuple[str, ...] = (_ZOO,)  # patterns of the networks to use if no folder is given


PAPERS = {
    "r-mpls": Paper(rmpls.design),
    "fbr": Paper(fbr.design),
    "grafting": Paper(grafting.design),
    "r3": Paper(
        r3.design, ("topohub:topozoo/Abilene", "topohub:sndlib/*", "topohub:gabriel/100/0")
    ),
    "rbpc": Paper(rbpc.design),
}


def paper_study(name: str, folder: Path | None) -> tuple[StudyDefinition, Networks]:
    """Define a built-in study on the networks of `folder`, or without one on the catalogue's."""
    paper, networks = PAPERS[name], Networks()
    if folder:
        networks.add_folder(folder, merge_parallel=True)
    else:
        for pattern in paper.catalogue:
            networks.add(pattern, Path(), merge_parallel=True)
        networks.notes.append(
            "The networks are the catalogue's. Its Topology Zoo lacks the routers without "
            "coordinates, and some graphs; for the papers' own, give the Zoo's files as --networks."
        )
    return paper.design(networks.found), networks
