"""A network without some of its links or members, as routers see it once those are drained."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from sidestep.network.model import Network
from sidestep.network.names import MEMBER
from sidestep.network.overlay import Overlay
from sidestep.network.values import shares_of_members, with_members
from sidestep.support.errors import InputError
from sidestep.support.notes import Note
from sidestep.support.wording import some


def without_links(network: Network, names: str | Iterable[str]) -> Network:
    """Return the network without these links. A router or a risk group stands for all its links."""
    gone = [network.links[index] for index in network.link_indices(names)]
    overlay = Overlay()
    for link in gone:
        overlay.remove_link(link.name)
    changed = overlay.apply(network)
    text = f"Left out {some([link.name for link in gone], 10)}, as asked."
    parted = {frozenset((link.a, link.b)) for link in gone}
    if parallel := [it.name for it in changed.links if frozenset((it.a, it.b)) in parted]:
        text += f" Kept the parallel {some(parallel, 10)}."
    # The other notes describe the input, which still has these links.
    return replace(changed, notes=(*network.notes, Note("left-out", text)))


def without_members(network: Network, names: Iterable[str]) -> tuple[Network, list[str]]:
    """Take each "member 2 of A--B" out of its bundle. Also return the other names.

    A bundle that has too few members left keeps them all, and joins those names.
    """
    gone, others = defaultdict[int, set[int]](set), []
    for name in names:
        if network.has_link(name) or not (match := MEMBER.fullmatch(name)):
            others.append(name)
            continue
        link = network.links[index := network.link_index(match[2])]
        if not 1 <= int(match[1]) <= link.members:
            raise InputError(f"{name!r} does not exist. Use a member from 1 to {link.members}.")
        gone[index].add(int(match[1]) - 1)
    links, notes = list(network.links), []
    for index, numbers in gone.items():
        link = links[index]
        kept = [
            share for number, share in enumerate(shares_of_members(link)) if number not in numbers
        ]
        if len(kept) < link.min_members:
            others.append(link.name)
            continue
        links[index] = with_members(network, link, kept)
        notes.append(
            Note(
                "left-out", f"Left {link.name} {len(kept)} of its {link.members} members, as asked."
            )
        )
    return replace(network, links=tuple(links)).assuming(*notes), others
