"""Send numbered UDP packets from the hosts, and see where they go."""

import selectors
import socket
import struct
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from sidestep.formats.planes import addressing
from sidestep.lab.rig.network import RigNetwork
from sidestep.lab.rig.spaces import inside

PORT = 7777
FIRST_SOURCE_PORT = 10_000

_PACKET = struct.Struct("!HHHHI")  # a UDP header without a checksum, and the packet's number
_EVERY_PROTOCOL, _FORCE_RECEIVE_BUFFER = 3, 33
_IP, _MPLS, _ETHERNET_BYTES = b"\x08\x00", b"\x88\x47", 14


class Sighting(NamedTuple):
    arc: int
    stack: tuple[int, ...]  # the top label first


class Wire:
    def __init__(self, network: RigNetwork) -> None:
        self.flows, self._network, self._count = network.job.flows, network, 0
        self.arrivals: dict[int, float] = {}  # by packet: when it reached its own host
        self.sightings: defaultdict[int, list[Sighting]] = defaultdict(list)  # by packet
        self.segments: defaultdict[tuple[int, bytes], set[int]] = defaultdict(set)  # see `_see`
        self._targets: dict[int, int] = {}
        self._selector, self._ttls = selectors.DefaultSelector(), dict[int, int]()
        self._senders: list[socket.socket] = []
        for router in range(network.job.routers):
            with inside(addressing.host_id(router)):
                self._senders.append(
                    socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP)
                )
                self._listen(
                    socket.socket(socket.AF_INET, socket.SOCK_DGRAM),
                    ("", PORT),
                    partial(self._arrive, router),
                )
        self._taps = self._open_taps()

    def close(self) -> None:
        for key in list(self._selector.get_map().values()):
            key.data[0].close()
        for sender in self._senders:
            sender.close()

    def forget(self) -> None:
        for seen in (self.arrivals, self.sightings, self.segments, self._targets):
            seen.clear()

    @contextmanager
    def untapped(self) -> Iterator[None]:
        """Watching every hop takes time that a measurement of time must not include."""
        for tap in self._taps:
            self._selector.unregister(tap)
            tap.close()
        yield
        self._taps = self._open_taps()

    def send(self, flow: int, variant: int, ttl: int = 255) -> int:
        """Send a packet, from a source port that depends on `variant`, and return its number."""
        own, self._count = self.flows[flow], self._count + 1
        sender, self._targets[self._count] = self._senders[own.source], own.target
        if self._ttls.get(own.source) != ttl:
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
            self._ttls[own.source] = ttl
        packet = _PACKET.pack(FIRST_SOURCE_PORT + variant, PORT, _PACKET.size, 0, self._count)
        sender.sendto(packet, (own.address, 0))
        return self._count

    def poll(self, seconds: float) -> bool:
        """Take in what is waiting, or what comes first within this time. Return if anything did."""
        events = self._selector.select(seconds)
        for key, _ in events:
            own, take = key.data
            with suppress(OSError):  # it has run dry, or its link has gone down
                while True:
                    take(*own.recvfrom(256))
        return bool(events)

    def wait_for(self, packets: list[int], quiet: float) -> None:
        """Until all have arrived, or nothing has moved for `quiet` seconds."""
        while not all(packet in self.arrivals for packet in packets) and self.poll(quiet):
            pass
        self.poll(0)

    def _open_taps(self) -> list[socket.socket]:
        taps = []
        for link, tail in enumerate(self._network.job.tails[::2]):
            with inside(self._network.space_of(tail)):
                taps.append(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
                place = addressing.interface(2 * link), _EVERY_PROTOCOL
                self._listen(taps[-1], place, partial(self._see, link))
        return taps

    def _listen(
        self, own: socket.socket, place: tuple[str, int], take: Callable[..., None]
    ) -> None:
        try:
            own.setsockopt(socket.SOL_SOCKET, _FORCE_RECEIVE_BUFFER, 1 << 24)
        except PermissionError:
            own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 24)
        own.bind(place)
        own.setblocking(False)
        self._selector.register(own, selectors.EVENT_READ, (own, take))

    def _arrive(self, router: int, payload: bytes, _sender: object) -> None:
        if self._targets.get(packet := int.from_bytes(payload)) == router:
            self.arrivals.setdefault(packet, time.monotonic())

    def _see(self, link: int, frame: bytes, place: tuple[str, int, int]) -> None:
        """A TCP segment is known by its source port, and its IP and sequence numbers."""
        arc, kind = 2 * link + (place[2] != socket.PACKET_OUTGOING), frame[12:_ETHERNET_BYTES]
        start, stack, has_more = _ETHERNET_BYTES, [], kind == _MPLS
        while has_more and start + 4 <= len(frame):
            label = int.from_bytes(frame[start : start + 4])
            stack.append(label >> 12)
            start, has_more = start + 4, not label & 0x100
        ip, rest = frame[start : start + 20], frame[start + 20 :]
        if kind not in (_IP, _MPLS) or len(rest) < _PACKET.size:
            return
        source_port, port, _, _, packet = _PACKET.unpack_from(rest)
        if port == PORT and ip[9] == socket.IPPROTO_UDP:
            self.sightings[packet].append(Sighting(arc, tuple(stack)))
        elif port == PORT and ip[9] == socket.IPPROTO_TCP:
            self.segments[source_port, ip[4:6] + rest[4:8]].add(arc)
