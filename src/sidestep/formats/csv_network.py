"""Networks as CSV: links, and optionally routers, demands and risk groups."""

from collections import defaultdict
from dataclasses import replace

from sidestep.formats.files import Text
from sidestep.formats.sheet import Column, Row, Sheet, has_header
from sidestep.network.builder import NetworkBuilder
from sidestep.network.demands import DemandList
from sidestep.network.model import Network, RiskGroup
from sidestep.support.errors import located, unknown
from sidestep.support.wording import counted, some

_LINKS = (
    Column("a source from src node_a router_a a_end node1 router1", required=True),
    Column("b target to dst dest destination node_b router_b z z_end node2 router2", required=True),
    Column("name link link_name circuit"),
    Column("metric metric_ab cost weight igp_metric igp_cost", numeric=True),
    Column("capacity capacity_ab bandwidth speed", numeric=True),
    Column("reverse_metric metric_ba metric_reverse reverse_cost cost_ba", numeric=True),
    Column("reverse_capacity capacity_ba capacity_reverse reverse_bandwidth", numeric=True),
    Column("delay latency", numeric=True),
)
_ROUTERS = (
    Column("name router node hostname id", required=True),
    Column("latitude lat", numeric=True),
    Column("longitude lon long lng", numeric=True),
    Column("max_rules", numeric=True),
)
_DEMANDS = (
    Column("source from src ingress a", required=True),
    Column("target to dst dest destination egress b", required=True),
    Column("volume demand traffic value rate bandwidth", numeric=True),
    Column("matrix time timestamp step"),
    Column("class traffic_class"),
)
_RISK_GROUPS = (
    Column("group srlg risk_group", required=True),
    Column("link link_name", required=True),
    Column("kind"),
)


def is_link_list(text: Text) -> bool:
    return has_header(text, _LINKS)


def read_links(links: Text, routers: Text | None = None, name: str | None = None) -> Network:
    builder = NetworkBuilder(name or links.title)
    if routers:
        _add_routers(builder, routers)
    undeclared: list[str] = []

    def add_link(row: Row) -> None:
        ends = row.text("a"), row.text("b")
        undeclared.extend(end for end in dict.fromkeys(ends) if not builder.has_router(end))
        builder.add_link(
            *ends,
            name=row.text("name"),
            metric=row.number("metric"),
            capacity=row.number("capacity"),
            reverse_metric=row.number("reverse_metric"),
            reverse_capacity=row.number("reverse_capacity"),
            delay=row.number("delay"),
        )

    sheet = Sheet(links, _LINKS, "a list of links")
    sheet.read(add_link)
    builder.assume(*sheet.assumptions)
    if routers and undeclared:
        builder.assume(
            f"Added {counted(len(undeclared), 'router')} that {links.path.name} names and "
            f"{routers.path.name} does not: {some(undeclared)}."
        )
    with located(str(links.path)):
        return builder.build()


def add_demands(demands: DemandList, text: Text, matrix: str) -> tuple[str, ...]:
    """Add the demands in `text`, as this matrix unless they name their own; return assumptions."""
    sheet = Sheet(text, _DEMANDS, "a list of demands")
    sheet.read(
        lambda row: demands.add(
            row.text("source"),
            row.text("target"),
            row.volume(),
            row.text("matrix") or matrix,
            row.text("class"),
        )
    )
    note = f"{text.path.name} has no volumes; gave each demand 1."
    return sheet.assumptions if sheet.has("volume") else (*sheet.assumptions, note)


def read_risk_groups(network: Network, text: Text) -> Network:
    """The network with the risk groups in `text`."""
    sheet = Sheet(text, _RISK_GROUPS, "a list of risk groups", needs_rows=False)
    members: defaultdict[str, list[int]] = defaultdict(list)
    maintenance = set()

    def add_member(row: Row) -> None:
        members[row.text("group")].append(network.link_index(row.text("link")))
        if (kind := row.text("kind").casefold()) in ("maintenance", "mlg"):
            maintenance.add(row.text("group"))
        elif kind not in ("", "risk", "srlg"):
            raise unknown("kind of group", kind, ("risk", "maintenance"))

    sheet.read(add_member)
    groups = tuple(
        RiskGroup(name, tuple(dict.fromkeys(links)), name in maintenance)
        for name, links in members.items()
    )
    return replace(network, risk_groups=groups).assuming(*sheet.assumptions)


def _add_routers(builder: NetworkBuilder, text: Text) -> None:
    sheet = Sheet(text, _ROUTERS, "a list of routers", needs_rows=False)
    sheet.read(
        lambda row: builder.add_router(
            row.text("name"),
            latitude=row.number("latitude"),
            longitude=row.number("longitude"),
            max_rules=row.number("max_rules"),
        )
    )
    builder.assume(*sheet.assumptions)
