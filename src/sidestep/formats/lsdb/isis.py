"""Parse IS-IS LSPs from Cisco IOS, XE, XR and NX-OS, Junos, Nokia SR OS, Arista and FRRouting."""

import re
from collections import defaultdict

from sidestep.formats.lsdb.adverts import Adjacency, Advert, Kind, Node, PathType, Route
from sidestep.formats.lsdb.hostnames import System, resolve_names
from sidestep.formats.lsdb.scanner import METRIC, PREFIX, LinkDetails, on
from sidestep.formats.lsdb.terminal_log import Problem
from sidestep.formats.routers.names import SYSTEM_ID
from sidestep.network.areas import LEVEL_2

MARKS = (
    r"IS-?IS .{0,80}(?:link.state|Database)",
    r"Displaying Level [12] database",
    r"LSP ?ID\s+(?::\s+\S+-[0-9a-f]{2}\s|.{0,40}Seq)",
    r"\S+\.[0-9a-f]{2}-[0-9a-f]{2}[\s*]+(?:\d+\s+)?(?:0x|Sequence:)",
)
COMMANDS = (
    "`show isis database verbose` (Cisco IOS, XE, XR), `show isis database extensive` (Junos), "
    "`show router isis database detail` (Nokia) or `show isis database detail`"
)

NODE = r"(?P<name>[^ ]+)\.(?P<lan>[0-9a-f]{2})"
LSP_ID = rf"{NODE}-(?P<fragment>[0-9a-f]{{2}})"
_HEX_COUNTS = r"0x(?P<sequence>[0-9a-f]{1,8}),? (?:Checksum ?: ?)?0x(?P<checksum>[0-9a-f]{1,4}),?"
_LIFE = r"(?:Lifetime ?: ?)?(?P<life>\d+|\()"  # in brackets, the time since it was purged
_SHOWS_BITS = re.compile(r"\b[01]/[01]/[01]\b|<|\bL[12]", re.I)  # as ATT/P/OL, or in words
_ATTACHED = re.compile(r"(?<![\d/])1/[01]/[01]\b|Attached|DefaultAtt|\bATT\b(?!: 0)", re.I)
_OVERLOADED = re.compile(r"(?<![\d/])[01]/[01]/1\b|Overload|\bO[VL]\b(?!: 0)", re.I)
_MAX_PATH_METRIC = 0xFE000000  # a prefix above it is not for routing (RFC 5305, section 4)
_UNKNOWN_HEAD = Problem("the head of this LSP is missing, or in an unknown form.")


