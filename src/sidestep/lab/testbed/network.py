"""The lab's network: a host behind each router, a veth pair for each link, and the routers.

Wherever a function takes the name of a network namespace, None means the testbed's own.
"""

import ctypes
import fcntl
import json
import os
import secrets
import selectors
import socket
import struct
import subprocess
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from sidestep.formats.backends import addressing
from sidestep.formats.backends.kernel_routes import HOST_INTERFACE
from sidestep.lab.job import TABLES, Job
from sidestep.support import progress
from sidestep.support.errors import SetupError
from sidestep.support.progress import tracked

_SET_FLAGS = 0x8914  # SIOCSIFFLAGS in netdevice(7)
_INTERFACE_REQUEST = struct.Struct("16sH22x")
_UP = 1

_OVS_HOME = "/run/openvswitch"  # the default of its programs; the testbed has a private /run
_BRIDGE = "datapath_type=netdev fail_mode=secure protocols=OpenFlow15"
_ANY_MAC = "02:00:00:01:00:00"
_AGENTS_KEY = Path("/run/key")
_SECONDS_PER_AGENT = 20
_NETWORK_NAMESPACE = 0x40000000
_LIBC = ctypes.CDLL(None, use_errno=True)


class EmulatedNetwork(ABC):
    """The hosts and links. A subclass supplies the routers."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.down = frozenset[int]()
        self._ioctl_sockets: dict[int, socket.socket] = {}  # by link, in its first end's namespace

    @abstractmethod
    def netns_of(self, router: int) -> str | None:
        """Return the network namespace that holds the router's interfaces."""

    @abstractmethod
    def host_interface(self, router: int) -> str:
        """Return the name of the router's interface to its host."""

    @abstractmethod
    def start_routers(self) -> None:
        """Start the routers, and load the exported tables into them."""

    @abstractmethod
    def wait_for_routers(self) -> None:
        """Wait until the routers have reacted to the links that are down."""

    def host_commands(self, router: int) -> list[str]:
        """Return further `ip` commands that the router's host needs on this back end."""
        return []

    def read_reports(self) -> None:  # noqa: B027
        """Read whatever the routers have reported, without waiting."""

    def build(self) -> None:
        """Make the namespaces, links and hosts, and start the routers."""
        routers, tails = range(self.job.routers), self.job.tails
        namespaces = [*filter(None, map(self.netns_of, routers)), *map(addressing.host_id, routers)]
        ip_batch(f"netns add {netns}" for netns in namespaces)
        for netns in (None, *namespaces):
            with in_netns(netns):
                _switch_off_ipv6()

        ends = [(addressing.interface(arc), self.netns_of(tail)) for arc, tail in enumerate(tails)]
        for router in routers:
            ends += (
                (self.host_interface(router), self.netns_of(router)),
                ("eth0", addressing.host_id(router)),
            )
        # The kernel reports a lost carrier at once only if the two ends differ in their index.
        placed = [
            f"name {name} index {1000 + index} netns {netns or 1}"
            for index, (name, netns) in enumerate(ends)
        ]
        pairs = zip(placed[::2], placed[1::2], strict=True)
        ip_batch(f"link add {one} type veth peer {other}" for one, other in pairs)
        for router in tracked("Building the lab", routers):
            self._set_up_host(router)
        for link, tail in enumerate(tails[::2]):
            with in_netns(self.netns_of(tail)):
                self._ioctl_sockets[link] = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.start_routers()
        self.wait_for_routers()

    def set_down(self, down: Iterable[int]) -> None:
        """Take these links down and all others up, and wait until the routers have reacted."""
        self.set_link_states(down)
        self.wait_for_routers()

    def set_link_states(self, down: Iterable[int]) -> None:
        """Take these links down and all others up, without waiting for the routers.

        Only one end of a link is shut. The other end notices that it has lost its carrier.
        """
        before, self.down = self.down, frozenset(down)
        for link in sorted(before ^ self.down):
            flags = _UP if link in before else 0
            request = _INTERFACE_REQUEST.pack(addressing.interface(2 * link).encode(), flags)
            fcntl.ioctl(self._ioctl_sockets[link], _SET_FLAGS, request)

    def _set_up_host(self, router: int) -> None:
        """Give a router's host its addresses, those of the flows to it, and a default route."""
        own = {flow.address for flow in self.job.flows if flow.target == router}
        addresses = dict.fromkeys([addressing.host_address(router), *sorted(own)])
        commands = [
            "link set lo up",
            f"link set eth0 address {addressing.host_mac(router)} up",
            *(f"address add {address}/24 dev eth0" for address in addresses),
            f"route add default via {addressing.gateway_address(router)}",
            *self.host_commands(router),
        ]
        ip_batch(commands, addressing.host_id(router))
        # Switch off offloading: on a veth, nothing would fill in checksums or segment TCP.
        run("ethtool", "-K", "eth0", "tx", "off", netns=addressing.host_id(router))


