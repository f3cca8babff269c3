"""Print a network's link-state database as each vendor's router does."""

from collections import defaultdict
from dataclasses import dataclass, field
from ipaddress import IPv4Address


@dataclass
class Entry:
    to: "Speaker"
    metric: int
    address: str = ""
    far_address: str = ""
    interface: int = 0
    far_interface: int = 0
    kbps: int = 0
    srlgs: tuple = ()


@dataclass
class Speaker:
    """A router, or with `circuit` the pseudonode that it originates."""

    name: str
    number: int
    circuit: int = 0
    overloaded: bool = False
    address: str = ""  # of a LAN's designated router
    entries: list = field(default_factory=list)

    @property
    def id(self):
        return f"{self.name}.{self.circuit:02x}"

    @property
    def system_id(self):
        return f"0000.0000.{self.number + 1:04x}"

    @property
    def router_id(self):
        return router_id(self.number)


def router_id(number):
    return str(IPv4Address("198.18.0.1") + number)


def speakers(network):
    """In the order of their LSP IDs."""
    nodes = [
        Speaker(router.name, number, overloaded=router.is_overloaded)
        for number, router in enumerate(network.routers)
    ]
    groups = defaultdict(tuple)
    for number, group in enumerate(network.risk_groups, 1):
        for link in group.links:
            groups[link] += (number,)
    for number, link in enumerate(network.links):
        ends = nodes[link.a], nodes[link.b]
        addresses = [str(IPv4Address("10.0.0.1") + 4 * number + side) for side in (0, 1)]
        if network.routers[link.b].is_lan:
            if not ends[1].circuit:
                ends[1].name, ends[1].number = ends[0].name, ends[0].number
                ends[1].circuit, ends[1].address = link.b, addresses[0]
            addresses[1] = ""
        for side in (0, 1):
            ends[side].entries.append(
                Entry(
                    ends[1 - side],
                    int(link.metrics[side]),
                    *((addresses[side], addresses[1 - side]) if addresses[side] else ("", "")),
                    2 * number + 1 + side,
                    2 * number + 2 - side,
                    int((link.capacities[side] or 0) / 1000),
                    groups[number],
                )
            )
    for node in nodes[::2]:  # the two ends need not list parallel links in the same order
        node.entries.reverse()
    return sorted(nodes, key=lambda node: (node.number, node.circuit))


def _details(entry, address, far_address, bandwidth=""):
    if entry.address:
        yield address.format(entry.address)
        yield far_address.format(entry.far_address or "0.0.0.0")
        if bandwidth and entry.kbps:
            yield bandwidth.format(kbps=entry.kbps, mbps=entry.kbps / 1000, bytes=entry.kbps * 125)


def cisco_isis(nodes, xr=True, tag="core", level=2):
    yield "RP/0/RP0/CPU0:a#show isis database verbose" if xr else "a#sh isis dat verb"
    if xr:
        yield f"IS-IS {tag} (Level-{level}) Link State Database"
    else:
        yield f"Tag {tag}:\nIS-IS Level-{level} Link State Database:"
    yield "LSPID                 LSP Seq Num  LSP Checksum  LSP Holdtime/Rcvd  ATT/P/OL"
    for node in nodes:
        gap = "          " if xr else " \\\n  "
        yield f"{node.id}-00{gap}0x0000001d   0x2165   519  /1200      0/0/{node.overloaded:d}"
        if not node.circuit:
            yield f"  Area Address:   49.0001\n  Hostname:       {node.name}"
            yield f"{node.id}-01        0x00000002   0x0165   519  /1200      0/0/0"
        for entry in node.entries:
            yield f"  Metric: {entry.metric:<10} IS-Extended {entry.to.id}"
            bandwidth = f"    Physical {'' if xr else 'LINK '}BW: {{kbps}} kbits/sec"
            yield from _details(
                entry, "    Interface IP Address: {}", "    Neighbor IP Address: {}", bandwidth
            )
            yield "      [0]: 0        kbits/sec          [1]: 0        kbits/sec"
            topology = "MT (IPv6 Unicast) IS-Extended" if xr else "IS (MT-IPv6)"
            yield f"  Metric: 77         {topology} {entry.to.id}"
        yield f"  Metric: 0          IP-Extended {node.router_id}/32"
        for entry in (each for each in node.entries if each.srlgs and each.address and xr):
            yield f"  MPLS SRLG:      {entry.to.id}\n    Interface IP Address: {entry.address}"
            yield "    Flags: 0x1\n    SRLGs:"
            yield "      " + ", ".join(f"[{at}]: {each}" for at, each in enumerate(entry.srlgs))


