"""From adjacencies to circuits: the two-way check, parallel links, and LANs."""

from collections import defaultdict, deque
from collections.abc import Callable, Container, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from ipaddress import ip_address

from sidestep.formats.lsdb.adverts import Adjacency, Advert, Kind, Node

_Listed = dict[Node, list[Adjacency]]  # by neighbour
Ends = dict[str, Adjacency]  # by router


@dataclass(eq=False)
class Circuit:
    """A link or a LAN, with each router's adjacency on it."""

    ends: Ends
    areas: dict[str, Ends]
    lan: Node | None = None


@dataclass
class CircuitTable:
    """The circuits of a database, and the adjacencies that failed the two-way check."""

    circuits: list[Circuit] = field(default_factory=list)
    circuits_at: defaultdict[str, list[Circuit]] = field(default_factory=lambda: defaultdict(list))
    one_way: list[tuple[Node, Node]] = field(default_factory=list)
    inferred_lans: list[Node] = field(default_factory=list)


def _circuits_of_area(
    area: str, adverts: list[Advert], table: CircuitTable, *, infers_lans: bool
) -> Iterator[Circuit]:
    """One area's links and LANs: the adjacencies that both ends list (RFC 2328, 16.1, step 2b).

    What fails this two-way check, and each LAN that is inferred, is noted in `table`.
    """
    lists = _adjacencies_by_node(adverts)
    lans: defaultdict[Node, Ends] = defaultdict(dict)
    done: set[Node] = set()
    for node, listed in lists.items():
        done.add(node)
        for neighbour, there in listed.items():
            back = lists.get(neighbour, {}).get(node)
            if neighbour.lan and not node.lan and (back or infers_lans):
                lans[neighbour][node.name] = min(there, key=lambda each: each.metric or 0)
            elif not back:
                table.one_way += [(node, neighbour)] * len(there)
            elif not node.lan and neighbour not in done:
                for near, far in _paired(there, back):
                    ends = {node.name: near, neighbour.name: far}
                    yield Circuit(ends, {area: ends})
                table.one_way += [(node, neighbour)] * (len(there) - len(back))
                table.one_way += [(neighbour, node)] * (len(back) - len(there))
    for lan, ends in lans.items():
        if len(ends) > 1:
            if infers_lans:
                table.inferred_lans.append(lan)
            yield Circuit(ends, {area: ends}, lan)
        elif infers_lans:
            table.one_way += [(Node(name), lan) for name in ends]


def _adjacencies_by_node(adverts: list[Advert]) -> dict[Node, _Listed]:
    """Each node's adjacencies, one for each interface."""
    printed: dict[Node, _Listed] = {each.node: {} for each in adverts if each.declares_node}
    for advert in adverts:
        for adjacency in advert.adjacencies:
            is_usable = adjacency.metric is not None or adjacency.kind == Kind.ATTRIBUTES
            if is_usable and adjacency.kind != Kind.VIRTUAL and advert.node in printed:
                printed[advert.node].setdefault(adjacency.neighbour, []).append(adjacency)
    return {
        node: {
            neighbour: kept
            for neighbour, each in listed.items()
            if (kept := _without_repeats(each))
        }
        for node, listed in printed.items()
    }


def _without_repeats(printed: list[Adjacency]) -> list[Adjacency]:
    """The adjacencies to one neighbour, without repeats, and with their attributes filled in.

    Two entries of one kind are parallel links, unless they show the same interface. Entries of a
    later kind repeat those before, as far as their number goes.
    """
    if len(printed) == 1 and printed[0].kind != Kind.ATTRIBUTES:
        return printed
    kept: list[Adjacency] = []
    for kind in sorted({each.kind for each in printed}):
        earlier, unplaced = len(kept), list[Adjacency]()
        repeated: set[int] = set()
        for entry in (each for each in printed if each.kind == kind):
            same = (at for at, each in enumerate(kept) if entry.shares_interface_with(each))
            if (at := next(same, None)) is not None:
                repeated.add(at)
                _fill_in(kept[at], entry)
            elif earlier or kind == Kind.ATTRIBUTES:
                unplaced.append(entry)
            else:
                kept.append(entry)
        left = [kept[at] for at in range(earlier) if at not in repeated]
        if kind != Kind.ATTRIBUTES:
            kept += unplaced[len(left) :]
            continue
        # With nothing to tell parallel links apart, each is at risk with all their groups.
        for entry in unplaced:
            for each in kept:
                if len(kept) == 1 or entry.shares_interface_with(each) is None:
                    _fill_in(each, entry)
    return kept


def _fill_in(adjacency: Adjacency, repeat: Adjacency) -> None:
    adjacency.bandwidth = adjacency.bandwidth or repeat.bandwidth
    adjacency.srlgs += repeat.srlgs


