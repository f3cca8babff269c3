"""Read the routers and links, and which interface belongs to which arc."""

import re
from dataclasses import dataclass

import msgspec

from sidestep.dataplane.rules import LOOPBACK
from sidestep.formats.aalwines import schema
from sidestep.formats.text.fields import repeated_key_notes
from sidestep.formats.text.files import Text
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network
from sidestep.support.errors import InputError, located

_End = tuple[str, str]  # a router and one of its interfaces


@dataclass(frozen=True)
class Topology:
    document: schema.Network[schema.Router]
    network: Network
    primary_names: dict[str, str]  # of the routers, by each name and alias
    outs: dict[_End, int]  # where a packet sent on an interface goes
    in_ports: dict[_End, int]  # where one received on it came from


def is_json(text: Text) -> bool:
    return re.match(r"\s*\{", text.content) is not None or text.path.suffix.lower() == ".json"


def read_topology(text: Text) -> Topology:
    document = _decode(text).network
    builder = NetworkBuilder(document.name or text.title)
    builder.assume(*text.notes)
    primary_names: dict[str, str] = {}
    for position, router in enumerate(document.routers):
        with located(f"{text.path}: routers[{position}]"):
            _add_router(builder, router, primary_names)
    if any(link.latency is not None for link in document.links):
        builder.assume("Left out the links' latencies.")

    outs: dict[_End, int] = {}
    in_ports: dict[_End, int] = {}
    for link in document.links:
        link.from_router = primary_names.get(link.from_router, link.from_router)
        link.to_router = primary_names.get(link.to_router, link.to_router)
    named_after_links = _interfaces_are_link_names(document.links)
    for position, link in enumerate(document.links):
        with located(f"{text.path}: links[{position}]"):
            arc = _add_link(builder, link, link.from_interface if named_after_links else None)
            near, far = (link.from_router, link.from_interface), (link.to_router, link.to_interface)
            _connect(outs, in_ports, near, far, arc)
            if link.bidirectional and near != far:
                _connect(outs, in_ports, far, near, arc if arc == LOOPBACK else arc ^ 1)
    builder.assume(*repeated_key_notes(text))
    with located(str(text.path)):
        return Topology(document, builder.build(), primary_names, outs, in_ports)


def _decode(text: Text) -> schema.Document[schema.Router]:
    content = text.content.encode()
    try:
        return msgspec.json.decode(content, type=schema.Document[schema.Router], strict=False)
    except msgspec.ValidationError as error:
        raise InputError(
            f"{text.path}: this is not an AalWiNes network: {error}. See docs/formats.md."
        ) from None
    except (msgspec.DecodeError, RecursionError) as error:
        byte = re.search(r"byte (\d+)", str(error))
        offset = len(content[: int(byte[1]) if byte else None].decode(errors="ignore"))
        raise InputError(
            f"{text.place(offset)}: the JSON is cut off or damaged ({error}). Mend it."
        ) from None


def _add_router(
    builder: NetworkBuilder, router: schema.Router, primary_names: dict[str, str]
) -> None:
    router.name = next(iter(router.all_names), "")
    location = router.location or schema.Location()
    builder.add_router(router.name, latitude=location.latitude, longitude=location.longitude)
    for name in router.all_names:
        if (owner := primary_names.setdefault(name, router.name)) != router.name:
            raise InputError(
                f"both {owner!r} and {router.name!r} are called {name!r}. Remove one alias."
            )


def _add_link(builder: NetworkBuilder, link: schema.Link, name: str | None) -> int:
    """Return the arc from its `from_router` to its `to_router`."""
    a, b = link.from_router, link.to_router
    builder.require_router(a)
    builder.require_router(b)
    if a == b:
        return LOOPBACK
    metric = link.weight if link.exact_weight is None else link.exact_weight
    if link.bidirectional:
        arc = builder.add_link(
            a,
            b,
            name=name,
            metric=metric,
            capacity=link.bandwidth,
            reverse_metric=link.reverse_weight,
            reverse_capacity=link.reverse_bandwidth,
        )
    else:
        circuit = frozenset([(a, link.from_interface), (b, link.to_interface)])
        arc = builder.add_arc(a, b, metric=metric, capacity=link.bandwidth, circuit=circuit)
    assert arc is not None
    return arc


def _connect(
    outs: dict[_End, int], in_ports: dict[_End, int], near: _End, far: _End, arc: int
) -> None:
    for ports, (router, interface) in ((outs, near), (in_ports, far)):
        if (router, interface) in ports:
            raise InputError(
                f"interface {interface!r} of {router!r} is on two links. Give each its own."
            )
        ports[router, interface] = arc


def _interfaces_are_link_names(links: list[schema.Link]) -> bool:
    """Our own export calls both interfaces of a link by the link's name."""
    real = [link for link in links if link.from_router != link.to_router]
    names = {link.from_interface for link in real if link.from_interface == link.to_interface}
    return len(names) == len(real)
