"""The fast path of the walk: label swapping (RFC 3031, 3.13) until the packet ends or splits."""

from sidestep.analysis.engine.lfib import ARRIVED, Lfib, lookup
from sidestep.analysis.engine.state import (
    DELIVERED,
    DROPPED,
    NEEDS_SUMMARIES,
    Search,
    link_works,
    push_below,
)
from sidestep.dataplane.tables import NO_ENTRY
from sidestep.support.kernels import inner_kernel


@inner_kernel
def forward(lfib: Lfib, search: Search, egress: int, may_branch: bool) -> int:
    """Move `search.packet` to its end, or else to a split or a likely loop: NEEDS_SUMMARIES.

    A walk that never ends repeats its entries. Brent's method spots that for one comparison a
    hop; whether the repeat really is a loop is for `splits` to say.
    """
    packet, counters = search.packet[0], search.counters[0]
    landmark, taken, next_landmark = -1, 0, 8
    while True:
        entry = packet["entry"]
        if entry < 0:
            return DELIVERED if entry == ARRIVED and packet["hops"] <= lfib.ttl else DROPPED
        if entry == landmark or packet["hops"] == len(search.route):
            return NEEDS_SUMMARIES
        taken += 1
        if taken == next_landmark:
            landmark, next_landmark = entry, 2 * next_landmark
        counters["work"] += 1

        step = lfib.steps[entry]
        while not step["splits"] and not link_works(search, step["link"], may_branch):
            if step["ends_entry"]:
                return DROPPED
            entry = step["next_tier"]
            step = lfib.steps[entry]
        if step["splits"]:
            return NEEDS_SUMMARIES

        pushes = step["pushes"]
        if pushes == 1:
            packet["entry"] = step["next_entry"]
        elif pushes > 1:
            if packet["depth"] + pushes - 1 > lfib.max_stack:
                return DROPPED
            if packet["cells_used"] + pushes > len(search.cells):
                return NEEDS_SUMMARIES
            for position in range(step["first_push"], step["first_push"] + pushes - 1):
                push_below(search, lfib.labels[position])
            packet["entry"] = step["next_entry"]
            packet["depth"] += pushes - 1
            packet["peak_depth"] = max(packet["peak_depth"], packet["depth"])
        elif packet["depth"] > 1:
            cell = search.cells[packet["below"]]
            packet["entry"] = lookup(lfib, step["port"], cell["label"])
            packet["below"] = cell["below"]
            packet["depth"] -= 1
        else:
            packet["entry"] = ARRIVED if lfib.ports[step["port"]]["router"] == egress else NO_ENTRY
        search.route[packet["hops"]] = step["arc"]
        packet["hops"] += step["hops"]
        packet["cost"] += step["cost"]
        packet["delay"] += lfib.delays[step["link"]]