def nxos_isis(nodes):
    yield "IS-IS Process: core LSP database VRF: default\nIS-IS Level-1 Link State Database"
    yield "  LSPID                 Seq Number   Checksum  Lifetime   A/P/O/T"
    for node in nodes:
        yield f"  {node.id}-00       * 0x000007CD   0xAD22    1199     0/0/{node.overloaded:d}/1"
        yield f"    Hostname      :  {node.name}              Length : 5" * (not node.circuit)
        for entry in node.entries:
            yield f"    Extended IS   :  {entry.to.id}           Metric : {entry.metric}"
            yield from _details(
                entry, "      Interface IP Address :  {}", "      IP Neighbor Address :  {}"
            )
        for at, entry in enumerate(node.entries):
            yield f"    {'' if at else 'MtExtend IS   :':15}  {entry.to.id}      Metric : 77"
        yield f"    Extended IP   :     {node.router_id}/32  Metric : 10          (U)"


def junos_isis(nodes):
    yield "{master}\nme@a> show isis database extensive | no-more"
    yield "IS-IS level 1 link-state database:\n\nIS-IS level 2 link-state database:"
    for node in nodes:
        yield f"\n{node.id}-00 Sequence: 0x5, Checksum: 0x4c04, Lifetime: 3182 secs"
        for entry in node.entries:
            yield f"   IS neighbor: {entry.to.id}                 Metric:       {entry.metric}"
            yield f"     Two-way fragment: {entry.to.id}-00, Two-way first fragment: x.00-00"
        yield f"  Packet: LSP ID: {node.id}-00, Length: 122 bytes, Lifetime : 3198 secs"
        flags = "L1 L2" + " Overload" * node.overloaded
        yield f"    Checksum: 0x4c04, Sequence: 0x5, Attributes: 0x3 <{flags}>\n  TLVs:"
        yield f"    Hostname: {node.name}" * (not node.circuit)
        for entry in node.entries:
            yield f"    IS neighbor: {entry.to.id}, Internal, Metric: default {entry.metric % 64}"
        for entry in node.entries:
            yield f"    IS extended neighbor: {entry.to.id}, Metric: default {entry.metric}"
            yield "      Maximum reservable bandwidth: 7Gbps"
            yield from _details(
                entry,
                "      IP address: {}",
                "      Neighbor's IP address: {}",
                "      Maximum bandwidth: {mbps:g}Mbps",
            )
        yield f"    IP address: {node.router_id}"


def nokia_isis(nodes):
    yield "*A:a# show router isis 0 database detail\nRtr Base ISIS Instance 0 Database (detail)"
    yield "Displaying Level 2 database"
    for node in nodes:
        yield f"{'-' * 79}\nLSP ID    : {node.id}-00                          Level     : L2"
        yield "Sequence  : 0x5                    Checksum  : 0xa194   Lifetime  : 3085"
        yield f"Attributes: L1L2{' OV' * node.overloaded}              Max Area  : 3"
        yield f"SYS ID    : {node.system_id}         SysID Len : 6\nTLVs :\n  Area Addresses:"
        yield f"  IS-Hostname   : {node.name}" * (not node.circuit)
        for entry in node.entries:
            yield f"  IS Neighbors  :\n    Default Metric: (I) {entry.metric % 64}"
            yield f"    Delay Metric  : (I) 0\n    Neighbor      : {entry.to.id}"
        for entry in node.entries:
            yield f"  TE IS Nbrs   :\n    Nbr   : {entry.to.id}"
            yield f"    Default Metric  : {entry.metric}"
            yield from _details(
                entry, "    IF Addr   : {}", "    Nbr IP    : {}", "    MaxLink BW: {kbps} kbps"
            )
            yield f"  MT IS Nbrs   :\n    MT ID : 2\n    Nbr   : {entry.to.id}"
            yield "    Default Metric  : 77"
        yield f"  TE IP Reach   :\n    Default Metric  : 99\n    Prefix   : {node.router_id}"