def _switch_off_ipv6() -> None:
    """Disable IPv6 on the interfaces that will be made in the current namespace."""
    if (setting := Path("/proc/sys/net/ipv6/conf/default/disable_ipv6")).exists():
        setting.write_text("1")


class OvsNetwork(EmulatedNetwork):
    """A network whose routers are bridges of a private Open vSwitch, on its userspace datapath."""

    def netns_of(self, router: int) -> None:
        return None

    def host_interface(self, router: int) -> str:
        return f"host{router}"

    def host_commands(self, router: int) -> list[str]:
        """Give the host a fixed MAC address for its gateway, since a bridge answers no ARP.

        Any address will do, because the bridge does not look at it.
        """
        return [f"neighbour add {addressing.gateway_address(router)} lladdr {_ANY_MAC} dev eth0"]

    def start_routers(self) -> None:
        routers = range(self.job.routers)
        ports = [(router, self.host_interface(router), addressing.HOST_PORT) for router in routers]
        ports += [
            (tail, addressing.interface(arc), addressing.openflow_port(arc))
            for arc, tail in enumerate(self.job.tails)
        ]
        ip_batch(f"link set {name} mtu {addressing.CORE_MTU} up" for _, name, _ in ports)
        _start_ovs_daemons()
        commands: list[str] = []
        for name in map(addressing.router_id, routers):
            commands += f"add-br {name}", f"set bridge {name} {_BRIDGE}"
        for router, name, number in ports:
            commands.append(f"add-port {addressing.router_id(router)} {name}")
            commands.append(f"set interface {name} ofport_request={number}")
        self._vsctl(commands)
        for name in tracked("Loading tables", [*map(addressing.router_id, routers)]):
            for kind in ("groups", "flows"):
                run("ovs-ofctl", "-O", "OpenFlow15", f"add-{kind}", name, f"{TABLES}/{name}.{kind}")

    def wait_for_routers(self) -> None:
        states = {
            addressing.interface(arc): "down" if arc >> 1 in self.down else "up"
            for arc in range(len(self.job.tails))
        }
        self._vsctl([f"wait-until interface {name} link_state={at}" for name, at in states.items()])
        run("ovs-appctl", "revalidator/purge")  # flush the flows that the datapath has cached

    def _vsctl(self, commands: list[str]) -> None:
        """Run the commands in a single call of `ovs-vsctl`."""
        if commands:
            run("ovs-vsctl", "--timeout=60", *" -- ".join(commands).split())


def _start_ovs_daemons() -> None:
    """Start Open vSwitch's database and switch, with all their files in the testbed's own /run."""
    Path(_OVS_HOME).mkdir()
    os.environ.update(
        dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"), _OVS_HOME)
    )
    quietly = "--pidfile", "--detach", "--log-file", "-vconsole:off", "-vsyslog:off"
    run("ovsdb-tool", "create")
    run("ovsdb-server", f"--remote=punix:{_OVS_HOME}/db.sock", *quietly)
    run("ovs-vsctl", "--no-wait", "init")
    run("ovs-vswitchd", "--disable-system", *quietly)


