"""Follow labels through the intact network, to find the flows and whose each loopback is."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum, auto
from typing import NamedTuple

from sidestep.dataplane.rules import FIRST_LABEL
from sidestep.formats.installed.output import (
    EXPLICIT_NULLS,
    LOOKUP,
    SERVICE,
    TUNNEL,
    UNREAD,
    Entry,
    NextHop,
    Output,
)
from sidestep.formats.installed.wiring import Port, Via

_MOST_HOPS = 255  # a TTL allows no more


class Fate(Enum):
    POPPED = auto()  # the label is gone, and any below it is next
    LEFT = auto()  # the network, to a customer
    LOST = auto()
    UNKNOWN = auto()
    LAST_ONLY = auto()  # not an end: it met an entry that serves only the bottom label


class End(NamedTuple):
    router: int
    fate: Fate


class Tunnel(NamedTuple):
    source: int
    label: int
    ends: frozenset[End]


def leaves_network(hop: NextHop) -> bool:
    """For a next hop that leads to no neighbour: whether it is the end of a tunnel."""
    is_plain_pop = hop.pops > 0 and not hop.pushes and not hop.interface.startswith(("(", TUNNEL))
    return is_plain_pop or hop.interface == SERVICE.interface


class Tunnels:
    """Where each label is gone. As in the verifier, that does not depend on the labels below."""

    def __init__(self, outputs: Mapping[int, Output], ports: Sequence[Mapping[Via, Port]]) -> None:
        self._outputs, self._ports = outputs, ports
        self._ends: dict[tuple[int, int], frozenset[End]] = {}
        self._sent: set[tuple[int, int]] = set()  # (router, label), by another entry
        self._distinct: dict[frozenset[End], frozenset[End]] = {}  # to keep each set only once
        self._depth = 0

    def unsent(self) -> list[Tunnel]:
        """The labels that no entry sends, not even as a backup or under another label."""
        tables = {router: output.labels or {} for router, output in self._outputs.items()}
        for router, labels in tables.items():
            for entry in labels.values():
                self._after(router, entry)
        marks = {End(router, Fate.LAST_ONLY) for router in tables}
        return [
            Tunnel(router, label, self._of_label(router, label) - marks)
            for router, labels in tables.items()
            for label in sorted(labels)
            if label >= FIRST_LABEL and labels[label] and (router, label) not in self._sent
        ]

    def owners(self, fecs: Iterable[str]) -> dict[str, int]:
        """For each, the router at which most routes to it end, and that has no route onwards."""
        wanted, votes = set(fecs), defaultdict[str, Counter[int]](Counter)
        for router, output in self._outputs.items():
            for fec in wanted & (output.routes or {}).keys():
                for end in self._after(router, _primaries((output.routes or {})[fec])):
                    there = self._outputs.get(end.router)
                    onwards = (there.routes or {}).get(fec) if there else None
                    if end.fate is Fate.POPPED and onwards in (None, [LOOKUP]):
                        votes[fec][end.router] += 1
        return {fec: max(sorted(own), key=own.__getitem__) for fec, own in sorted(votes.items())}

    def mark_unsure_stacks(self) -> None:
        """Make a next hop unknown if one of its upper labels meets an entry for the bottom one.

        The model cannot match on the bottom of the stack, and would forward what a router drops.
        """
        if not any(output.last_only for output in self._outputs.values()):
            return
        for router, output in self._outputs.items():
            for entry in output.entries():
                for at, hop in enumerate(entry):
                    upper = [hop._replace(pushes=hop.pushes[1:])] if len(hop.pushes) > 1 else []
                    if any(end.fate is Fate.LAST_ONLY for end in self._after(router, upper)):
                        self._after(router, [hop])  # its labels still count as sent
                        entry[at] = UNREAD._replace(priority=hop.priority)
        self._ends.clear()

    def _of_label(self, router: int, label: int) -> frozenset[End]:
        if (router, label) not in self._ends:
            entry = (self._outputs[router].labels or {}).get(label)
            if label in EXPLICIT_NULLS:
                entry = [LOOKUP]
            self._ends[router, label] = frozenset([End(router, Fate.LOST)])  # as it is in a loop
            if entry and self._depth < _MOST_HOPS:
                self._depth += 1
                ends = frozenset(self._after(router, _primaries(entry)))
                if label in self._outputs[router].last_only:
                    ends |= {End(router, Fate.LAST_ONLY)}
                self._ends[router, label] = self._distinct.setdefault(ends, ends)
                self._depth -= 1
        return self._ends[router, label]

    def _after(self, router: int, hops: Entry) -> set[End]:
        """Where the labels that these next hops write are gone."""
        found = set[End]()
        for hop in hops:
            port = self._ports[router].get(hop[:2])
            if port:
                is_known = port.neighbour in self._outputs
                ends = {End(port.neighbour, Fate.POPPED if is_known else Fate.UNKNOWN)}
            elif hop.interface == LOOKUP.interface:
                ends = {End(router, Fate.POPPED)}
            else:
                ends = {End(router, Fate.LEFT if leaves_network(hop) else Fate.UNKNOWN)}
            for label in reversed(hop.pushes):
                arrivals = [each.router for each in ends if each.fate is Fate.POPPED]
                ends = {each for each in ends if each.fate is not Fate.POPPED}
                for reader in arrivals:
                    self._sent.add((reader, label))
                    ends |= self._of_label(reader, label)
            found |= ends
        return found


def _primaries(entry: Entry) -> Entry:
    return [hop for hop in entry if not hop.priority]