def arista_isis(nodes):
    yield "IS-IS Instance: core VRF: default\n  IS-IS Level 2 Link State Database"
    for node in nodes:
        received, flags = f"{node.system_id}.{node.circuit:02x}-00", "DBOverload" * node.overloaded
        yield f" U  {node.id}-00       28  33567 52245    203 L2  {received}  <{flags}>"
        yield f"      Hostname: {node.name}\n      Area addresses:" * (not node.circuit)
        for entry in node.entries * (1 if node.circuit else 2):  # as some do, once for each SID
            yield f"      IS Neighbor          : {entry.to.id}     Metric: {entry.metric}"
            yield from _details(
                entry,
                "        IPv4 Interface Address: {}",
                "        IPv4 Neighbor Address: {}",
                "        Maximum link BW: {mbps:.2f} Mbps",
            )
        for entry in (each for each in node.entries if each.srlgs and each.address):
            yield f"      Shared Risk Link Group:  Neighbor {entry.to.id} (Numbered)"
            yield f"        Interface Address: {entry.address}"
            yield from (f"        Group ID: {each}" for each in entry.srlgs)


def frr_isis(nodes):
    yield "Area core:\nIS-IS Level-2 link-state database:"
    for node in nodes:
        lsp_id = f"{node.name[:14]}.{node.circuit:02x}-00"
        yield f"{lsp_id}       152   0x00000004  0x5b2d    1126    0/0/{node.overloaded:d}"
        yield f"  Hostname: {node.name}" * (not node.circuit)
        for entry in node.entries:
            neighbour = f"{entry.to.system_id}.{entry.to.circuit:02x}"
            yield f"  Extended Reachability: {neighbour} (Metric: {entry.metric})"
            yield from _details(
                entry,
                "    Local Interface IP Address(es): {}",
                "    Remote Interface IP Address(es): {}",
                "    Maximum Bandwidth: {bytes:g} (Bytes/sec)",
            )
        yield f"  IPv4 Interface Address: {node.router_id}"


def _cisco_head(type, id, node):
    yield f"\n  LS age: 167\n  LS Type: {type}\n  Link State ID: {id}"
    yield f"  Advertising Router: {node.router_id}\n  LS Seq Number: 80000004\n  Checksum: 0xAF6"


def _target(entry):
    return entry.to.address or entry.to.router_id


def cisco_ospf(nodes, wording="ios", process=1, area=0):
    kind, data, metric = {
        "ios": ("another Router (point-to-point)", "Router Interface address:", "TOS 0 Metrics"),
        "nxos": ("a Router (point-to-point)", "Router Interface address:", "TOS   0 Metric"),
        "arista": ("a Point-to-point Network", "", "TOS 0 Metrics"),
    }[wording]
    routers = [node for node in nodes if not node.circuit]
    yield f"      OSPF Router with ID ({routers[0].router_id}) (Process ID {process} VRF default)"
    yield f"\t\tRouter Link States (Area {area})"
    for node in routers:
        yield from _cisco_head("Router Links", node.router_id, node)
        yield f"  Number of Links: {len(node.entries) + 1}\n    Link connected to: a Stub Network"
        yield f"     (Link ID) Network/subnet number: {node.router_id}\n       {metric}: 1"
        for entry in node.entries:
            role = "Designated Router address" if entry.to.circuit else "Neighboring Router ID"
            yield f"    Link connected to: {'a Transit Network' if entry.to.circuit else kind}"
            yield f"     (Link ID) {role}: {_target(entry)}"
            yield f"     (Link Data) {data} {entry.address}"
            yield f"      Number of TOS metrics: 0\n       {metric}: {entry.metric}"
    yield f"\t\tNet Link States (Area {area})"
    for node in (each for each in nodes if each.circuit):
        yield from _cisco_head("Network Links", f"{node.address} (Designated Router)", node)
        yield from (f"\tAttached Router: {entry.to.router_id}" for entry in node.entries)
    yield f"\t\tType-10 Opaque Link Area Link States (Area {area})"
    for node, entry in ((each, entry) for each in routers for entry in each.entries):
        yield from _cisco_head("Opaque Area Link", IPv4Address("1.0.0.0") + entry.interface, node)
        yield f"    Link connected to {'Broadcast' if entry.to.circuit else 'Point-to-Point'} net"
        yield f"      Link ID : {_target(entry)}"
        yield from _details(
            entry,
            "      Interface Address : {}",
            "      Neighbor Address : {}",
            "      Maximum bandwidth : {bytes}",
        )


