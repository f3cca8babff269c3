"""Huawei VRP and H3C Comware, which print nearly the same."""

from sidestep.formats.lsdb.adverts import Adjacency, Kind
from sidestep.formats.lsdb.isis import NODE, IsisScanner
from sidestep.formats.lsdb.ospf import ID, OspfScanner
from sidestep.formats.lsdb.scanner import METRIC, PREFIX, on
from sidestep.formats.routers.names import is_system_id
from sidestep.support.notes import warning

ISIS_MARKS = (r"Database information for IS-?IS", r"Level-[12] Link State Database", r"\+?NBR +ID ")
ISIS_COMMANDS = "`display isis lsdb verbose`"
OSPF_MARKS = (r"OSPF Process \d+ with Router ID", r"Adv rtr\s+: ")
OSPF_COMMANDS = "`display ospf lsdb router`, then `network` and `summary`"

_LIST = r"(?P<title>\+? ?(?:MT |IPv[46] \w+cast )?)NBR ID"
_COST = rf"Cost ?: ?{METRIC}"
_LSA_TYPES = {"sum-net": "summary", "ase": "external", "opq-area": "opaque"}
_REPEATED_FOR_SID = warning(
    "parallel-links",
    "Took a neighbour that is listed without a SID, and then again with one, as one link and not "
    "as two parallel ones.",
)


class HuaweiIsis(IsisScanner):
    def __init__(self) -> None:
        super().__init__()
        self._with_sid: Adjacency | None = None  # the last that had one

    @on(r"Database information for IS-?IS ?\((?P<tag>[^)]+)\)")
    def _huawei_process(self, tag: str) -> None:
        self.name_instance(tag=tag)

    @on(r"Level-(?P<level>[12]) Link State Database")
    def _huawei_level(self, level: str) -> None:
        self.new_level(level)

    @on(rf"SOURCE {NODE}(?: |$)")
    def _source(self, name: str, lan: str) -> None:
        """It spells the router's name as its neighbours do."""
        if self.advert and self.advert.has_details:  # it is an LSP's first line
            self.unknown_head()
        self.other_tlv_of_lsp()
        if is_system_id(name):
            self.system_id(name)
        else:
            self.hostname(name)

    @on(r"HOST NAME (?P<hostname>[^:].*)")
    def _host_name(self, hostname: str) -> None:
        if self.advert and self.advert.node.lan:  # from `isis dis-name`
            self.hostname(hostname)
        elif self.system and self.advert and not self.advert.is_withdrawn:
            self.system.hostname = hostname  # in full, unlike the source

    @on(r"(?:INTF ADDR(?: V6)?|IPv[46] address|Router ID) (?P<address>[0-9a-f][0-9a-f.:]+)$")
    def _own_address(self, address: str) -> None:
        self.begin(None)
        self.address_of_link_or_router(address)

    @on(r"Topology Standard[^,]*,(?P<flags>.*)", r"MT ID 0*[1-9]\d* (?P<flags>\(.*)")
    def _topologies(self, flags: str = "") -> None:
        self.flags_of_other_topology(flags)

    @on(rf"{_LIST}(?: {NODE} {_COST}.*)?$")
    def _neighbours(self, title: str = "", **neighbour: str) -> None:
        """Comware lists them on the lines below."""
        self.kind = {"": Kind.NARROW, "+": Kind.STANDARD}.get(title.strip(), Kind.OTHER_TOPOLOGY)
        if neighbour:
            self._neighbour(**neighbour)

    @on(rf"{NODE} {_COST}(?: MT ID ?: (?P<topology>\d+))?")
    def _neighbour(self, name: str, lan: str, metric: str, topology: str = "") -> None:
        kind = Kind.OTHER_TOPOLOGY if topology.strip("0") else self.kind
        self.add_adjacency(name, lan, kind, int(metric))

    @on(r"(?:Adj-Sid|SRv6[- ](?:End\.)?X[- ]Sid) \w")
    def _sid(self) -> None:
        """VRP lists a neighbour again to carry its SID. Only on a LAN does that do no harm."""
        listed = self.advert.adjacencies[-2:] if self.advert else []
        if self.advert and len(listed) == 2 and self.adjacency is not self._with_sid:
            bare, again = listed
            is_repeat = bare is not self._with_sid and bare == again and not again.addresses
            if is_repeat and again is self.adjacency:
                del self.advert.adjacencies[-2]
                self.assume(_REPEATED_FOR_SID)
        self._with_sid = self.adjacency

    @on(
        rf"(?P<wide>\+)?(?:IP-\w+ ?\*? ?)?(?P<prefix>[\d.]+ [\d.]+) {_COST}",
        rf"(?:\+?(?:MT )?IPV6\S* \*? ?)?{PREFIX} {_COST}",
    )
    def _huawei_prefix(self, prefix: str, metric: str, wide: str = "") -> None:
        self.prefix(prefix, metric, replaces=bool(wide))  # the narrow metric comes first


class HuaweiOspf(OspfScanner):
    @on(rf"OSPF Process (?P<tag>\d+) with Router ID (?P<router>{ID})")
    def _huawei_process(self, tag: str, router: str) -> None:
        self.process(router, tag, self.origin.vrf)

    @on(rf"Area ?: (?P<area>{ID})(?: Link State Database)?$")
    def _huawei_area(self, area: str) -> None:
        self.new_area(area)

    @on(r"Type : (?P<type>Router|Network|Sum-Net|Sum-Asbr|External|ASE|NSSA|Opq-\w+)(?: |$)")
    def _huawei_lsa(self, type: str) -> None:
        self.new_lsa(type=_LSA_TYPES.get(type.lower(), type))

    @on(rf"Ls id : (?P<id>{ID})", rf"Adv rtr : (?P<router>{ID})")
    def _huawei_name(self, **names: str) -> None:
        self.name_lsa(**names)

    @on(r"Ls age : (?P<age>.+)")
    def _huawei_age(self, age: str) -> None:
        self.age(age)

    @on(
        r"Seq# : (?:0x)?(?P<sequence>[0-9a-f]{1,8})\b",
        r"(?:Chksum|Checksum) : 0x(?P<checksum>[0-9a-f]{1,4})",
    )
    def _huawei_version(self, **counts: str) -> None:
        self.version(**counts)

    @on(r"Options : (?P<bits>(?:\w+ )*(?:ABR|VIRTUAL)\b[\w ]*)")
    def _bits_among_options(self, bits: str) -> None:
        self.router_bits(bits)

    @on(rf"(?:\* ?)?Link ID ?: (?P<target>{ID})")
    def _link_id(self, target: str) -> None:
        """In a router LSA it starts the link, whose type follows. In a TE LSA the type is first."""
        if self.lsa and self.lsa.is_of_router:
            self.new_link("")
        self.ends(target)

    @on(rf"Data ?: (?P<address>{ID})")
    def _link_data(self, address: str) -> None:
        self.ends(address=address)

    @on(rf"Metric : {METRIC}")
    def _link_metric(self, metric: str) -> None:
        self.metric(metric)

    @on(r"Net mask ?: (?P<mask>[\d.]+)")
    def _net_mask(self, mask: str) -> None:
        self.mask(mask)

    @on(r"E type ?: (?P<type>\d)")
    def _metric_type(self, type: str) -> None:
        self.route_metric(type=type)
