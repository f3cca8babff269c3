"""Reading large files."""

import random
import shutil
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path

from harness import Figure, Inputs, benchmark, in_own_process, python, sidestep
from scaling import write_large_network

_ROUTERS = 1001
_TESTS = Path(__file__).parents[1] / "tests"
_PRINTERS_OF_TESTS = {
    "a Huawei IS-IS": "huawei_isis",
    "a Huawei OSPF": "huawei_ospf",
    "a Comware IS-IS": "comware_isis",
    "a Comware OSPF": "comware_ospf",
    "a RouterOS 7": "mikrotik_ospf",
    "a RouterOS 6": "mikrotik6_ospf",
    "a BIRD OSPFv2": "bird_ospf",
    "a BIRD OSPFv3": "bird_ospf3",
    "an SR Linux": "srlinux_isis",
    "an older Junos OSPF": "older_junos_ospf",
    "a Junos XML IS-IS": "junos_isis_xml",
    "a Junos XML OSPF": "junos_ospf_xml",
    "an FRRouting JSON IS-IS": "frr_isis_json",
    "an FRRouting JSON OSPF": "frr_ospf_json",
}


@benchmark
def reading(inputs: Inputs) -> Iterator[Figure]:
    links, demands = inputs.scratch / "ring.csv", inputs.scratch / "traffic.csv"
    ring = (f"r{router},r{(router + 1) % _ROUTERS}\n" for router in range(_ROUTERS))
    links.write_text("a,b\n" + "".join(ring))
    for rows in (250_000, 500_000, 1_000_000):
        with demands.open("w") as file:
            file.write("source,target,volume\n")
            for row in range(rows):
                source, ahead = divmod(row, _ROUTERS - 1)
                file.write(f"r{source},r{(source + 1 + ahead) % _ROUTERS},{row % 977 + 0.25}\n")
        run = sidestep("info", links, "--demands", demands, "--json")
        work = f"`info` with a demand file of {rows:,} rows"
        yield Figure(work, run.seconds, 10, run.gigabytes, 1, f"{run.json['flows']:,} flows")


@benchmark
def dumps(inputs: Inputs) -> Iterator[Figure]:
    path = inputs.scratch / "dump.txt"
    for what, printer, sizes in (
        ("a verbose IOS XR IS-IS", _verbose_isis, (1250, 2500, 5000)),
        ("an FRRouting IS-IS", _frr_isis, (5000,)),
        ("an IOS OSPF", _ospf, (5000,)),
    ):
        for routers in sizes:
            path.write_text("\n".join(printer(_mesh(routers))))
            yield _reading_of(path, what, routers)
    links = inputs.scratch / "mesh.csv"
    ends = ((a, b) for a, adjacencies in enumerate(_mesh(5000)) for b, *_ in adjacencies if a < b)
    links.write_text("a,b,metric\n" + "".join(f"r{a},r{b},10\n" for a, b in ends))
    for what, name in _PRINTERS_OF_TESTS.items():
        python("-m", "dumps", name, links, path, PYTHONPATH=str(_TESTS))
        yield _reading_of(path, what, 5000)


@benchmark
def installed(inputs: Inputs) -> Iterator[Figure]:
    """TI-LFA's tables as routers print them, each with 2,000 labels and the whole database."""
    folder, links = inputs.scratch / "routers", inputs.scratch / "links.csv"
    for vendor, layout, core in (
        ("mixed", "all layouts", 100),
        ("junos-xml", "Junos XML", 100),
        ("mixed", "all layouts", 500),
    ):
        in_own_process(write_large_network, links, 500, core)
        python("-m", "dumps.tables", vendor, links, 2000, folder, PYTHONPATH=str(_TESTS))
        size = sum(path.stat().st_size for path in folder.iterdir())
        run = sidestep("verify", folder, "--scheme", "installed", "-k", 2, "--json")
        work = f"`installed`, 500 routers with a core of {core}, {layout}, k<=2"
        hops, rules = run.json["by_k"]["0"]["mean_hops"], run.json["rules"]["total"]
        found = f"{size / 1e6:,.0f} MB, {rules:,} rules, {hops:.1f} hops"
        yield Figure(work, run.seconds, 120, run.gigabytes, 4, found)
        shutil.rmtree(folder)


