"""Which of a router's interfaces work, as the kernel reports over netlink (rtnetlink(7))."""

import errno
import socket
import struct
import subprocess
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path

from sidestep.formats.backends.kernel_routes import Entry, RouteBuilder, RouterTables
from sidestep.support.errors import SetupError

_HEADER = struct.Struct("=IHHII")  # length, type, flags, sequence, port
_LINK = struct.Struct("=BxHiII")  # family, type, index, flags, changed flags
_NEW_LINK, _DELETED_LINK, _GET_LINK = 16, 17, 18
_REQUEST, _LINK_EVENTS = 1, 1
_UP_AND_RUNNING = 0x41


class LinkWatcher:
    """Keeps `down`, the set of the router's failed links, up to date."""

    def __init__(self, link_of_interface: dict[int, int]) -> None:
        """`link_of_interface` has the link of each interface, by the kernel's ifindex."""
        self._links, self.down = link_of_interface, set[int]()
        self.socket = _netlink()
        self.socket.bind((0, _LINK_EVENTS))
        self._ask_for_all()

    def read(self) -> None:
        """Take in all events that are waiting."""
        # After an overflow the kernel reports no further loss until the queue is empty. So empty
        # it first, and only then ask for the state of every interface.
        while not self._take_waiting():
            self._ask_for_all()

    def _take_waiting(self) -> bool:
        """Empty the queue, and return whether no event was lost."""
        is_complete = True
        while True:
            try:
                self._take(self.socket.recv(1 << 16, socket.MSG_DONTWAIT))
            except BlockingIOError:
                return is_complete
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                is_complete = False

    def _ask_for_all(self) -> None:
        """Ask for each interface's state, on a socket that gets no events and cannot overflow."""
        header = _HEADER.pack(_HEADER.size + _LINK.size, _GET_LINK, _REQUEST, 0, 0)
        with _netlink() as asking:
            for index, link in self._links.items():
                self.down.add(link)  # if the interface is gone, the answer is an error
                asking.send(header + _LINK.pack(0, 0, index, 0, 0))
                self._take(asking.recv(1 << 16))

    def _take(self, datagram: bytes) -> None:
        for kind, body in _messages(datagram):
            if kind in (_NEW_LINK, _DELETED_LINK):
                _, _, index, flags, _ = _LINK.unpack_from(body)
                if index in self._links:
                    works = kind == _NEW_LINK and flags & _UP_AND_RUNNING == _UP_AND_RUNNING
                    (self.down.discard if works else self.down.add)(self._links[index])


def _netlink() -> socket.socket:
    return socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)


def _messages(datagram: bytes) -> Iterator[tuple[int, bytes]]:
    start = 0
    while start + _HEADER.size <= len(datagram):
        length, kind, *_ = _HEADER.unpack_from(datagram, start)
        yield kind, datagram[start + _HEADER.size : start + length]
        start += max(_HEADER.size, (length + 3) & ~3)


class IpBatch:
    """One `ip` that stays running, since starting it would take longer than the routes do."""

    def __init__(self) -> None:
        command = ["ip", "-M", "-oneline", "-force", "-batch", "-"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def __call__(self, commands: str) -> None:
        """Run the commands, and return when they are done.

        They print nothing, so a last command that prints one line shows that they have ended.
        """
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(f"{commands}link show dev lo\n".encode())
        self._process.stdin.flush()
        if not self._process.stdout.readline():
            raise SetupError("`ip` has ended. See its message above.")


def allow_labels(limit: int) -> None:
    """Let the kernel's table hold the labels below this. Shrinking it would delete routes."""
    setting = Path("/proc/sys/net/mpls/platform_labels")
    try:
        if int(setting.read_text()) < limit:
            setting.write_text(str(limit))
    except OSError as error:
        raise SetupError(
            f"cannot enlarge the label table: {error.strerror}. Do so before the agent starts: "
            f"sysctl net.mpls.platform_labels={limit}"
        ) from None


class KernelLfib:
    """Remembers which MPLS routes are installed, and sends `ip` only the changes."""

    def __init__(
        self, tables: RouterTables, run: Callable[[str], None], allow: Callable[[int], None]
    ) -> None:
        """`run` executes commands of `ip`; `allow` makes room for all labels below a limit."""
        self._allow, self._allowed = allow, 0
        self._run, self._down = run, frozenset[int]()
        self._base = {entry.label: entry for entry in tables.entries}
        self._changed: Mapping[int, Entry] = {}  # by the notified phase
        self._installed: dict[int, dict[int, str]] = {}  # each entry's routes, by label
        self._labels_on_link = defaultdict(list)
        for entry in tables.entries:
            for link in {hop.out >> 1 for tier in entry.tiers for hop in tier if hop.out >= 0}:
                self._labels_on_link[link].append(entry.label)

        self._builder = RouteBuilder(tables)
        self._routes = lru_cache(1 << 20)(self._builder.of)
        for entry in tables.entries:  # first, so spare labels match those of the exported files
            self._routes(entry, frozenset())
        for link, labels in self._labels_on_link.items():  # precompute for each single failure
            for label in labels:
                self._routes(self._base[label], frozenset([link]))

    def install(self, down: Iterable[int]) -> None:
        """Write every route, whatever the kernel has."""
        self._down = frozenset(down)
        self._installed = {
            label: dict.fromkeys(self._routes(entry, frozenset()), "")
            for label, entry in self._base.items()
        }
        self._refresh(self._base)

    def set_links(self, down: Iterable[int]) -> None:
        """`down` holds this router's own links that have failed."""
        before, self._down = self._down, frozenset(down)
        if links := before ^ self._down:
            self._refresh(
                [*(each for link in links for each in self._labels_on_link[link]), *self._changed]
            )

    def set_entries(self, changed: Mapping[int, Entry]) -> None:
        """Put these in place of the base entries, and all others back as they were."""
        before, self._changed = self._changed, changed
        self._refresh([*before, *changed])

    def _refresh(self, labels: Iterable[int]) -> None:
        commands = []
        for label in dict.fromkeys(labels):
            entry = self._changed.get(label) or self._base[label]
            old, new = self._installed[label], self._routes(entry, self._down)
            commands += [
                f"route replace {at} {route}\n" for at, route in new.items() if old.get(at) != route
            ]
            commands += [f"route delete {at}\n" for at in old if at not in new]
            self._installed[label] = new
        if self._allowed < self._builder.label_limit:
            self._allowed = self._builder.label_limit
            self._allow(self._allowed)
        if commands:
            self._run("".join(commands))
