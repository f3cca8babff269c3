"""What a router's output says, in the same terms for all vendors."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, TypeAlias

from sidestep.support.notes import Note

IMPLICIT_NULL: Final = 3  # RFC 3032, section 2.1
EXPLICIT_NULLS: Final = (0, 2)
LABELS, ROUTES = "labels", "routes"
TUNNEL: Final = "tunnel "  # before its name, as the interface of a next hop that enters one


class NextHop(NamedTuple):
    """An NHLFE (RFC 3031, 3.10)."""

    address: str
    interface: str
    pops: int
    pushes: tuple[int, ...]  # the top label last
    priority: int = 0
    weight: float = 1.0


LOOKUP: Final = NextHop("", "(lookup)", 1, ())  # pop, and look again
SERVICE: Final = NextHop("", "(service)", 1, ())  # pop, and hand over to a VPN or a circuit
UNREAD: Final = NextHop("", "(unread)", 1, ())  # of a kind that is not followed

Entry: TypeAlias = list[NextHop]


class Neighbour(NamedTuple):
    name: str
    interface: str
    address: str


@dataclass
class Output:
    """All that one router printed. A table is None if it was not given."""

    files: list[str]
    vendor: str = ""
    labels: dict[int, Entry] | None = None
    rib_labels: dict[int, Entry] | None = None  # Junos's mpls.0, which its forwarding table beats
    routes: dict[str, Entry] | None = None  # by prefix, or "index N" for a prefix SID
    tunnels: dict[str, Entry] = field(default_factory=dict)
    last_only: set[int] = field(default_factory=set)  # their entries serve only the bottom label
    neighbours: list[Neighbour] = field(default_factory=list)
    addresses: dict[str, str] = field(default_factory=dict)  # its own, with length: the interface
    short_forms: dict[str, str] = field(default_factory=dict)  # by table: where, and what to paste
    notes: list[Note] = field(default_factory=list)
    has_database: bool = False

    def add(self, table: str, entries: dict[Any, Entry], vendor: str) -> None:
        """Add to `labels`, `rib_labels` or `routes`."""
        known = getattr(self, table) or {}
        if any(known[key] != entries[key] for key in known.keys() & entries.keys()):
            self.notes.append(
                Note(
                    "repeated-table",
                    f"{', '.join(self.files)} has a table twice; used the later entries.",
                )
            )
        setattr(self, table, known | entries)
        self.vendor = vendor or self.vendor

    def absorb(self, other: "Output") -> None:
        """Add what the same router printed elsewhere."""
        self.files += [each for each in other.files if each not in self.files]
        for table in (LABELS, "rib_labels", ROUTES):
            if (entries := getattr(other, table)) is not None:
                self.add(table, entries, other.vendor)
        self.tunnels |= other.tunnels
        self.last_only |= other.last_only
        self.neighbours += other.neighbours
        self.addresses |= other.addresses
        self.short_forms |= other.short_forms
        self.notes += other.notes
        self.has_database |= other.has_database

    def finish(self) -> None:
        """Settle which label table counts, and put each tunnel's next hops in its place."""
        if self.labels is None:
            self.labels = self.rib_labels
        for entry in self.entries() if self.tunnels else ():
            entry[:] = ranked(each for hop in entry for each in self._through_tunnel(hop))

    def _through_tunnel(self, hop: NextHop) -> list[tuple[Any, NextHop]]:
        inner = self.tunnels.get(hop.interface)
        if not inner:
            return [((hop.priority, 0), hop)]
        return [
            (
                (hop.priority, each.priority),
                each._replace(pops=hop.pops, pushes=hop.pushes + each.pushes),
            )
            for each in inner
        ]

    def entries(self) -> list[Entry]:
        return [*(self.labels or {}).values(), *(self.routes or {}).values()]


def stack_of(top_first: Iterable[int | str]) -> tuple[int, ...]:
    """The labels as a rule pushes them. Implicit null is never sent."""
    return tuple([label for label in map(int, top_first) if label != IMPLICIT_NULL][::-1])


def ranked(hops: Iterable[tuple[Any, NextHop]]) -> Entry:
    """Given next hops with a preference each, number their priorities from 0, the lowest first."""
    hops = list(hops)
    order = sorted({preference for preference, _ in hops})
    return [
        hop
        if hop.priority == (rank := order.index(preference))
        else NextHop(*hop[:4], rank, hop[5])
        for preference, hop in hops
    ]


def has_backup(entry: Entry) -> bool:
    return any(hop.priority for hop in entry)