class IsisScanner(LinkDetails):
    def __init__(self) -> None:
        super().__init__("isis")
        self._systems: list[System] = []
        self._hostnames: dict[str, str] = {}
        self._listing = self._lsps_listed = 0
        self._listed: dict[str, System] = {}
        self.system: System | None = None  # whose LSP is being read
        self.kind = Kind.STANDARD  # of the adjacencies whose own line does not show their kind
        self._early_metric: int | None = None  # Nokia prints some metrics a line ahead
        self._early_length = ""  # and some prefix lengths too
        self._prefix = ""  # the last one read, to which a prefix SID belongs

    def finish(self) -> list[Advert]:
        instances: defaultdict[tuple[str, str], list[System]] = defaultdict(list)
        for system in self._systems:
            origin = system.adverts[0].origin
            instances[origin.tag, origin.vrf].append(system)
        for systems in instances.values():
            systems[0].adverts[0].notes += resolve_names(systems, self._hostnames)
        return [advert for system in self._systems for advert in system.adverts]

    def end_advert(self) -> None:
        self._listing, self._lsps_listed = self._listing + 1, 0
        self._listed, self.system, self.advert = {}, None, None
        self.begin(None)

    # Headings

    @on(
        r"IS-IS (?:Instance|Process): (?P<tag>\S+) (?:LSP database )?VRF: (?P<vrf>\S+)",
        r"ISIS instance: (?P<tag>\S+), Routing Instance: (?P<vrf>\S+)",
        r"(?:Router|Rtr) (?P<vrf>\S+) ISIS Instance (?P<tag>\d+) Database",
        r"Tag (?P<tag>\S+):$",
    )
    def _instance(self, tag: str, vrf: str = "") -> None:
        self.name_instance(tag=tag, vrf=vrf)

    @on(r"Area (?!address)(?P<tag>\S+):$")
    def _frr_instance(self, tag: str) -> None:
        self.name_instance(tag=tag)

    @on(
        r"IS-IS Level[- ](?P<level>[12]) (?:link.state database|LSP )",
        r"IS-IS (?P<tag>\S+) \(Level-(?P<level>[12])\) Link State Database",
        r"Displaying Level (?P<level>[12]) database",
    )
    def new_level(self, level: str, tag: str = "") -> None:
        self.area = f"L{level}"
        if tag:
            self.name_instance(tag=tag, vrf="")
        else:
            self.end_advert()

    # The head of an LSP

    @on(rf"{LSP_ID} ?[*+]?(?: ?\\)?$")
    def _long_lsp_id(self, **_: str) -> None:
        self.join_with_next_line()

    @on(
        rf"{LSP_ID}[ *+\\]+(?:\d+ |Sequence: )?{_HEX_COUNTS} {_LIFE}(?P<flags>.*)",
        rf"LSP ID ?: {LSP_ID}",
    )
    def new_lsp(self, name: str, lan: str, fragment: str, **counts: str) -> None:
        node, is_first = _node(name, lan), lan == fragment == "00"
        if is_first or name not in self._listed:
            self._listed[name] = System(name, self._listing)
            self._systems.append(self._listed[name])
        self.advert = Advert(self.place, self.origin, self.area, node, fragment.lower())
        self.system, self.kind = self._listed[name], Kind.STANDARD
        self.system.adverts.append(self.advert)
        self.begin(None)
        self.found_record()
        self._lsps_listed += 1
        if counts:
            self._counts(**counts)

    @on(
        rf"(?:[UH]+ )?{LSP_ID} (?P<sequence>\d{{1,10}}) (?P<checksum>\d{{1,5}}) (?P<life>\d+) "
        rf"(?:\d+ )?L[12] ?(?P<system_id>{SYSTEM_ID})?(?P<flags>.*)"
    )
    def _new_arista_lsp(
        self, sequence: str, checksum: str, system_id: str = "", **rest: str
    ) -> None:
        self.new_lsp(sequence=f"{int(sequence):x}", checksum=f"{int(checksum):x}", **rest)
        self.system_id(system_id)

    @on(rf"Sequence ?: {_HEX_COUNTS} {_LIFE}")
    def _counts(self, sequence: str, checksum: str, life: str, flags: str = "") -> None:
        if advert := self.advert:
            advert.sequence, advert.checksum = int(sequence, 16), int(checksum, 16)
            advert.is_withdrawn = not life.strip("0(")
            self._flags(flags)

    @on(r"(?:Checksum: .*, )?Attributes ?: (?P<flags>.*)", r"(?P<flags>OV)$")
    def _flags(self, flags: str) -> None:
        """The attached and overload bits count only in fragment 0 (ISO 10589, 7.2.5)."""
        if not (advert := self.advert) or advert.part != "00" or advert.node.lan:
            return
        if advert.area != LEVEL_2 and _SHOWS_BITS.search(flags):
            advert.is_attached = bool(_ATTACHED.search(flags))
        advert.is_overloaded |= bool(_OVERLOADED.search(flags))

    @on(
        r"(?:MT|MT Router Info): (?P<flags>.*)",
        r"MT ID : [1-9]\d* (?P<flags>.*)",
        r"(?:MT TopoId : )?TopoId:[1-9]\d* (?P<flags>Att.*)",
        r"(?:Topology: )?IPv6 \(0x\w+ (?P<flags>.*)",
    )
    def flags_of_other_topology(self, flags: str = "") -> None:
        if self.advert:
            self.advert.is_attached_elsewhere |= bool(_ATTACHED.search(flags))
            self.advert.is_overloaded_elsewhere |= bool(_OVERLOADED.search(flags))

    # Who the router is

    @on(rf"SYS ID : (?P<system_id>{SYSTEM_ID})")
    def system_id(self, system_id: str) -> None:
        if self.system and system_id:
            self.system.system_id = system_id.lower()

    @on(r"(?:IS-)?Hostname ?: (?P<hostname>.+?)(?: Length : \d*)?$")
    def hostname(self, hostname: str) -> None:
        self.other_tlv_of_lsp()
        if not (self.system and self.advert) or self.advert.is_withdrawn:  # it names who purged
            return
        if self.advert.node.lan and not self.advert.adjacencies:  # RFC 5301, section 3
            self.system.lan_names.append(hostname)
            return
        known = self.system.hostname = self.system.hostname or hostname
        if not (known.startswith(hostname) or hostname.startswith(known)):
            self.unknown_head()

    @on(
        rf"(?:L?[12][-/L2]* )?(?:\* ?)?(?P<system_id>{SYSTEM_ID})(?:\.00-00)?\*? "
        r"(?P<hostname>\S+)(?: Static| Dynamic)?$"
    )
    def _row_of_hostname_table(self, system_id: str, hostname: str) -> None:
        self._hostnames[system_id.lower()] = hostname

    @on(
        r"(?:IP(?:v6)?|(?:IPv4 )?Interface) Address ?: (?P<address>[0-9a-f.:]+)",
        r"(?:TE |IP |IPv6 (?:TE )?)?Router ID ?: (?P<address>[0-9a-f.:]+)",
    )
    def address_of_link_or_router(self, address: str) -> None:
        if self.is_under_adjacency():
            self.local_address(address)
        elif self.system and self.advert:
            self.other_tlv_of_lsp()
            self.system.address = self.system.address or address
            self.advert.addresses.append(address.lower())

    # Adjacencies

    @on(
        rf"Metric: {METRIC} IS-Extended {NODE}$",
        rf"Extended (?:IS |Reachability): {NODE} \(?Metric ?: {METRIC}",
        rf"IS Neighbor : {NODE} Metric: {METRIC}",
        rf"IS extended neighbor: {NODE}, Metric: default {METRIC}",
    )
    def _wide(self, name: str, lan: str, metric: str) -> None:
        self.add_adjacency(name, lan, Kind.STANDARD, int(metric))

    @on(
        rf"Metric: {METRIC} IS {NODE}$",
        rf"IS(?: Reachability| Neighbor \(Narrow[^)]*\))? ?: {NODE} \(?Metric ?: {METRIC}",
        rf"IS neighbor: {NODE}, (?:In|Ex)ternal, Metric: default {METRIC}",
    )
    def _narrow(self, name: str, lan: str, metric: str) -> None:
        self.add_adjacency(name, lan, Kind.NARROW, int(metric))

    @on(
        rf"Metric: {METRIC} (?:MT \([^)]*\) IS-Extended|IS \(MT-[^)]*\)) {NODE}$",
        rf"(?:MtExtend IS|MT Reachability) ?: {NODE} \(?Metric ?: {METRIC}",
        rf"IS Neighbor \(MT[^)]*\) ?: {NODE} Metric: {METRIC}",
        rf"IPV[46] \w+cast ?IS (?:extended )?neighbor: {NODE}, Metric: default {METRIC}",
    )
    def _in_other_topology(self, name: str, lan: str, metric: str) -> None:
        self.add_adjacency(name, lan, Kind.OTHER_TOPOLOGY, int(metric))

    @on(rf"(?:IPV4 Unicast |(?P<other>IPV[46] \w+cast ))?IS neighbor: {NODE} Metric: {METRIC}")
    def _in_junos_digest(self, name: str, lan: str, metric: str, other: str = "") -> None:
        self.add_adjacency(name, lan, Kind.OTHER_DIGEST if other else Kind.DIGEST, int(metric))

    @on(rf"{NODE} Metric : {METRIC}$")
    def _next_in_nxos_list(self, name: str, lan: str, metric: str) -> None:
        if self.adjacency:
            self.add_adjacency(name, lan, self.adjacency.kind, int(metric))

    @on(r"(?:TE IS Nbrs|(?P<other>MT IS Nbrs)) ?:")
    def _nokia_list(self, other: str = "") -> None:
        self.kind = Kind.OTHER_TOPOLOGY if other else Kind.STANDARD

    @on(rf"(?:Nbr|(?P<narrow>Neighbor)) ?: {NODE}$")
    def _nokia_neighbour(self, name: str, lan: str, narrow: str = "") -> None:
        if narrow:  # whose metric comes first
            self.add_adjacency(name, lan, Kind.NARROW, self._early_metric)
        else:
            self.add_adjacency(name, lan, self.kind, None)

    @on(rf"(?:[a-z ]*SRLGs?|Shared Risk Link Group)(?: neighbor)? ?: (?:Neighbor )?{NODE}\b(?!\.)")
    def _risk_groups_of_link(self, name: str, lan: str) -> None:
        self.add_adjacency(name, lan, Kind.ATTRIBUTES, None)

    def add_adjacency(self, name: str, lan: str, kind: Kind, metric: int | None) -> None:
        if self.advert:
            self.advert.adjacencies.append(adjacency := Adjacency(_node(name, lan), kind, metric))
            self.advert.has_details = True
            self.begin(adjacency)
        elif metric is not None:
            self.cannot_read_link()

    # What is not understood

    @on(rf"(?:\W{{1,4}}|\w ){{0,2}}(?:LSP ?ID\W{{1,3}})?{LSP_ID}\b", is_last_resort=True)
    def unknown_head(self, **_: str) -> None:
        """End the current LSP at a header that cannot be read, so that it gains no wrong links."""
        if self.advert:
            self.cannot_read(_UNKNOWN_HEAD)
            self.system, self.advert = None, None
            self.begin(None)

    @on(
        rf"(?=.*(?:metric|cost|neighbo|nbr|\bIS\b))(?:.*[ :=])?"
        rf"(?:{SYSTEM_ID}|(?=[\w.-]*[a-z])[\w.-]+)\.[0-9a-f]{{2}}(?![\w./:-])",
        r"(?:\w+ )?(?:IS (?:extended )?neighbor|Extended Reachability|MT Reachability):.*Metric",
        r"\+?(?:MT )?NBR ID ",
        is_last_resort=True,
    )
    def _unknown_link(self) -> None:
        self.begin(None)
        if self.advert:
            self.cannot_read_link()

    @on(r"Total LSP\(s\): (?P<count>\d{1,9})$", r"(?P<count>\d{1,9}) LSPs$")
    def _lsp_count(self, count: str) -> None:
        if 0 < self._lsps_listed < int(count):
            cause = f"it counts {count} LSPs, but {self._lsps_listed} stand above it."
            self.cannot_read(Problem(cause))

    # IP prefixes (RFC 1195, 5305, 5308)

    @on(
        rf"Metric: {METRIC} (?:MT \([^)]*\) )?IP\S* (?:\(MT[^)]*\) )?{PREFIX}",
        rf"Metric: {METRIC} IP\S* (?P<prefix>[\d.]+ [\d.]+)$",
        rf"(?:[a-z][-\w (),]*: )?{PREFIX},? (?:\w+, )?\(?Metric ?:? (?:default )?{METRIC}",
    )
    def prefix(self, prefix: str, metric: str, *, replaces: bool = False) -> None:
        self.other_tlv_of_lsp()
        self._prefix = prefix
        if self.advert and int(metric) <= _MAX_PATH_METRIC:
            route = Route(PathType.INTRA_AREA, int(metric))
            self.advert.add_route(prefix.replace(" ", "/"), route, replaces=replaces)

    @on(
        r"(?:SR )?Prefix-SID(?: Index)?: (?P<index>\d{1,7})\b.*Algorithm: ?0\b",
        r"(?:Node|Prefix) SID, .*Algo: SPF\(0\), Value: (?P<index>\d{1,7})\b",
    )
    def _prefix_sid(self, index: str) -> None:
        """RFC 8667, section 2.1."""
        if self.advert:
            self.advert.prefix_sids[self._prefix] = int(index)

    @on(rf"Default Metric ?: (?:\([IE]\) )?{METRIC}", rf"Metric ?: \( ?[IE] ?\) {METRIC}")
    def _nokia_metric(self, metric: str) -> None:
        self._early_metric = int(metric)
        if self.adjacency and self.adjacency.metric is None:
            self.adjacency.metric = int(metric)

    @on(r"Control Info ?:.*prefLen (?P<length>\d+)")
    def _nokia_length(self, length: str) -> None:
        self._early_length = length

    @on(r"Prefix ?: (?P<address>[0-9a-f.:]+)(?:/(?P<length>\d+))?$")
    def _nokia_prefix(self, address: str, length: str = "") -> None:
        self.prefix(f"{address}/{length or self._early_length}", str(self._early_metric or 0))

    @on(r"IP Mask ?: (?P<mask>[\d.]+)")
    def _nokia_narrow_prefix(self, mask: str) -> None:
        if self.advert and self.advert.addresses:  # the line above looked like the router's own
            self._nokia_prefix(self.advert.addresses.pop(), mask)

    @on(
        r"Area Address|NLPID|Protocols|Metric ?:|(?:In|Ex)ternal Reach",
        r"(?:Extended |TE |MT )?IP(?:v6)? (?:Reach|prefix|ext)",
        is_last_resort=True,
    )
    def other_tlv_of_lsp(self) -> None:
        self.begin(None)
        if self.advert:
            self.advert.has_details = True


def _node(name: str, lan: str) -> Node:
    return Node(name, "" if lan == "00" else f".{lan.lower()}")
