"""The lines of an IS-IS LSP that list IP prefixes (RFC 1195, 5305, 5308)."""

from sidestep.formats.lsdb.adverts import PathType, Route
from sidestep.formats.lsdb.link_details import METRIC, PREFIX, LinkDetails
from sidestep.formats.lsdb.scanner import on

_MAX_PATH_METRIC = 0xFE000000  # a prefix above it is not for routing (RFC 5305, section 4)


class IsisPrefixes(LinkDetails):
    def __init__(self) -> None:
        super().__init__("isis")
        self.early_metric: int | None = None  # Nokia prints some metrics before what they are of
        self._early_length = self._prefix = ""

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
        self.early_metric = int(metric)
        if self.adjacency and self.adjacency.metric is None:
            self.adjacency.metric = int(metric)

    @on(r"Control Info ?:.*prefLen (?P<length>\d+)")
    def _nokia_length(self, length: str) -> None:
        self._early_length = length

    @on(r"Prefix ?: (?P<address>[0-9a-f.:]+)(?:/(?P<length>\d+))?$")
    def _nokia_prefix(self, address: str, length: str = "") -> None:
        self.prefix(f"{address}/{length or self._early_length}", str(self.early_metric or 0))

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
