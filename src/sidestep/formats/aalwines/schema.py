"""The shape of the JSON, and the conventions that MPLS-Kit adds to it."""

from typing import Generic, TypeVar

from msgspec import Struct

from sidestep.formats.sheets.sheet import Column

RouterForm = TypeVar("RouterForm")  # a Router, or one that is encoded already

LOOKUP_OUT, LOOKUP_IN = "local_lookup", "loop_back"  # the ends of a router's link to itself

FLOW_COLUMNS = (
    Column("ingress source", required=True),
    Column("labels label stack", required=True),  # top first
    Column("egress target", required=True),
    Column("volume demand", numeric=True),
)


def ingress_interface(router: str) -> str:
    return f"i{router}"


class TableRule(Struct, omit_defaults=True):
    out: str
    priority: int
    ops: list[dict[str, str | int | None]]
    share: float | None = None  # our addition: the weight in an unequal split


class Interface(Struct, omit_defaults=True, kw_only=True):
    name: str | None = None
    names: list[str] | None = None
    routing_table: dict[str, list[TableRule]] | None = None

    @property
    def all_names(self) -> list[str]:
        return [*([] if self.name is None else [self.name]), *(self.names or [])]


class Location(Struct):
    latitude: float | None = None
    longitude: float | None = None


class Router(Struct, omit_defaults=True):
    name: str
    interfaces: list[Interface] = []
    location: Location | None = None


class Link(Struct, omit_defaults=True):
    from_router: str
    from_interface: str
    to_router: str
    to_interface: str
    bidirectional: bool = False
    weight: int | float | None = None
    bandwidth: int | float | None = None
    reverse_weight: int | float | None = None  # these two are our additions
    reverse_bandwidth: int | float | None = None


class Network(Struct, Generic[RouterForm]):
    routers: list[RouterForm]
    links: list[Link]
    name: str = ""


class Document(Struct, Generic[RouterForm]):
    network: Network[RouterForm]
