"""The agent's parts, against a mock of the kernel's label table."""

import hmac
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.agent.kernel import KernelLfib
from sidestep.agent.notices import Flooder, Notice, NoticeDatabase
from sidestep.agent.rerouting import NotifiedPhase
from sidestep.formats.backends.kernel_routes import Entry, Hop, RouterTables
from sidestep.lab.machines import unshare_prefix
from sidestep.support.installation import has_program

from helpers import network_of, run
from strategies import networks
from twins.verifier import Simulator

KEY = b"k" * 32
LINKS_AT = [[0, 2], [0, 1], [1, 2]]  # a triangle


class Kernel(dict):
    limit = 1 << 20

    def allow(self, limit):
        self.limit = limit

    def __call__(self, commands):
        for command in commands.splitlines():
            _, verb, label, *route = command.split(maxsplit=3)
            assert len(command.split()) < 512
            assert int(label) < self.limit
            self.pop(int(label), None)
            self.update({int(label): route[0]} if verb == "replace" else {})

    def hops(self, label):
        """Each as (labels, the top one first; device)."""
        words = [each.split() for each in self.get(label, "").split("nexthop") if each]
        return [
            ([*map(int, each[1].split("/"))] if each[0] == "as" else [], each[-1]) for each in words
        ]


def arrives(network, kernels, router, stack, target, down, lookups=60):
    """On every branch. The stack has the top label first."""
    if not stack or not lookups:
        return not stack and router == target
    hops = {(tuple(labels), device) for labels, device in kernels[router].hops(stack[0])}
    for labels, device in hops:
        if device == "host":  # a host discards a packet that still has a label
            if labels or stack[1:] or router != target:
                return False
            continue
        arc = None if device == "lo" else int(device[1:])
        assert arc is None or (network.graph.tails[arc] == router and arc >> 1 not in down)
        following = router if arc is None else network.graph.heads[arc]
        if not arrives(
            network, kernels, following, [*labels, *stack[1:]], target, down, lookups - 1
        ):
            return False
    return bool(hops)


@settings(max_examples=settings().max_examples // 2)
@given(
    networks(max_routers=5, max_extra_links=4, connected=True),
    st.sampled_from(["guided", "rmpls-link:base=ldp", "reconverge", "rbpc-hybrid", "r3"]),
    st.data(),
)
def test_after_any_failures_and_repairs_the_routes_are_the_models(network, scheme, data):
    plan, agents = sidestep.plan(network, scheme), []
    with tempfile.TemporaryDirectory() as folder:
        sidestep.export(plan, "linux", folder)
        kernels = [Kernel() for _ in network.routers]
        for router, kernel in enumerate(kernels):
            tables = msgspec.json.decode(
                Path(folder, f"r{router}.json").read_bytes(), type=RouterTables
            )
            phase = plan.reaction and NotifiedPhase(tables, Path(folder, "tables.plan"), KEY)
            agents.append((KernelLfib(tables, kernel, kernel.allow), phase, Kernel()))
            agents[-1][2](Path(folder, f"r{router}.mpls").read_text())
            agents[-1][0].install(())

    some_links = st.sets(st.integers(0, len(network.links) - 1), max_size=3)
    for down in [*data.draw(st.lists(some_links, max_size=3)), set()]:
        for router, (table, phase, _) in enumerate(agents):
            table.set_links(down.intersection(network.links_at.row(router)))
            table.set_entries(phase.entries(down) if phase else {})
        simulator = Simulator(plan.notified(down))
        for flow, (source, target) in enumerate(network.flows.pairs()):
            is_delivered = simulator.fate(flow, down).outcome == "delivered"
            stack = [tables.first_flow_label + flow]
            assert arrives(network, kernels, source, stack, target, down) == is_delivered
    assert kernels == [exported for *_, exported in agents]


@given(
    st.lists(st.tuples(st.integers(1, 100), st.floats(0.01, 1)), min_size=1, max_size=4),
    st.integers(1, 60),
)
def test_an_entry_of_any_size_that_comes_with_a_notice_fits_the_kernel(kinds, copies):
    hops = [
        Hop(0, tuple(range(100 + at, 100 + at + labels)), weight)
        for at, (labels, weight) in enumerate(kinds * copies)
    ]
    kernel, base = Kernel(), Entry(16, ((Hop(0, ()),),), 17)
    table = KernelLfib(RouterTables(0, {0: "A--B"}, (base,), 18, True), kernel, kernel.allow)
    table.install(())
    before = dict(kernel)
    table.set_entries({16: Entry(16, (tuple(hops),), 17)})

    def sent(top, *below):
        listed = kernel.hops(top)
        longest = max(len(labels) for labels, _ in listed)
        assert longest <= 30
        assert len(listed) * (28 + 4 * longest) <= 4000
        for labels, device in {(tuple(labels), device) for labels, device in listed}:
            yield from sent(*labels, *below) if device == "lo" else [(*labels, *below)[::-1]]

    assert set(sent(16)) == {hop.pushes for hop in hops}
    table.set_entries({})
    assert kernel == before


def test_the_agent_finds_its_links_though_netlink_overflows_again_and_again():
    if (prefix := unshare_prefix()) is None or not has_program("ip"):
        give_up = pytest.fail if os.environ.get("SIDESTEP_REQUIRE_LAB") else pytest.skip
        give_up("this needs iproute2 and network namespaces")
    command = [*prefix, "unshare", "--net", sys.executable, Path(__file__).with_name("overflow.py")]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.stderr, done.stdout) == ("", "a0 b0\n")


