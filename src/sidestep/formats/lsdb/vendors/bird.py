"""BIRD 1 and 2, which print what their LSAs say of each router and LAN, and not the LSAs."""

import re
from collections import defaultdict
from contextlib import suppress
from ipaddress import ip_network

from sidestep.formats.lsdb.adverts import Advert, PathType, Route
from sidestep.formats.lsdb.ospf import ID, IPV4, OspfScanner
from sidestep.formats.lsdb.ospf_lsa import Lsa
from sidestep.formats.lsdb.scanner import METRIC, PREFIX, on
from sidestep.network.areas import area_title
from sidestep.support.notes import Note, warning
from sidestep.support.wording import some

MARKS = (
    r"router [\d.]+\s+(?:distance \d|unreachable)",
    r"Type +LS ID +Router +(?:Age +)?Sequence",
    r"There are multiple OSPF protocols running",
)
COMMANDS = "`show ospf state all`, with the protocol's name after it if BIRD runs several"

_PROTOCOL_NAME = re.compile(r"ospf (?:state|topology)(?: all)? (?!all\b)(\w+)", re.IGNORECASE)
_ROUTES = {"xnetwork": "summary", "external": "external", "nssa-ext": "nssa"}
_NO_R_BIT = Note(
    "incomplete-input",
    "BIRD does not show OSPFv3's R and V6 bits. Took every router to carry transit traffic.",
)


class Bird(OspfScanner):
    """Copied text often loses the tabs that tell a router's own entry from a LAN's list of routers.

    So an entry is known by its distance, which always follows.
    """

    def __init__(self) -> None:
        super().__init__()
        self._listings: list[list[Lsa]] = []  # the entries and routes in each answer
        self._areas_listed: set[str] = set()
        self._entry: Lsa | None = None
        self._named = ("", "")  # the router on the line above, and its place
        self._routes: dict[str, Lsa] = {}  # those of the entry, by kind
        self._unreachable: list[Lsa] = []

    def finish(self) -> list[Advert]:
        self._leave_out_unreachable()
        for listing in self._listings:
            if any(map(_shows_ospf3, listing)):
                for lsa in listing:
                    lsa.advert.origin = lsa.advert.origin._replace(protocol="ospf3")
                    lsa.id = "0" if lsa.is_of_router else lsa.id
                    lsa.advert.notes.append(_NO_R_BIT)
        addresses = _designated_routers(self.lsas) if self._listings else {}
        for listing in self._listings:
            _name_lans(listing, addresses)
        return super().finish()

    def end_advert(self) -> None:
        super().end_advert()
        self._entry, self._named = None, ("", "")

    def new_command(self, prompt: str, command: str = "") -> None:
        super().new_command(prompt, command)
        self._areas_listed = set()

    @on(r"BIRD v?\d\S* ready")
    def _greeting(self) -> None:
        """A shell's command above it may name the protocol. Any other is another router's."""
        is_own = "birdc" in self.command.lower() and not self._areas_listed
        self.new_command(self.place, self.command if is_own else "")

    @on(rf"area (?P<area>{IPV4})$")
    def _bird_area(self, area: str) -> None:
        if not self._areas_listed or area in self._areas_listed:
            self._listings.append([])
            self._areas_listed = set()
        self._areas_listed.add(area)
        self.new_area(area)

    @on(r"other ASBRs$")
    def _routers_of_other_areas(self) -> None:
        self.external_lsas_follow()

    @on(rf"router (?P<router>{IPV4})$")
    def _router(self, router: str) -> None:
        if self._entry and not self._entry.is_of_router:
            self.attached(router=router)
        else:
            self.end_advert()
        self._named, self._routes = (router, self.place), {}

    @on(rf"network (?:{PREFIX}|\[(?P<router>{IPV4})-(?P<interface>\d{{1,10}})\])$")
    def _network(self, prefix: str = "", router: str = "", interface: str = "") -> None:
        if self._areas_listed and self.may_be_database:  # and not in a configuration
            self._entry = self._add_lsa("network", prefix or interface, router)
            self._named = ("", "")

    @on(rf"dr (?P<router>{IPV4})$")
    def _designated_router(self, router: str) -> None:
        self.name_lsa(router=router)

    @on(r"distance \d+$", r"(?P<is_stale>unreachable)$")
    def _distance(self, is_stale: str = "") -> None:
        (router, place), self._named = self._named, ("", "")
        if router:
            if self._entry:  # the line above is no router of this LAN after all
                self._entry.links.pop()
            self._entry = self._add_lsa("router", router, router)
            self._entry.advert.place, self._entry.advert.has_details = place, True
        if self._entry and is_stale:
            self._unreachable.append(self._entry)

    @on(
        rf"(?P<type>router|vlink) (?P<target>{IPV4}) metric {METRIC}$",
        rf"(?P<type>network) (?P<target>{IPV4}/\d+) metric {METRIC}$",
        rf"(?P<type>network) \[(?P<target>{IPV4})(?:-(?P<far>\d{{1,10}}))?\] metric {METRIC}$",
    )
    def _link(self, type: str, metric: str, target: str, far: str = "") -> None:
        if not (self._entry and self._entry.is_of_router):
            self.end_advert()
        self.new_link(type.lower().replace("vlink", "virtual"), metric, target=target, far=far)

    @on(rf"stubnet {PREFIX} metric {METRIC}")
    def _stub(self, prefix: str, metric: str) -> None:
        if self._entry:
            self._entry.advert.add_route(prefix, Route(PathType.INTRA_AREA, int(metric)))

    @on(
        rf"(?P<kind>xnetwork|external|nssa-ext) {PREFIX} metric(?P<type>2)? {METRIC}",
        rf"(?P<kind>xrouter) {ID} metric {METRIC}",
    )
    def _route(self, kind: str, metric: str, prefix: str = "", type: str = "") -> None:
        entry, kind = self._entry, kind.lower()
        if entry and kind.startswith("x"):
            entry.bits = "ABR"  # the bit is not shown, but only a border router has summaries
        if (router := entry.router if entry else self._named[0]) and prefix:
            if (key := kind + type) not in self._routes:
                self._routes[key] = self._add_lsa(_ROUTES[kind], key, router)
                self._routes[key].has_type_2_metric = bool(type)
                self.lsa, self.advert = entry, entry.advert if entry else None
            self._routes[key].prefixes.append(prefix)
            self._routes[key].metrics.append(int(metric))

    def _add_lsa(self, type: str, id: str, router: str) -> Lsa:
        name = _PROTOCOL_NAME.search(self.command)
        self.origin = self.origin._replace(protocol="ospf", tag=name[1] if name else "", vrf="")
        lsa = self.start_lsa(type)
        lsa.id, lsa.router = id, router
        if not self._listings:
            self._listings.append([])
        self._listings[-1].append(lsa)
        return lsa

    def _leave_out_unreachable(self) -> None:
        """Drop unreachable routers, whose LSAs stay for an hour and may still list each other."""
        stale = {id(each) for each in self._unreachable}
        self.lsas = [each for each in self.lsas if id(each) not in stale]
        for listing in self._listings:
            listing[:] = [each for each in listing if id(each) not in stale]
        kept = {(each.advert.area, each.router) for each in self.lsas if each.is_of_router}
        gone = [it for it in self._unreachable if (it.advert.area, it.router) not in kept]
        if gone and self.lsas:
            live = {router for _, router in kept}
            places = (
                it.router + (f" in {area_title(it.advert.area)}" if it.router in live else "")
                for it in gone
            )
            names = some(list(dict.fromkeys(places)))
            note = warning(
                "ignored-record",
                f"Left out routers that BIRD marks unreachable, and their links: {names}.",
            )
            for listing in filter(None, self._listings):
                listing[0].advert.notes.append(note)


