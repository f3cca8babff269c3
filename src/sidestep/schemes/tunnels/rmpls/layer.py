"""Add recursive protection to any tables (section 3.3, Algorithm 2)."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from sidestep.dataplane.builder import TableBuilder
from sidestep.dataplane.plan import Plan
from sidestep.dataplane.rules import ANY_PORT, LOOPBACK
from sidestep.dataplane.tables import NO_ENTRY, Tables, entry_keys
from sidestep.network.model import Network
from sidestep.schemes.common.lsp import entry_stacks, install_paths
from sidestep.schemes.tunnels.merge_points import MergePoints, find_merges
from sidestep.schemes.tunnels.protections import Protection
from sidestep.schemes.tunnels.rmpls.cycles import bad_pairs
from sidestep.schemes.tunnels.rmpls.graph import ProtectionGraph, by_arc, recursive_rules
from sidestep.support.arguments import checked
from sidestep.support.arrays import Ragged
from sidestep.support.wording import counted


@checked
def protect(plan: Plan, protections: Iterable[Protection], *, max_hops: int | None = None) -> Plan:
    """Add R-MPLS to any tables, with any set of protections.

    The new rules rank below all of the plan's own, so nothing that it delivered is lost (Theorem
    1). Protections never loop among themselves, and each leaves a packet where the plan's own rules
    lead. So there is no loop unless some choice among those rules makes one (Theorem 2).

    Parameters
    ----------
    plan
        The tables to protect.
    protections
        From `link_protections`, `node_protections` or `Protection.of`.
    max_hops
        A protection serves the rules whose traffic passes its merge point within so many links.
        By default, any number.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If a protection does not fit the network.

    Examples
    --------
    >>> plain = sidestep.plan("topohub:topozoo/Abilene", "rsvp")
    >>> protected = sidestep.protect(plain, sidestep.link_protections(plain.network))
    >>> sidestep.verify(plain).survives(1), sidestep.verify(protected).survives(1)
    (False, True)
    """
    network = plan.network
    protections = in_signalling_order(network, protections)
    builder = TableBuilder(network, reserved_labels=plan.labels_in_use())
    builder.add_tables(plan.tables)
    aliases = _PortAliases(builder, plan.tables)
    base, priority = builder.build(), backup_priority(plan.tables)

    paths = Ragged.from_rows(protection.path for protection in protections)
    labels = install_paths(builder, network, paths, penultimate_pop=True)

    found = find_merges(network, base, protections, max_hops or len(network.routers))
    merges = aliases.applied(found)
    rules, stacks = merges.walks.rules, entry_stacks(labels).take(merges.protections)
    backups = merges.walks.backups(base, LOOPBACK, stacks, priority)
    builder.add_tables(
        replace(backups, weights=merges.weights(base), in_ports=base.in_ports[rules])
    )

    graph = ProtectionGraph(network, by_arc(protections).__getitem__)
    pairs = graph.reachable_from(protections)
    bad = bad_pairs(graph, pairs)
    labels_of = dict(zip(protections, labels.rows(), strict=True))

    def label_on(protection: Protection, hop: int) -> int:
        return labels_of[protection][hop]

    for outer in protections:
        for arc, at_hop in zip(outer.path, pairs[outer], strict=True):
            router = network.graph.tails.item(arc)
            for rule in recursive_rules(router, at_hop, bad, label_on, priority):
                builder.add(rule)

    notes = inherited_notes(plan)
    is_left_out = np.zeros(len(base), np.bool_)
    is_left_out[found.walks.rules], is_left_out[rules] = True, False
    if skipped := int(is_left_out.sum()):
        notes += (
            f"Left {counted(skipped, 'rule')} unprotected: the next router matches on the in-port, "
            "which a detour changes.",
        )
    figures = {"protections": len(protections), "bad_pairs": len(bad)}
    scheme = f"{plan.scheme}+rmpls"
    return Plan(network, builder.build(), plan.stacks, scheme, figures, notes, legend=plan.legend)


def in_signalling_order(network: Network, protections: Iterable[Protection]) -> list[Protection]:
    """Router by router, which fixes the labels that each protection gets."""
    distinct = set(protections)
    for protection in distinct:
        protection.check(network)
    return sorted(distinct, key=lambda each: (network.graph.tails.item(each.arc), each))


def inherited_notes(plan: Plan) -> tuple[str, ...]:
    dropped = (
        f"Protected the tables of {plan.scheme} as installed, and left out its notified phase."
    )
    return (*plan.notes, dropped) if plan.reaction else plan.notes


def backup_priority(tables: Tables) -> int:
    """Below every existing rule (line 12)."""
    return int(tables.priorities.max(initial=0)) + 1


class _PortAliases:
    """A detour arrives on another port than the one that the next router may be matching on.

    So each entry of a label that depends on the in-port gets a copy under a fresh label that does
    not, and detours carry that label instead.
    """

    def __init__(self, builder: TableBuilder, tables: Tables) -> None:
        self._tables = tables
        specific = tables.in_ports != ANY_PORT
        label_keys = entry_keys(tables.routers, tables.labels, ANY_PORT)
        rules = np.flatnonzero(np.isin(label_keys, label_keys[specific]))
        starts = tables.starts_entry[rules]
        self._aliases = tables.labels.copy()
        fresh = builder.new_labels(tables.routers[rules[starts]])
        self._aliases[rules] = fresh[np.cumsum(starts) - 1]
        copies = replace(tables.take(rules), in_ports=np.full(len(rules), ANY_PORT, np.int32))
        pops, pushes = copies.explicit_rewrites()
        builder.add_tables(replace(copies, labels=self._aliases[rules], pops=pops, pushes=pushes))

    def applied(self, merges: MergePoints) -> MergePoints:
        """Swap in the aliases, and drop the merges whose label is not known to have one."""
        if not len(self._tables.routers_minding_ports):
            return merges
        walks = merges.walks
        top = walks.pushes.lasts()
        entries = self._tables.find_entries(walks.routers, top.clip(0), walks.in_ports)
        known = (top >= 0) & (entries != NO_ENTRY)
        labels = walks.pushes.values.copy()
        labels[walks.pushes.starts[1:][known] - 1] = self._aliases[entries[known]]
        walks = walks._replace(pushes=walks.pushes._replace(values=labels))
        safe = known | ~np.isin(walks.routers, self._tables.routers_minding_ports)
        return MergePoints(walks, merges.protections).take(safe)
