"""Give each IS-IS router one name, however a dump spells it: in full, cut short or by system ID."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter, itemgetter
from typing import NamedTuple

from sidestep.formats.lsdb.adverts import Adjacency, Advert, Kind, Node
from sidestep.formats.routers.names import Names, is_system_id
from sidestep.support.errors import InputError
from sidestep.support.notes import Note
from sidestep.support.wording import counted, some

_SKIPS_THAT_CANCEL = 4
_MOST_CELLS = 1_000_000
_MOST_ROUNDS = 30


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


def resolve_names(systems: list[System], table: Mapping[str, str]) -> list[Note]:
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
    names = Names(hostnames=table)
    for system in systems:
        spellings = system.printed, system.system_id, *system.lan_names
        names.add(system.name, *spellings, hostname=system.hostname)
    if inferred := _inferred_system_ids(systems, names):
        for system_id, name in inferred.items():
            names.add(name, system_id)
        notes.append(
            Note(
                "inferred-system-ids",
                f"Inferred the system IDs of {counted(len(inferred), 'router')} from link "
                "addresses, the order of the LSPs and who lists whom. To be sure, paste "
                "`show isis hostname` too.",
            )
        )
    _rename(systems, names)
    return notes


def _tell_apart_equal_names(systems: list[System]) -> list[Note]:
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
    return [
        Note(
            "similar-names",
            f"Added an ID to the name of routers that share it: {some(sorted(shared))}.",
        )
    ]


def _address_owners(systems: list[System]) -> dict[str, str]:
    """The router of each link address that only one router has."""
    users: defaultdict[str, set[str]] = defaultdict(set)
    for system in systems:
        for address in (address for _, each in system.adjacencies() for address in each.addresses):
            users[address].add(system.name)
    return {address: min(names) for address, names in users.items() if len(names) == 1}


def _inferred_system_ids(systems: list[System], routers: Names) -> dict[str, str]:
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
        and not routers.meanings(each.neighbour.name)
    }
    for lists in sorted(listings.values(), key=len, reverse=True):
        if all(map(is_system_id, ids := set().union(*lists.values()))):
            known = {
                each: min(names) for each in ids if (names := routers.meanings(each))
            } | inferred
            if ids - known.keys():
                known |= shown
                inferred |= infer_system_ids(lists, known, designated)
    return inferred


def _rename(systems: list[System], routers: Names) -> None:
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
        names = routers.meanings(printed)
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


# Inferring system IDs from the order of the LSPs


class _Match(NamedTuple):
    gain: int  # with all before it
    system_id: str
    router: str
    before: "_Match | None"


_GAIN = attrgetter("gain")


def infer_system_ids(
    lists: Mapping[str, set[str]], known: Mapping[str, str], designated: set[str]
) -> dict[str, str]:
    """Return the router of each ID that it can tell; nothing if the dump contradicts the order.

    `lists` has the IDs that each router lists, in the dump's order. `known` is like the result.
    Only a LAN's `designated` router lists its own ID.
    """
    listers: defaultdict[str, set[str]] = defaultdict(set)
    for router, listed in lists.items():
        for each in listed:
            listers[each].add(router)
    named = set(known.values())
    routers = [router for router in lists if router not in named]
    ids = sorted(listers.keys() - known.keys())

    def support(owners: Mapping[str, str]) -> Callable[[str, str], int]:
        """How many routers list an ID and are listed by a router, less those that do only one."""
        owners = {**known, **owners}
        present = set(owners.values())
        witnesses = {each: listers[each] & present for each in ids}
        peers = {
            router: {owners[each] for each in listed if each in owners} - {router}
            for router, listed in lists.items()
        }

        def agreeing(router: str, system_id: str) -> int:
            if system_id in lists[router] and router not in designated:
                return -1
            own, others = peers[router], witnesses[system_id]
            both = len(own & others)
            return 3 * both - (len(own) - both) - (len(others) - both - (router in others))

        return agreeing

    def verdicts(owners: Mapping[str, str]) -> dict[str, int]:
        agreeing = support(owners)
        return {each: agreeing(router, each) for each, router in owners.items()}

    def improved(owners: dict[str, str]) -> tuple[float, dict[str, str]]:
        """With its merit: the sum of its verdicts."""
        merit, best = -math.inf, owners
        for _ in range(_MOST_ROUNDS + 1):
            agreeing = support(owners)
            if (total := sum(agreeing(router, each) for each, router in owners.items())) <= merit:
                break
            merit, best, owners = total, owners, _aligned(routers, ids, agreeing)
        return merit, best

    best = dict(zip(ids, routers, strict=False))
    is_evident = len(ids) == len(routers) and all(
        verdict == 3 * len(lists[best[each]] - {each}) for each, verdict in verdicts(best).items()
    )
    if not is_evident:
        from_the_end = dict(zip(ids[::-1], routers[::-1], strict=False))
        by_degree = _aligned(routers, ids, lambda a, b: 1 + (len(lists[a]) == len(listers[b])))
        best = max(map(improved, (by_degree, best, from_the_end)), key=itemgetter(0))[1]
    sure = {each: best[each] for each, verdict in verdicts(best).items() if verdict > 0}
    # A router and an ID that are both left over may belong together, and their links be lost.
    spare_ids, placed = set(ids) - sure.keys(), set(sure.values())
    spare_lists = [lists[router] for router in routers if router not in placed and lists[router]]
    if spare_ids and any(listed != spare_ids or len(listed) > 1 for listed in spare_lists):
        return {}
    return sure


def _aligned(routers: list[str], ids: list[str], gain: Callable[[str, str], int]) -> dict[str, str]:
    """The matching with the greatest gain among those that keep both lists' order."""
    surplus = len(ids) - len(routers)
    shifts = range(min(surplus, 0) - _SKIPS_THAT_CANCEL, max(surplus, 0) + _SKIPS_THAT_CANCEL + 1)
    if len(routers) * len(shifts) > _MOST_CELLS:
        return {}
    nothing = _Match(0, "", "", None)
    above: dict[int, _Match] = {}  # the best so far, by the last ID that it may use
    for row, router in enumerate(routers):
        here: dict[int, _Match] = {}
        for column in (row + shift for shift in shifts if 0 <= row + shift < len(ids)):
            before = above.get(column - 1, nothing)
            best = max(above.get(column, nothing), here.get(column - 1, nothing), key=_GAIN)
            total = before.gain + gain(router, ids[column])
            here[column] = _Match(total, ids[column], router, before) if total > best.gain else best
        above = here or above
    owners, last = {}, above[max(above)] if above else nothing
    while last.before:
        owners[last.system_id], last = last.router, last.before
    return owners