def _reading_of(path: Path, what: str, routers: int) -> Figure:
    run = sidestep("info", path, "--json")
    found = f"{run.json['links']:,} links, {path.stat().st_size / 1e6:.0f} MB"
    work = f"`info` on {what} dump of {routers:,} routers"
    return Figure(work, run.seconds, 10, run.gigabytes, 1, found)


_Mesh = list[list[tuple[int, IPv4Address, IPv4Address]]]  # neighbour, own and far address


def _mesh(routers: int) -> _Mesh:
    """A ring, and two random links for each router."""
    mesh: _Mesh = [[] for _ in range(routers)]
    draw = random.Random(0)
    ends = [(each, (each + 1) % routers) for each in range(routers)]
    ends += [
        (each, (each + draw.randrange(1, routers)) % routers) for each in 2 * [*range(routers)]
    ]
    for link, (a, b) in enumerate(ends):
        address = IPv4Address("10.0.0.0") + 2 * link
        mesh[a].append((b, address, address + 1))
        mesh[b].append((a, address + 1, address))
    return mesh


def _verbose_isis(mesh: _Mesh) -> Iterator[str]:
    yield "IS-IS core (Level-2) Link State Database"
    for router, adjacencies in enumerate(mesh):
        yield f"r{router}.00-00        0x000004d1   0x93a2        64768/65535        0/0/0"
        yield f"  Area Address:   49.1000\n  NLPID:          0xcc\n  Hostname:       r{router}"
        for neighbour, own, far in adjacencies:
            yield f"  Metric: 10         IS-Extended r{neighbour}.00"
            yield f"    Interface IP Address: {own}\n    Neighbor IP Address: {far}"
            yield "    Affinity: 0x00000000\n    Physical BW: 10000000 kbits/sec"
            yield "    Reservable Global pool BW: 0 kbits/sec\n    Global Pool BW Unreserved:"
            yield from ["      [0]: 0        kbits/sec          [1]: 0        kbits/sec"] * 4
            yield "    Admin. Weight: 1000\n    Ext Admin Group: Length: 32"
            yield from ["      0x00000000   0x00000000"] * 4
            yield f"  Metric: 10         IP-Extended {min(own, far)}/31"


def _frr_isis(mesh: _Mesh) -> Iterator[str]:
    """Without a table of hostnames, and with one LSP missing, so that IDs are hard to infer."""
    yield "Area core:\nIS-IS Level-2 link-state database:"
    for router, adjacencies in enumerate(mesh):
        if router != len(mesh) // 2:
            yield f"r{router}.00-00   152   0x00000004  0x5b2d    1126    0/0/0"
            yield f"  Hostname: r{router}"
            for neighbour, own, far in adjacencies:
                yield f"  Extended Reachability: 0000.0000.{neighbour:04x}.00 (Metric: 10)"
                yield f"  Extended IP Reachability: {min(own, far)}/31 (Metric: 10)"


def _ospf(mesh: _Mesh) -> Iterator[str]:
    first = IPv4Address("198.18.0.1")
    yield f"OSPF Router with ID ({first}) (Process ID 1)\nRouter Link States (Area 0)"
    for router, adjacencies in enumerate(mesh):
        yield f"  LS age: 167\n  LS Type: Router Links\n  Link State ID: {first + router}"
        yield f"  Advertising Router: {first + router}\n  LS Seq Number: 80000004"
        for neighbour, own, far in adjacencies:
            yield "    Link connected to: another Router (point-to-point)"
            yield f"     (Link ID) Neighboring Router ID: {first + neighbour}"
            yield f"     (Link Data) Router Interface address: {own}"
            yield "      Number of MTID metrics: 0\n       TOS 0 Metrics: 10\n"
            yield "    Link connected to: a Stub Network"
            yield f"     (Link ID) Network/subnet number: {min(own, far)}"
            yield "     (Link Data) Network Mask: 255.255.255.254"
            yield "      Number of MTID metrics: 0\n       TOS 0 Metrics: 10\n"
