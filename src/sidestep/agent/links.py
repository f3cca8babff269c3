"""Which of a router's interfaces work, as the kernel reports over netlink (rtnetlink(7))."""

import errno
import socket
import struct
from collections.abc import Iterator

_HEADER = struct.Struct("=IHHII")  # length, type, flags, sequence, port
_LINK = struct.Struct("=BxHiII")  # family, type, index, flags, changed flags
_NEW_LINK, _DELETED_LINK, _GET_LINK, _DONE = 16, 17, 18, 3
_REQUEST_ALL, _LINK_EVENTS = 0x301, 1
_UP_AND_RUNNING = 0x41


class LinkWatcher:
    def __init__(self, link_of_interface: dict[int, int]) -> None:
        """The keys are the kernel's indexes of the interfaces."""
        self._links, self.down = link_of_interface, set[int]()
        self.socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self.socket.bind((0, _LINK_EVENTS))
        self._ask_for_all()

    def read(self) -> None:
        """Take in all events that are waiting."""
        try:
            while True:
                self._take(self.socket.recv(1 << 16, socket.MSG_DONTWAIT))
        except BlockingIOError:
            pass
        except OSError as error:
            if error.errno != errno.ENOBUFS:
                raise
            self._ask_for_all()  # events were lost

    def _ask_for_all(self) -> None:
        header = _HEADER.pack(_HEADER.size + _LINK.size, _GET_LINK, _REQUEST_ALL, 0, 0)
        self.socket.send(header + bytes(_LINK.size))
        while not self._take(self.socket.recv(1 << 16)):
            pass

    def _take(self, datagram: bytes) -> bool:
        """Return whether it ends a listing."""
        for kind, body in _messages(datagram):
            if kind == _DONE:
                return True
            if kind in (_NEW_LINK, _DELETED_LINK):
                _, _, index, flags, _ = _LINK.unpack_from(body)
                if index in self._links:
                    works = kind == _NEW_LINK and flags & _UP_AND_RUNNING == _UP_AND_RUNNING
                    (self.down.discard if works else self.down.add)(self._links[index])
        return False


def _messages(datagram: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start + _HEADER.size <= len(datagram):
        length, kind, *_ = _HEADER.unpack_from(datagram, start)
        yield kind, datagram[start + _HEADER.size : start + length]
        start += max(_HEADER.size, (length + 3) & ~3)
