"""How to tell of tables that were read from routers in those routers' own terms."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sidestep.dataplane.rules import LABEL_LIMIT, Rewrite
from sidestep.network.model import Network


@dataclass(frozen=True)
class Legend:
    """The names of interfaces, and the labels that no router has but the model needs.

    Attributes
    ----------
    interfaces
        By arc, the interface on which it leaves. Empty where the name is not known.
    address_labels
        By router, the label that stands for its loopback address. It is the bottom label of each
        packet to there, so that routes are entries like any other. There are none if flows start
        on the routers' own labels.
    lan_labels
        Each stands for a next hop's address on a LAN, and tells the LAN where to deliver.
    unknown_label
        An entry that cannot be followed swaps to this label, for which no router has an entry.
    missing
        The routers that gave no label table.
    unknown_flows
        How many flows were left out, as they cannot be followed even when nothing is down.
    """

    interfaces: tuple[str, ...]
    address_labels: tuple[int, ...]
    lan_labels: tuple[int, ...]
    unknown_label: int
    missing: tuple[int, ...]
    unknown_flows: int = 0

    def fits(self, network: Network) -> bool:
        routers = range(len(network.routers))
        return (
            len(self.interfaces) == len(network.graph.tails)
            and len(self.address_labels) in (0, len(routers))
            and all(router in routers for router in self.missing)
            and all(0 <= label < LABEL_LIMIT for label in self.stand_ins)
        )

    def own(self, labels: Iterable[int]) -> tuple[int, ...]:
        """Those of the labels that a real packet would carry."""
        return tuple(label for label in labels if label not in self.stand_ins)

    def own_rewrite(self, label: int, rewrite: Rewrite) -> Rewrite:
        """What a rule for `label` does to a real packet."""
        return Rewrite(rewrite.pops if self.own([label]) else 0, self.own(rewrite.pushes))

    def why_unknown(self, network: Network, router: int, stack: tuple[int, ...]) -> str | None:
        """For a packet that went no further than here. None if it is surely lost."""
        if router in self.missing:
            return f"{network.routers[router].name} gave no label table"
        is_marked = stack[-1:] == (self.unknown_label,)
        return "its next hop there cannot be followed" if is_marked else None

    def reworded(self, network: Network, reason: str) -> str:
        """The walker's reason, with the route in place of a label that stands for an address."""
        found = re.search(r"(no rule for |for )label (\d+)", reason)
        if not found or int(found[2]) not in self.address_labels:
            return reason
        target = network.routers[self.address_labels.index(int(found[2]))].name
        return reason.replace(
            found[0], f"{'for the' if found[1] == 'for ' else 'no'} route to {target}"
        )

    @cached_property
    def stand_ins(self) -> frozenset[int]:
        """All the labels that the model added."""
        return frozenset((*self.address_labels, *self.lan_labels, self.unknown_label))