def _paired(there: list[Adjacency], back: list[Adjacency]) -> list[tuple[Adjacency, Adjacency]]:
    """Match the two directions of parallel links, by the best evidence that there is."""
    if len(there) == len(back) == 1:
        return [(there[0], back[0])]
    partner: dict[int, Adjacency] = {}
    for clue in _PAIRING_KEYS:
        taken = set(map(id, partner.values()))
        waiting: defaultdict[Hashable, deque[Adjacency]] = defaultdict(deque)
        for far in back:
            if id(far) not in taken and (key := clue(far, True)) is not None:
                waiting[key].append(far)
        for at, near in enumerate(there):
            if at not in partner and (match := waiting.get(clue(near, False))):
                partner[at] = match.popleft()
    return [(there[at], partner[at]) for at in sorted(partner)]


def _interfaces(adjacency: Adjacency, is_far: bool) -> Hashable:
    pair = adjacency.interface, adjacency.far_interface
    return (pair[::-1] if is_far else pair) if all(pair) else None


def _address(adjacency: Adjacency, is_far: bool) -> Hashable:
    return min(adjacency.far_addresses if is_far else adjacency.addresses, default=None)


def _subnet(host_bits: int, adjacency: Adjacency, is_far: bool) -> Hashable:
    try:
        return int(ip_address(min(adjacency.addresses))) >> host_bits
    except ValueError:
        return None


_PAIRING_KEYS: list[Callable[[Adjacency, bool], Hashable]] = [
    _interfaces,
    _address,
    *(partial(_subnet, host_bits) for host_bits in (1, 2, 3, 4, 6, 8, 64)),
    lambda adjacency, _: (adjacency.kind < Kind.OTHER_TOPOLOGY, adjacency.metric),
    lambda adjacency, _: adjacency.kind < Kind.OTHER_TOPOLOGY,
    lambda *_: "in order",
]


def all_circuits(areas: dict[str, list[Advert]], with_lan_adverts: Container[str]) -> CircuitTable:
    """Find each area's circuits, and merge those that are the same link or LAN.

    A circuit that is in several areas has the position and the values that it has in the first.
    """
    table = CircuitTable()
    for area, adverts in areas.items():
        new = list(
            _circuits_of_area(area, adverts, table, infers_lans=area not in with_lan_adverts)
        )
        for is_same in _SAME_CIRCUIT_TESTS if table.circuits else ():
            new = [each for each in new if not _merge_if_known(each, area, table, is_same)]
        table.circuits += new
        table.circuits_at.clear()
        for circuit in table.circuits:
            for router in circuit.ends:
                table.circuits_at[router].append(circuit)
    return table


def _merge_if_known(
    new: Circuit, area: str, table: CircuitTable, is_same: Callable[[Circuit, Circuit], bool]
) -> bool:
    """Merge `new` into the same circuit of another area, and return whether there is one."""
    for known in (each for router in new.ends for each in table.circuits_at[router]):
        if area not in known.areas and is_same(known, new):
            known.areas |= new.areas
            known.ends = known.ends | new.ends | known.ends
            known.lan = known.lan or new.lan
            return True
    return False


def _shared_interfaces(known: Circuit, new: Circuit) -> list[bool | None]:
    """For each router on both circuits, whether it has the same interface on both."""
    common = known.ends.keys() & new.ends.keys()
    return [known.ends[router].shares_interface_with(new.ends[router]) for router in common]


def _has_same_pseudonode(known: Circuit, new: Circuit) -> bool:
    return new.lan is not None and new.lan == known.lan


def _has_same_interface(known: Circuit, new: Circuit) -> bool:
    verdicts = _shared_interfaces(known, new)
    return True in verdicts and (len(verdicts) > 1 or bool(known.lan and new.lan))


def _has_swapped_addresses(known: Circuit, new: Circuit) -> bool:
    """In a further area, a router gives its neighbour's address as its own (RFC 5185, 2.7)."""
    if new.ends.keys() - known.ends.keys() or len(new.ends) > 2:
        return False
    a, b = new.ends
    return any(
        set(new.ends[near].addresses) & set(known.ends[far].addresses)
        for near, far in ((a, b), (b, a))
    )


def _has_same_routers(known: Circuit, new: Circuit) -> bool:
    return known.ends.keys() == new.ends.keys() and False not in _shared_interfaces(known, new)


def _is_same_lan_in_other_level(known: Circuit, new: Circuit) -> bool:
    """Each level elects its own designated router, among those that take part in it."""
    verdicts = _shared_interfaces(known, new)
    return bool(known.lan and new.lan) and len(verdicts) > 1 and False not in verdicts


_SAME_CIRCUIT_TESTS = (  # the surest first
    _has_same_pseudonode,
    _has_same_interface,
    _has_swapped_addresses,
    _has_same_routers,
    _is_same_lan_in_other_level,
)
