"""The names and addresses of exported routers, interfaces and hosts.

They are made from indices alone, so no user's text reaches a command.
"""

from ipaddress import IPv4Address

MOST_ROUTERS = 1 << 15
MOST_ARCS = 65_000  # OpenFlow's port numbers end at 65,279
MOST_FLOWS_PER_PAIR = 250
CORE_MTU = 1700  # a full packet of a host, under 50 labels
HOST_PORT = 1

_HOSTS, _LINKS = IPv4Address("10.0.0.0"), IPv4Address("10.128.0.0")


def router_id(router: int) -> str:
    return f"r{router}"


def host_id(router: int) -> str:
    return f"h{router}"


def interface(arc: int) -> str:
    """Return the name of the interface on which the arc leaves its router."""
    return f"e{arc}"


def openflow_port(arc: int) -> int:
    return HOST_PORT + 1 + arc


def link_address(arc: int) -> str:
    """Return the address of `interface(arc)`. The two ends of a link make a /31."""
    return str(_LINKS + arc)


def host_subnet(router: int) -> str:
    return f"{_HOSTS + 256 * router}/24"


def host_address(router: int, number: int = 0) -> str:
    """Return the address of a router's host.

    Where several flows join the same two routers, each goes to an address with the next `number`.
    """
    return str(_HOSTS + 256 * router + 1 + number)


def gateway_address(router: int) -> str:
    return str(_HOSTS + 256 * router + 254)


def host_mac(router: int) -> str:
    return f"02:00:00:00:{router >> 8:02x}:{router & 255:02x}"
