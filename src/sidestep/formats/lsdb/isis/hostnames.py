"""Give each IS-IS router one name, however a dump spells it: in full, cut short or by system ID."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from sidestep.formats.lsdb.adverts import Adjacency, Advert, Kind, Node
from sidestep.formats.lsdb.isis.system_ids import infer_system_ids
from sidestep.support.errors import InputError
from sidestep.support.wording import counted, some

SYSTEM_ID = r"[0-9a-fA-F]{4}\.[0-9a-fA-F]{4}\.[0-9a-fA-F]{4}"
CUT_AT = 14  # the width of a system ID, to which Cisco and FRRouting cut hostnames

_Meanings = Callable[[str], set[str]]  # the routers that a printed name may stand for


@dataclass(eq=False)
class System:
    """A router in one listing of one level, with all its LSPs."""

    printed: str
    listing: int
    system_id: str = ""
    hostname: str = ""
    address: str = ""
    lan_names: list[str] = field(default_factory=list)  # the hostnames of its pseudonodes
    adverts: list[Advert] = field(default_factory=list)
    name: str = ""

    def adjacencies(self) -> list[tuple[Advert, Adjacency]]:
        return [(advert, each) for advert in self.adverts for each in advert.adjacencies]


def is_system_id(text: str) -> bool:
    return re.fullmatch(SYSTEM_ID, text) is not None


def resolve_names(systems: list[System], table: Mapping[str, str]) -> list[str]:
    """Rename the nodes in the adverts of one instance, and return the assumptions.

    `table` has the hostname of each system ID, as far as it was pasted.
    """
    for system in systems:
        if not system.system_id and is_system_id(system.printed):
            system.system_id = system.printed.lower()
    table = {each.system_id: each.hostname for each in systems if each.hostname} | {**table}
    table.pop("", None)
    for system in systems:
        system.name = system.hostname or table.get(system.system_id, system.printed)
    notes = _tell_apart_equal_names(systems)
    spellings: defaultdict[str, set[str]] = defaultdict(set)
    by_prefix: defaultdict[str, set[str]] = defaultdict(set)
    for system in systems:
        own = system.printed, system.hostname, system.system_id
        for spelling in filter(None, (*own, *system.lan_names)):
            spellings[spelling].add(system.name)
        by_prefix[system.hostname[:CUT_AT]].add(system.name)

    def meanings(printed: str) -> set[str]:
        printed = printed.lower() if is_system_id(printed) else printed
        spelled = printed if printed in spellings else table.get(printed, printed)
        cut = by_prefix.get(spelled[:CUT_AT], ())
        return spellings.get(spelled) or {name for name in cut if name.startswith(spelled)}

    if inferred := _inferred_system_ids(systems, meanings):
        spellings |= {system_id: {name} for system_id, name in inferred.items()}
        notes.append(
            f"Inferred the system IDs of {counted(len(inferred), 'router')} from link "
            "addresses, the order of the LSPs and who lists whom. To be sure, paste "
            "`show isis hostname` too."
        )
    _rename(systems, meanings)
    return notes


def _tell_apart_equal_names(systems: list[System]) -> list[str]:
    """Add an ID to the names of different routers that one listing shows under one name."""
    seen: defaultdict[tuple[int, str], set[str]] = defaultdict(set)
    for system in systems:
        seen[system.listing, system.name].add(system.system_id or system.address)
    shared = {name for (_, name), marks in seen.items() if len(marks - {""}) > 1}
    for system in systems:
        if system.name in shared:
            system.name += f"_{system.system_id or system.address}"
    if not shared:
        return []
    return [f"Added an ID to the name of routers that share it: {some(sorted(shared))}."]


def _address_owners(systems: list[System]) -> dict[str, str]:
    """The router of each link address that only one router has."""
    users: defaultdict[str, set[str]] = defaultdict(set)
    for system in systems:
        for address in (address for _, each in system.adjacencies() for address in each.addresses):
            users[address].add(system.name)
    return {address: min(names) for address, names in users.items() if len(names) == 1}


def _inferred_system_ids(systems: list[System], meanings: _Meanings) -> dict[str, str]:
    listings: defaultdict[int, dict[str, set[str]]] = defaultdict(dict)
    for system in systems:
        listed = listings[system.listing].setdefault(system.name, set())
        listed.update(each.neighbour.name.lower() for _, each in system.adjacencies())
    designated = {each.name for each in systems if any(lsp.node.lan for lsp in each.adverts)}
    owners = _address_owners(systems)
    shown = {each.system_id: each.name for each in systems if each.system_id}
    inferred = {
        each.neighbour.name.lower(): owners[address]
        for system in systems
        for _, each in system.adjacencies()
        for address in each.far_addresses
        if address in owners
        and not each.neighbour.lan
        and is_system_id(each.neighbour.name)
        and not meanings(each.neighbour.name)
    }
    for lists in sorted(listings.values(), key=len, reverse=True):
        if all(map(is_system_id, ids := set().union(*lists.values()))):
            known = {each: min(names) for each in ids if (names := meanings(each))} | inferred
            if ids - known.keys():
                known |= shown
                inferred |= infer_system_ids(lists, known, designated)
    return inferred


def _rename(systems: list[System], meanings: _Meanings) -> None:
    for system in systems:
        for advert in system.adverts:
            advert.node = Node(system.name, advert.node.lan)
    nodes = {advert.node for system in systems for advert in system.adverts}
    listed = [pair for each in systems for pair in each.adjacencies()]
    owners = _address_owners(systems)
    unclear = []
    listers: defaultdict[Node, list[tuple[Advert, Adjacency]]] = defaultdict(list)
    for advert, adjacency in listed:
        printed, lan = adjacency.neighbour
        names = meanings(printed)
        if len(names) > 1 and lan:
            names = {name for name in names if Node(name, lan) in nodes}
        elif len(names) > 1:
            names = {owners.get(each, "") for each in adjacency.far_addresses} & names or names
        if len(names) > 1:
            unclear.append((advert, adjacency, names))
        else:
            adjacency.neighbour = Node(min(names, default=printed), lan)
            listers[adjacency.neighbour].append((advert, adjacency))
    _settle_by_who_lists_back(unclear, listers)


def _settle_by_who_lists_back(
    unclear: list[tuple[Advert, Adjacency, set[str]]],
    listers: Mapping[Node, list[tuple[Advert, Adjacency]]],
) -> None:
    """Resolve each ambiguous neighbour name to a router that lists the adjacency back.

    Each reverse adjacency is used once before any is reused, those of the same metric first.
    """
    dealt: Counter[tuple[int, int, Kind]] = Counter()
    for advert, adjacency, names in unclear:
        printed, lan = adjacency.neighbour
        options = []
        for other, back in listers[advert.node]:
            if other.node.name in names and (other.node.lan, other.area) == (lan, advert.area):
                key = id(advert), id(back), adjacency.kind
                rank = back.kind != adjacency.kind, dealt[key], back.metric != adjacency.metric
                options.append((rank, other.node, key))
        if not options:
            raise InputError(
                f"{advert.place}: the neighbour {printed!r} could be any of {some(sorted(names))}. "
                "Paste a dump with link addresses (verbose), or one that shows system IDs."
            )
        _, adjacency.neighbour, key = min(options)
        dealt[key] += 1
