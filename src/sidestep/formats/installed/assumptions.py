"""Say what the routers' tables leave unknown, and where real routers may do worse."""

from collections.abc import Iterator, Mapping

from sidestep.dataplane.legend import Legend
from sidestep.dataplane.rules import FIRST_LABEL
from sidestep.dataplane.tables import Tables
from sidestep.formats.installed.output import Output, has_backup
from sidestep.formats.installed.traffic import Traffic
from sidestep.formats.installed.vendors import junos
from sidestep.formats.installed.wiring import Wiring
from sidestep.network.model import Network
from sidestep.support.wording import counted, some


def on_what_is_unknown(network: Network, tables: Tables, legend: Legend) -> Iterator[str]:
    if missing := [network.routers[router].name for router in legend.missing]:
        yield f"Found no label table of {counted(len(missing), 'router')}: {some(missing, 50)}."
    is_unknown = tables.pushes.lasts() == legend.unknown_label
    entries = zip(
        tables.labels[is_unknown].tolist(), tables.routers[is_unknown].tolist(), strict=True
    )
    unread = [
        f"{it} at {network.routers[at].name}"
        for it, at in dict.fromkeys(entries)
        if legend.own([it])
    ]
    if unread:
        yield (
            f"Cannot follow {counted(len(unread), 'label')} to a neighbour: {some(unread)}. Their "
            "next hops are on no known link, in a tunnel or form that was not read, or lead to an "
            "entry that serves only a packet's last label."
        )


def on_what_is_in_doubt(
    network: Network, outputs: Mapping[int, Output], wiring: Wiring, traffic: Traffic
) -> Iterator[str]:
    names = [router.name for router in network.routers]
    if wiring.guessed:
        yield (
            f"No address tells {some(list(wiring.guessed))} from the links parallel to it; took "
            "both ends' interfaces in order."
        )
    if unlabelled := [f"{names[at]} to {names[to]}" for at, to in _unlabelled(wiring, traffic)]:
        yield (
            f"Some routes have a next hop without a label: {some(unlabelled)}. Packets go on as IP "
            "there, which a VPN's could not."
        )
    if bare := [names[at] for at, output in outputs.items() if _has_backups_only_in_rib(output)]:
        yield (
            f"Took the backups of inet.3 as installed at {some(bare, 10)}, although no label has "
            "one there. Without a policy for load balancing, the forwarding table lacks them."
        )


def _unlabelled(wiring: Wiring, traffic: Traffic) -> Iterator[tuple[int, int]]:
    """The routers and targets of the routes that send bare IP to another router than the target."""
    for router, routes in traffic.routes.items():
        for target, entry in routes.items():
            ports = (wiring.ports[router].get(hop[:2]) for hop in entry if not hop.pushes)
            if any(port and port.neighbour != target for port in ports):
                yield router, target


def _has_backups_only_in_rib(output: Output) -> bool:
    labels = [entry for label, entry in (output.labels or {}).items() if label >= FIRST_LABEL]
    is_protecting = output.vendor == junos.VENDOR and any(
        map(has_backup, (output.routes or {}).values())
    )
    return is_protecting and not any(map(has_backup, labels))