class LinuxNetwork(EmulatedNetwork):
    """A network whose routers are namespaces with the kernel's MPLS and a `sidestep agent` each."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._agents = selectors.DefaultSelector()
        self._unread = [b""] * job.routers
        self._reported_down: dict[int, set[int]] = {}  # the failed links, by router

    def netns_of(self, router: int) -> str:
        return addressing.router_id(router)

    def host_interface(self, router: int) -> str:
        return HOST_INTERFACE

    def start_routers(self) -> None:
        _AGENTS_KEY.write_bytes(secrets.token_hex(32).encode())
        names = [*map(addressing.router_id, range(self.job.routers))]
        for name in progress.tracked("Loading tables", names):
            run("sysctl", "-q", "-p", f"{TABLES}/{name}.sysctl", netns=name)
            run("ip", "-batch", f"{TABLES}/{name}.ip", netns=name)
            run("ip", "-M", "-batch", f"{TABLES}/{name}.mpls", netns=name)
        # Compiling kernels in every agent would take longer than a lab's small tables ever do.
        environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "OPENBLAS_NUM_THREADS": "1"}
        for router, name in enumerate(names):
            agent = "agent", f"{TABLES}/{name}.json", "--key", str(_AGENTS_KEY), "--json"
            with in_netns(name):
                process = subprocess.Popen(
                    [sys.executable, "-m", "sidestep", *agent],
                    stdout=subprocess.PIPE,
                    env=environment,
                )
            assert process.stdout
            self._agents.register(process.stdout, selectors.EVENT_READ, router)

    def wait_for_routers(self) -> None:
        """Wait until every agent has reported the true state of all links that it can know of."""
        deadline = time.monotonic() + _SECONDS_PER_AGENT * self.job.routers * self.job.patience
        is_starting = not self._reported_down
        in_view = self._links_known_to_routers()
        self.read_reports()
        while late := [
            router
            for router, links in enumerate(in_view)
            if router not in self._reported_down
            or (self._reported_down[router] ^ self.down) & links
        ]:
            if time.monotonic() > deadline:
                raise SetupError(f"in the lab, the agent of r{late[0]} did not react in time.")
            if is_starting:
                progress.report("Starting agents", 1 - len(late) / len(in_view))
            self.read_reports(1.0)

    def read_reports(self, seconds: float = 0.0) -> None:
        """Record which links the agents report as down. Wait up to `seconds` for a first report."""
        for key, _ in self._agents.select(seconds):
            if not (said := os.read(key.fd, 1 << 16)):
                raise SetupError(f"in the lab, the agent of r{key.data} has ended.")
            *lines, self._unread[key.data] = (self._unread[key.data] + said).split(b"\n")
            for line in lines:
                self._reported_down[key.data] = set(json.loads(line)["links"])

    def _links_known_to_routers(self) -> list[set[int]]:
        """Return for each router the links whose state it can know.

        Those are its own links. If agents flood notices, they are also the links of every router
        that it can still reach.
        """
        tails = self.job.tails
        in_view = [set[int]() for _ in range(self.job.routers)]
        for arc, tail in enumerate(tails):
            in_view[tail].add(arc >> 1)
        for link, (a, b) in enumerate(zip(tails[::2], tails[1::2], strict=True)):
            if self.job.is_notified and link not in self.down and in_view[a] is not in_view[b]:
                joined, parts = in_view[a] | in_view[b], (in_view[a], in_view[b])
                in_view = [
                    joined if any(each is part for part in parts) else each for each in in_view
                ]
        return in_view


@contextmanager
def in_netns(netns: str | None) -> Iterator[None]:
    """Enter a network namespace for a block. Sockets and processes made in the block stay in it."""
    if netns is None:
        yield
        return
    with Path("/proc/thread-self/ns/net").open() as home, Path("/run/netns", netns).open() as away:
        _enter_namespace(away.fileno())
        try:
            yield
        finally:
            _enter_namespace(home.fileno())


def run(*command: str, netns: str | None = None, lines: Iterable[str] = ()) -> None:
    """Run a program, without a shell, with `lines` as its input."""
    text = "".join(f"{line}\n" for line in lines)
    with in_netns(netns):
        done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    if done.returncode:
        said = " ".join(done.stderr.split())[-400:]
        raise SetupError(f"in the lab, `{' '.join(command)[:200]}` failed: {said}")


def ip_batch(commands: Iterable[str], netns: str | None = None) -> None:
    """Run the commands in a single call of `ip`, in a network namespace."""
    run("ip", "-batch", "-", netns=netns, lines=commands)


def _enter_namespace(descriptor: int) -> None:
    """Move this thread into the network namespace that an open file refers to, by setns(2)."""
    if _LIBC.setns(descriptor, _NETWORK_NAMESPACE):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