def test_a_failure_and_its_repair_spread_and_old_news_is_ignored():
    first, second = (NoticeDatabase(router, LINKS_AT, KEY) for router in (1, 0))
    failure, repair = (first.encode(first.announce(down), 1) for down in ([1], []))
    assert second.accept(second.decode(failure, 1))
    assert second.down == {1}
    assert second.accept(second.decode(repair, 1))
    assert not second.accept(second.decode(failure, 1))
    assert not second.accept(second.decode(repair, 1))
    assert second.down == set()


def test_a_router_believes_itself_and_outnumbers_its_former_self():
    database = NoticeDatabase(0, LINKS_AT, KEY)
    database.accept(Notice(1, 5, frozenset([0, 1])))
    assert database.down == {1}
    assert database.accept(Notice(0, 1 << 62, frozenset([2]))) == Notice(
        0, (1 << 62) + 1, frozenset()
    )


class Link:
    """In place of the socket on one link."""

    def __init__(self, _arc):
        self.waiting, self.sent = [], []

    def recvfrom(self, _size):
        if not self.waiting:
            raise BlockingIOError
        return self.waiting.pop()

    def sendto(self, datagram, _address):
        self.sent.append(datagram)


@pytest.mark.parametrize(
    ("sender", "is_heard"),
    [(("10.128.0.1", 4242), True), (("10.128.0.4", 4242), False), (("10.128.0.1", 9), False)],
)
def test_only_the_neighbours_news_is_passed_on_and_only_once(sender, is_heard, monkeypatch):
    monkeypatch.setattr("sidestep.agent.notices._socket_on", Link)
    flooder = Flooder(NoticeDatabase(0, LINKS_AT, KEY), [0, 5])
    flooder.sockets[0].waiting += [(signed(GOOD), sender)] * 2
    flooder.receive(0)
    assert flooder.database.down == ({1} if is_heard else set())
    assert (flooder.sockets[0].sent, flooder.sockets[5].sent) == (
        [],
        [signed(GOOD, arc=5)] * is_heard,
    )


def signed(body, key=KEY, arc=1):
    return body + hmac.digest(key, struct.pack("!I", arc) + body, "sha256")


GOOD = struct.pack("!BIQI", 1, 1, 7, 1)


@pytest.mark.parametrize(
    "datagram",
    [
        b"",
        GOOD,
        signed(GOOD)[:-1],
        signed(GOOD, key=b"another key, just as long as it"),
        signed(GOOD, arc=3),
        signed(GOOD[:5]),
        signed(GOOD + b"\0"),
        signed(struct.pack("!BIQI", 2, 1, 7, 1)),
        signed(struct.pack("!BIQI", 1, 3, 7, 1)),
        signed(struct.pack("!BIQI", 1, 1, 7, 2)),
        signed(struct.pack("!BIQI", 1, 1, (1 << 64) - 1, 1)),
    ],
)
def test_a_notice_that_is_unsigned_or_malformed_is_ignored(datagram):
    database = NoticeDatabase(0, LINKS_AT, KEY)
    assert database.decode(signed(GOOD), 1) == Notice(1, 7, frozenset([1]))
    assert database.decode(datagram, 1) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("r0.ip", "not an agent's tables"),
        ("r0.json", "need --key FILE"),
        ("r0.json --key short", "fewer than 16 bytes"),
    ],
)
def test_the_agent_refuses_bad_input_before_it_touches_anything(arguments, message, tmp_path):
    sidestep.export(sidestep.plan(network_of("A-B B-C C-A"), "reconverge"), "linux", tmp_path)
    (tmp_path / "short").write_text("secret")
    done = run("agent", *arguments.split(), cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)
