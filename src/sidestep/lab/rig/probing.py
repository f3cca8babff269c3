"""The fate of each flow in one scenario, from what becomes of real packets."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sidestep.lab.job import FATES, Expectation, Fate
from sidestep.lab.rig.wire import Sighting, Wire

_BURST = 64  # packets; more at once could overflow a queue
_QUIET_SECONDS = 0.02
_VARIANTS_OF_A_SPLIT, _MOST_VARIANTS = 16, 1024
_ROUNDS_OF_A_LOOP = 4

_Probe = tuple[int, int]  # a flow, and which of its source ports


class Prober:
    """A flow's fate is the worst of its probes'."""

    def __init__(self, wire: Wire, patience: float) -> None:
        self._wire, self._quiet = wire, _QUIET_SECONDS * patience
        self.sent = self.repeated = self.deepest = 0

    def fates(self, expected: Sequence[Expectation]) -> list[Fate]:
        found: list[Fate] = ["delivered"] * len(expected)
        probes = [
            (flow, variant)
            for flow, each in enumerate(expected)
            for variant in range(_VARIANTS_OF_A_SPLIT if each.splits else 1)
        ]
        tried = _VARIANTS_OF_A_SPLIT
        while probes:
            for (flow, _), fate in self._settle(probes, expected).items():
                found[flow] = max(found[flow], fate, key=FATES.index)
            # A branch with a small share takes many ports to hit.
            probes = [
                (flow, variant)
                for flow, each in enumerate(expected)
                if each.splits and FATES.index(found[flow]) < FATES.index(each.fate)
                for variant in range(tried, min(4 * tried, _MOST_VARIANTS))
            ]
            tried *= 4
        return found

    def _settle(self, probes: list[_Probe], expected: Sequence[Expectation]) -> dict[_Probe, Fate]:
        """A probe that vanishes unexpectedly is sent once more, in case the machine was busy."""
        fates = self._send(probes, expected, self._quiet)
        missed = [
            each for each, fate in fates.items() if fate == "dropped" != expected[each[0]].fate
        ]
        suspect = [
            each
            for each in missed
            if expected[each[0]].fate == "delivered" or not expected[each[0]].splits
        ]
        again = self._send(suspect, expected, 10 * self._quiet)
        self.repeated += sum(fate != "dropped" for fate in again.values())
        return fates | again

    def _send(
        self, probes: list[_Probe], expected: Sequence[Expectation], quiet: float
    ) -> dict[_Probe, Fate]:
        wire, packets = self._wire, list[int]()
        wire.forget()
        for first in range(0, len(probes), _BURST):
            burst = probes[first : first + _BURST]
            packets += [wire.send(flow, variant, expected[flow].ttl) for flow, variant in burst]
            wire.wait_for(packets[first:], quiet)
        self.sent += len(packets)
        arrived = (wire.sightings[packet] for packet in wire.arrivals)
        self.deepest = max([self.deepest, *(len(each.stack) for seen in arrived for each in seen)])
        return {
            probe: "delivered" if packet in wire.arrivals else _fate_of_lost(wire.sightings[packet])
            for probe, packet in zip(probes, packets, strict=True)
        }


def _fate_of_lost(seen: Sequence[Sighting]) -> Fate:
    """It looped if it crossed a link twice with the same stack, or often with a growing one."""
    is_loop = _most(seen) > 1 or _most((arc, stack[:1]) for arc, stack in seen) >= _ROUNDS_OF_A_LOOP
    return "looped" if is_loop else "dropped"


def _most(things: Iterable[object]) -> int:
    return max(Counter(things).values(), default=0)
