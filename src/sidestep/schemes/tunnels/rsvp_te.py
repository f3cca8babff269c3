"""RSVP-TE (RFC 3209) with a tunnel per flow, and its fast reroute by facility backup (RFC 4090)."""

from typing import Annotated

import numpy as np

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.network.model import Network
from sidestep.network.paths import shortest_paths
from sidestep.schemes.explicit_paths import entry_stacks, install_paths
from sidestep.schemes.tunnels.merge_points import find_merges
from sidestep.schemes.tunnels.protections import node_protections
from sidestep.support.arrays import Ragged, ints
from sidestep.support.options import PositiveCount


def rsvp(network: Network) -> Plan:
    """One tunnel per flow on a shortest path, and no protection.

    The egress pops the label. Any failure on the path loses the flow.
    """
    builder = TableBuilder(network)
    paths = shortest_paths(network, network.flows.sources, network.flows.targets)
    stacks = entry_stacks(install_paths(builder, network, paths))
    return Plan(network, builder.build(), stacks, figures={"messages": len(paths.values)})


def rsvp_frr(
    network: Network,
    *,
    max_bypass: Annotated[PositiveCount | None, "Discard bypasses of more links than this."] = None,
) -> Plan:
    """RSVP tunnels with shared bypasses around the next router, or else the next link.

    Without `max_bypass` it survives any one link or router failure. Bypasses are not themselves
    protected, so it never loops and never carries more than two labels (RFC 4090, section 3.2).
    """
    base = rsvp(network)
    bypasses = [
        each for each in node_protections(network) if len(each.path) <= (max_bypass or np.inf)
    ]
    walks, chosen = find_merges(network, base.tables, bypasses, max_hops=2)
    used, bypass_of_rule = np.unique(chosen, return_inverse=True)

    builder = TableBuilder(network, reserved_labels=base.labels_in_use())
    builder.add_tables(base.tables)
    # The PLR takes the first hop itself, so a bypass has labels from its second on.
    first_arcs = ints([bypasses[index].path[0] for index in used])
    onward = Ragged.from_rows(bypasses[index].path[1:] for index in used)
    stacks = entry_stacks(install_paths(builder, network, onward, penultimate_pop=True))
    outs, stacks = first_arcs[bypass_of_rule], stacks.take(bypass_of_rule)
    builder.add_tables(walks.backups(base.tables, outs, stacks))
    messages = (base.figures["messages"] or 0) + len(used) + len(onward.values)
    return Plan(network, builder.build(), base.stacks, figures={"messages": messages})