def junos_ospf(nodes):
    yield "    OSPF database, Area 0.0.0.0"
    counts = "0x8000000d  1750  0x22 0xefb9  84"
    for node in nodes:
        if node.circuit:
            yield f"Network  {node.address}     {node.router_id}    {counts}"
            yield from (f"  attached router {entry.to.router_id}" for entry in node.entries)
            continue
        yield f"Router  *{node.router_id}     {node.router_id}     {counts}\n  bits 0x0"
        for entry in node.entries:
            kind = "Transit (2)" if entry.to.circuit else "PointToPoint (1)"
            yield f"  id {_target(entry)}, data {entry.address}, Type {kind}"
            yield f"    Topology count: 0, Default metric: {entry.metric}"
        yield "  Topology default (ID 0)\n    Type: PointToPoint, Node ID: 10.255.255.2"
        yield "      Metric: 99, Bidirectional"
        for entry in node.entries:
            yield f"OpaqArea*1.0.0.{entry.interface}          {node.router_id}     {counts}"
            yield f"    Linktype (1), length 1:\n      {2 if entry.to.circuit else 1}"
            yield f"    LinkID (2), length 4:\n      {_target(entry)}"
            yield from _details(
                entry,
                "    LocIfAdr (3), length 4:\n      {}",
                "    RemIfAdr (4), length 4:\n      {}",
                "    MaxBW (6), length 4:\n      {mbps:g}Mbps",
            )


def nokia_ospf(nodes):
    yield "Rtr Base OSPFv2 Instance 0 Link State Database (type: All) (detail)"
    for node in nodes:
        yield f"Area Id          : 0.0.0.0              Adv Router Id    : {node.router_id}"
        yield f"Link State Id    : {node.address or node.router_id} (184483841)"
        yield f"LSA Type         : {'Network' if node.circuit else 'Router'}"
        yield "Sequence No      : 0x8000000f           Checksum         : 0xd20a"
        yield "Age              : 1295                 Length           : 60"
        if node.circuit:
            attached = [f"Router Id (1)    : {entry.to.router_id}    " for entry in node.entries]
            yield from ("".join(attached[at : at + 2]) for at in range(0, len(attached), 2))
            continue
        yield "Flags            : None                 Link Count       : 3"
        for at, entry in enumerate(node.entries, 1):
            kind, role = (
                ("Transit Network", "DR") if entry.to.circuit else ("Point To Point", "Nbr")
            )
            yield f"Link Type ({at})    : {kind}"
            yield f"{role} Rtr Id ({at})  : {_target(entry)}  I/F Address ({at}) : {entry.address}"
            yield f"No of TOS ({at})    : 0                    Metric-0 ({at})     : {entry.metric}"


def cisco_ospf3(nodes):
    yield "   OSPFv3 1 address-family ipv6 (router-id 198.18.0.1)\n   Router Link States (Area 0)"
    for node in nodes:
        yield from _cisco_head(
            "Network Links" if node.circuit else "Router Links", node.circuit, node
        )
        yield "  Number of Links: 1"
        for entry in node.entries:
            if node.circuit:
                yield f"        Attached Router: {entry.to.router_id}"
                continue
            kind, role = (
                ("a Transit Network", "(DR) ") if entry.to.circuit else ("another Router", "")
            )
            yield f"    Link connected to: {kind}\n      Link Metric: {entry.metric}"
            yield f"      Local Interface ID: {entry.interface}"
            yield f"      Neighbor {role}Interface ID: {entry.to.circuit or entry.far_interface}"
            yield f"      Neighbor {role}Router ID: {entry.to.router_id}"


def junos_ospf3(nodes):
    yield "    OSPF3 database, Area 0.0.0.8"
    for node in nodes:
        kind = "Network" if node.circuit else "Router"
        yield f"{kind}    0.0.0.{node.circuit}    {node.router_id}   0x800018ed  2504  0xaf2d  56"
        yield "  bits 0x2, Options 0x33"
        for entry in node.entries:
            if node.circuit:
                yield f"  Attached router {entry.to.router_id}"
                continue
            kind, far = (
                "Transit (2)" if entry.to.circuit else "PointToPoint (1)",
                entry.far_interface,
            )
            yield f"  Type {kind}, Metric {entry.metric}"
            ids = f"Loc-If-Id {entry.interface}, Nbr-If-Id {entry.to.circuit or far}"
            yield f"    {ids}, Nbr-Rtr-Id {entry.to.router_id}"
        yield "  Type: PointToPoint, Node ID: 198.18.0.1, Metric: 99, Bidirectional"


def text_of(lines):
    return "\n".join(lines) + "\n"
