"""Which of the user's routers, links and flows got which names and addresses."""

from collections import Counter

from sidestep.formats.backends import addressing
from sidestep.formats.sheets.delimited import write_sheet
from sidestep.network.model import Network
from sidestep.support.errors import InputError


def flow_addresses(network: Network) -> list[str]:
    """Return the destination address of each flow, by which its ingress recognises it.

    Raise an InputError if the network has more routers, links or flows than there are addresses.
    """
    seen = Counter[tuple[int, int]]()
    addresses = []
    for source, target in network.flows.pairs():
        addresses.append(addressing.host_address(target, seen[source, target]))
        seen[source, target] += 1
    for what, count, most in (
        ("routers", len(network.routers), addressing.MOST_ROUTERS),
        ("links", len(network.links), addressing.MOST_ARCS // 2),
        (
            "flows between two routers",
            max(seen.values(), default=0),
            addressing.MOST_FLOWS_PER_PAIR,
        ),
    ):
        if count > most:
            raise InputError(
                f"{network.name} has {count:,} {what}, and there are addresses for {most:,}. "
                "Export a part of it."
            )
    return addresses


def inventory(network: Network) -> dict[str, bytes]:
    """Return the content of routers.csv and ports.csv, by file name."""
    names = [router.name for router in network.routers]
    graph = network.graph
    routers: list[list[object]] = [["router", "id", "host_subnet", "gateway", "host", "host_mac"]]
    routers += [
        [
            name,
            addressing.router_id(router),
            addressing.host_subnet(router),
            addressing.gateway_address(router),
            addressing.host_address(router),
            addressing.host_mac(router),
        ]
        for router, name in enumerate(names)
    ]
    ports: list[list[object]] = [
        ["router", "id", "link", "neighbour", "interface", "openflow_port", "address"]
    ]
    ports += [
        [
            names[graph.tails[arc]],
            addressing.router_id(graph.tails[arc]),
            network.links[arc >> 1].name,
            names[graph.heads[arc]],
            addressing.interface(arc),
            addressing.openflow_port(arc),
            f"{addressing.link_address(arc)}/31",
        ]
        for arc in graph.out_arcs.values.tolist()
    ]
    return {"routers.csv": write_sheet(routers), "ports.csv": write_sheet(ports)}
