"""From one or more dumps to a network."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sidestep.formats.files import Text
from sidestep.formats.lsdb import isis, ospf
from sidestep.formats.lsdb.adverts import Advert, Kind
from sidestep.formats.lsdb.circuits import Circuit, Wiring, wire
from sidestep.formats.lsdb.hostnames import is_system_id
from sidestep.formats.lsdb.instances import Instance, choose, instances_of
from sidestep.formats.lsdb.paste import Scanner, as_displayed
from sidestep.network.builder import NetworkBuilder
from sidestep.network.model import Network, RiskGroup
from sidestep.network.names import unique_name
from sidestep.support.errors import InputError, located
from sidestep.support.wording import counted, some

_RECOGNISED_WITHIN = 1 << 20  # characters; a session's log may start with other commands
_ISIS, _OSPF = (
    re.compile(rf"^[ \t]{{0,80}}(?:{'|'.join(marks)})", re.IGNORECASE | re.MULTILINE)
    for marks in (isis.MARKS, ospf.MARKS)
)
_HOSTNAMES = re.compile(r"(?im)^[ \t]{0,80}(?:Level +)?System ID +(?:Dynamic )?Hostname")


class Dumps(NamedTuple):
    source: Path  # the file, or the folder of several
    texts: list[Text]
    assumptions: tuple[str, ...] = ()


def is_dump(text: Text) -> bool:
    opening = as_displayed(text.content[:_RECOGNISED_WITHIN])
    return any(marks.search(opening) for marks in (_ISIS, _OSPF, _HOSTNAMES))


def read_dumps(pasted: Dumps, instance: str | None) -> Network:
    source = pasted.source
    dumps = [replace(text, content=as_displayed(text.content)) for text in pasted.texts]
    instances = instances_of(_adverts(dumps))
    if not instances:
        commands = ospf.COMMANDS if _OSPF.search(dumps[0].content) else isis.COMMANDS
        raise InputError(f"{source}: it has no router's LSP or LSA. Paste {commands}.")
    with located(str(source)):
        chosen = choose(instances, instance)
    adverts = chosen.newest()
    live = [each for each in adverts if each.has_details and not each.is_withdrawn]
    areas: defaultdict[str, list[Advert]] = defaultdict(list)
    for advert in sorted(live, key=lambda each: each.area not in (ospf.BACKBONE, "level 2")):
        areas[advert.area].append(advert)
    wiring = wire(areas)
    if not wiring.circuits:
        raise _no_link(chosen, live, wiring)
    builder = NetworkBuilder(Text(source, "").title or source.resolve().name)
    builder.assume(*pasted.assumptions, *(note for text in dumps for note in text.assumptions))
    builder.assume(*_on_instances(chosen, instances), *_on_adverts(chosen, adverts, live))
    builder.assume(*_on_wiring(chosen.protocol, wiring))
    return _network(builder, live, wiring.circuits)


def _adverts(dumps: Sequence[Text]) -> list[Advert]:
    """Those of the protocol that comes first come first."""
    scanners: dict[re.Pattern[str], Scanner] = {
        _ISIS: isis.IsisScanner(),
        _OSPF: ospf.OspfScanner(),
    }
    used = []
    for text in dumps:
        found = {each: hit.start() for each in scanners if (hit := each.search(text.content))}
        for marks in sorted(found, key=found.__getitem__) or [_ISIS]:
            scanners[marks].scan(text)
            used.append(scanners[marks])
    return [advert for scanner in dict.fromkeys(used) for advert in scanner.finish()]


def _network(builder: NetworkBuilder, adverts: list[Advert], circuits: list[Circuit]) -> Network:
    overloaded = {each.node.name for each in adverts if each.is_overloaded}
    names = dict.fromkeys(
        each.node.name for each in adverts if each.declares_node and not each.node.lan
    )
    for name in names:
        builder.add_router(name, is_overloaded=name in overloaded)
    members: defaultdict[int, list[int]] = defaultdict(list)

    def join(a: str, b: str, circuit: Circuit) -> None:
        near, far = circuit.ends[a], circuit.ends.get(b, circuit.ends[a])
        arc = builder.add_link(
            a,
            b,
            metric=near.metric,
            reverse_metric=far.metric,
            capacity=near.bandwidth or far.bandwidth,
            reverse_capacity=far.bandwidth,
        )
        if near.bandwidth or far.bandwidth:
            builder.rate_unit = 1.0
        for group in {*near.srlgs, *far.srlgs} if arc is not None else ():
            members[group].append((arc or 0) >> 1)

    for circuit in circuits:
        if len(circuit.ends) == 2:
            a, b = circuit.ends
            join(a, b, circuit)
        else:
            names[lan := unique_name(str(circuit.lan), names)] = None
            builder.add_router(lan, is_lan=True)
            for router in circuit.ends:
                join(router, lan, circuit)
    groups = (RiskGroup(f"srlg-{each}", tuple(members[each])) for each in sorted(members))
    return replace(builder.build(), risk_groups=tuple(groups))


def _no_link(instance: Instance, live: list[Advert], wiring: Wiring) -> InputError:
    commands = isis.COMMANDS if instance.protocol == "isis" else ospf.COMMANDS
    place, present = (live or instance.adverts)[0].place, {each.node for each in live}
    if not live:
        cause = f"this is only a summary, or all of it has expired. Paste {commands}."
    elif not wiring.one_way:
        cause = f"no router lists a neighbour. Paste all of {commands}, unfiltered."
    else:
        node, neighbour = wiring.one_way[0]
        place = next(each.place for each in live if each.node == node)
        if neighbour in present:
            cause = f"{node} lists {neighbour}, which does not list it back. Paste a newer dump."
        elif is_system_id(neighbour.name) and len(present) > 1:
            cause = f"nothing says which router is {neighbour}. Paste `show isis hostname` too."
        else:
            cause = (
                f"{node} lists {neighbour}, whose own {_noun(instance)} is missing. "
                f"Paste the whole database: {commands}."
            )
    return InputError(f"{place}: found no link in {instance.label}: {cause}")


def _noun(instance: Instance) -> str:
    return "LSP" if instance.protocol == "isis" else "LSA"


def _on_instances(chosen: Instance, instances: list[Instance]) -> Iterator[str]:
    if others := [each.label for each in instances if each.names[0] not in chosen.names]:
        yield f"Read instance {chosen.label}. --instance chooses another: {some(others, 10)}."
    if len(chosen.names) > 1:
        yield f"Took {some([str(name) for name in chosen.names])} as one instance."


def _on_adverts(instance: Instance, adverts: list[Advert], live: list[Advert]) -> Iterator[str]:
    noun = _noun(instance)
    yield from dict.fromkeys(note for each in instance.adverts for note in each.notes)
    current = {each.key: each.sequence for each in adverts}
    if older := {each.key for each in instance.adverts if each.sequence != current[each.key]}:
        yield f"Took the newest version of {counted(len(older), noun)} that the dumps disagree on."
    if gone := [str(each.node) for each in adverts if each.is_withdrawn]:
        yield f"Left out {counted(len(gone), f'purged or expired {noun}')}, of {some(gone)}."
    if bare := [str(each.node) for each in adverts if not (each.has_details or each.is_withdrawn)]:
        yield f"Left out {counted(len(bare), noun)} listed without details, of {some(bare)}."
    listed = [(advert, each) for advert in live for each in advert.adjacencies]
    if virtual := [f"{a.node} to {b.neighbour}" for a, b in listed if b.kind == Kind.VIRTUAL]:
        yield f"Left out virtual links, which are no wires: {some(virtual)}."
    if cut := [a.place for a, b in listed if b.metric is None and b.kind < Kind.ATTRIBUTES]:
        yield f"Left out adjacencies that are cut off before their metric, after {some(cut)}."
    if listed and all(each.kind in (Kind.DIGEST, Kind.OTHER_DIGEST) for _, each in listed):
        yield "This dump shows no bandwidths and may not show overload bits; `extensive` does."


def _on_wiring(protocol: str, wiring: Wiring) -> Iterator[str]:
    def named(circuits: list[Circuit]) -> str:
        return some(["--".join(each.ends) for each in circuits])

    circuits = wiring.circuits
    if len(areas := sorted({area or "unnamed" for each in circuits for area in each.areas})) > 1:
        yield (
            f"Flattened {some(areas, 6)} into one, so paths may differ from those of the routers, "
            "which keep to their own area. A link in several has its metric in the backbone."
        )
    if one_way := list(dict.fromkeys(f"{a} to {b}" for a, b in wiring.one_way)):
        yield f"Left out one-way adjacencies, which the other end does not list: {some(one_way)}."
    if inferred := [str(lan) for lan in wiring.inferred_lans]:
        missing = "pseudonode LSPs" if protocol == "isis" else "network LSAs"
        yield f"The dump has no {missing}; inferred LANs from their routers: {some(inferred)}."
    ends = [(each, end) for each in circuits for end in each.ends.values()]
    if other := _distinct(each for each, end in ends if end.kind >= Kind.OTHER_TOPOLOGY):
        yield (
            f"Took {counted(len(other), 'link')} that only another topology has, such as IPv6, "
            f"like any other: {named(other)}."
        )
    most = 0xFFFFFE if protocol == "isis" else 0xFFFF
    if drained := _distinct(each for each, end in ends if (end.metric or 0) >= most):
        yield (
            f"Kept {counted(len(drained), 'link')} at the maximum metric, as a last resort: "
            f"{named(drained)}. Use --down for one that must carry nothing."
        )


def _distinct(circuits: Iterable[Circuit]) -> list[Circuit]:
    return list(dict.fromkeys(circuits))