def _shows_ospf3(lsa: Lsa) -> bool:
    has_ipv6 = any(
        ":" in str(prefix) for prefix in (*lsa.prefixes[:1], *list(lsa.advert.routes)[:1])
    )
    return has_ipv6 or (lsa.type == "network" and lsa.id.isdecimal())


def _designated_routers(lsas: list[Lsa]) -> dict[tuple[str, str], str]:
    """By prefix and router ID, the addresses by which other vendors' dumps name LANs."""
    addresses = {}
    for lsa in (each for each in lsas if each.type.lower().startswith("network")):
        for prefix in lsa.prefixes:
            with suppress(ValueError):
                addresses[str(ip_network(prefix, strict=False)), lsa.router] = lsa.id
    return addresses


def _name_lans(listing: list[Lsa], addresses: dict[tuple[str, str], str]) -> None:
    """An OSPFv2 LAN goes by its prefix, which the halves of a split LAN share."""
    lans: defaultdict[tuple[str, str], list[Lsa]] = defaultdict(list)
    for lsa in (each for each in listing if each.type == "network" and "/" in each.id):
        lans[lsa.advert.area, lsa.id].append(lsa)
    names: dict[tuple[str, str, str], str] = {}  # by area, prefix and router
    for (area, prefix), halves in lans.items():
        for lan in halves:
            name = prefix.partition("/")[0] + (f"-{lan.router}" if len(halves) > 1 else "")
            lan.id = addresses.get((prefix, lan.router), name)
            names |= {(area, prefix, member.target): lan.id for member in lan.links}
    for lsa in (each for each in listing if each.is_of_router):
        for link in lsa.links:
            unlisted = link.target.partition("/")[0]
            link.target = names.get((lsa.advert.area, link.target, lsa.router), unlisted)
