"""What routers say of themselves in a link-state database, the same for IS-IS and OSPF."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple


class Node(NamedTuple):
    """A router, or with `lan` the pseudonode of a LAN."""

    name: str
    lan: str = ""

    def __str__(self) -> str:
        return f"{self.name}{self.lan}"


class Kind(IntEnum):
    """A dump may print one adjacency in several of these ways. The first is the most exact."""

    STANDARD = 0
    DIGEST = 1  # Junos's summary above the TLVs
    NARROW = 2  # capped at 63
    OTHER_TOPOLOGY = 3
    OTHER_DIGEST = 4
    ATTRIBUTES = 5  # bandwidth or risk groups, for an adjacency that is listed elsewhere
    VIRTUAL = 6


@dataclass(slots=True)
class Adjacency:
    neighbour: Node
    kind: Kind = Kind.STANDARD
    metric: int | None = None
    addresses: tuple[str, ...] = ()
    far_addresses: tuple[str, ...] = ()
    interface: str = ""  # the link identifier, which tells unnumbered links apart
    far_interface: str = ""
    bandwidth: float | None = None  # bit/s
    srlgs: tuple[int, ...] = ()

    def shares_interface_with(self, other: "Adjacency") -> bool | None:
        """For two adjacencies of one router; None if they give no way to tell."""
        if self.interface and other.interface:
            return self.interface == other.interface
        if self.addresses and other.addresses:
            return not set(self.addresses).isdisjoint(other.addresses)
        return None


class Origin(NamedTuple):
    """Where an advert was listed."""

    protocol: str
    tag: str  # or process ID; like the VRF, empty where none is printed or it is the default
    vrf: str
    viewpoint: str  # the file, and the router at whose prompt the dump was made


@dataclass(slots=True)
class Advert:
    """An LSP fragment or an LSA."""

    place: str
    origin: Origin
    area: str  # an OSPF area or an IS-IS level
    node: Node
    part: str = ""  # among the adverts of its node
    sequence: int = 0
    checksum: int = 0
    is_withdrawn: bool = False
    is_overloaded: bool = False
    has_details: bool = False  # a mere row of a summary has none
    declares_node: bool = True  # unlike a traffic-engineering LSA
    adjacencies: list[Adjacency] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was assumed about its instance

    @property
    def key(self) -> tuple[str, Node, str]:
        return self.area, self.node, self.part
