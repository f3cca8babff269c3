"""A single forwarding rule, and what it does to a label stack.

Stacks are written bottom first, so the top label is the last.
"""

from __future__ import annotations

from typing import Final, NamedTuple

FIRST_LABEL: Final = 16
"""The lowest label that a rule may use. RFC 3032, section 2.1, reserves 0 to 15."""
LABEL_LIMIT: Final = 1 << 20

# A rule's `out` and `in_port` are arcs, or one of these.
ANY_PORT: Final = -1
"""As `in_port`: whichever port has no entry of its own for the label."""
LOOPBACK: Final = -2
"""As `out`: look the packet up again at this router. As `in_port`: a packet that came so."""
OUTSIDE: Final = -3
"""As `out`: leave the network. As `in_port`: a packet that enters the network here."""


class Rewrite(NamedTuple):
    """Any sequence of pops, swaps and pushes on a label stack.

    Attributes
    ----------
    pops
        How many labels to remove first.
    pushes
        The labels to add after that, the new top label last.
    """

    pops: int = 0
    pushes: tuple[int, ...] = ()

    def then(self, other: Rewrite) -> Rewrite:
        """Return the one rewrite that has the effect of this one followed by `other`."""
        kept = len(self.pushes) - other.pops
        if kept >= 0:
            return Rewrite(self.pops, self.pushes[:kept] + other.pushes)
        return Rewrite(self.pops - kept, other.pushes)

    def applied(self, stack: tuple[int, ...]) -> tuple[int, ...] | None:
        """Return the rewritten stack, or None if `stack` has too few labels to pop."""
        kept = len(stack) - self.pops
        return stack[:kept] + self.pushes if kept >= 0 else None

    def operations(self) -> list[tuple[str, int | None]]:
        """Return the fewest MPLS operations for this, such as [("swap", 17), ("push", 40)]."""
        swaps = int(self.pops > 0 and len(self.pushes) > 0)
        return [
            *[("pop", None)] * (self.pops - swaps),
            *[("swap", label) for label in self.pushes[:swaps]],
            *[("push", label) for label in self.pushes[swaps:]],
        ]

    def __str__(self) -> str:
        words = [name if label is None else f"{name} {label}" for name, label in self.operations()]
        return ", ".join(words) or "keep"


KEEP: Final = Rewrite()
"""Leave the stack as it is."""
POP: Final = Rewrite(1)
"""Remove the top label."""


def swap(label: int) -> Rewrite:
    """Replace the top label.

    Parameters
    ----------
    label
        The new top label.

    Returns
    -------
    Rewrite

    Examples
    --------
    >>> sidestep.swap(20) == sidestep.Rewrite(pops=1, pushes=(20,))
    True
    """
    return Rewrite(1, (int(label),))


def push(label: int) -> Rewrite:
    """Put a label on top of the one that was looked up.

    Parameters
    ----------
    label
        The new top label.

    Returns
    -------
    Rewrite

    Examples
    --------
    >>> sidestep.swap(20).then(sidestep.push(30)).pushes
    (20, 30)
    """
    return Rewrite(0, (int(label),))


class Rule(NamedTuple):
    """One line of a router's LFIB: match a top label and in-port, rewrite the stack, and forward.

    The rules for one label and in-port form an *entry*. The lowest priority that has a working
    link wins, and its working rules split the traffic by weight.

    Attributes
    ----------
    router
        Its index in `Network.routers`.
    label
        The top label to match.
    out
        The number of an arc that leaves the router, `LOOPBACK` to look the packet up again, or
        `OUTSIDE` to leave the network.
    rewrite
        What happens to the stack. By default nothing.
    priority
        0 for a primary next hop, and higher for each further backup.
    weight
        Its share of the traffic, relative to the entry's working rules of the same priority.
    in_port
        The number of an arc into the router, `LOOPBACK`, `OUTSIDE`, or `ANY_PORT` for every port
        that has no entry of its own for the label.
    """

    router: int
    label: int
    out: int
    rewrite: Rewrite = KEEP
    priority: int = 0
    weight: float = 1.0
    in_port: int = ANY_PORT
