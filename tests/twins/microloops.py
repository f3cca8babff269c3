"""Micro-loops by definition: every set of routers that may have updated, and every packet in it."""

from itertools import combinations

import networkx as nx


def next_routers(plan, target, down=()):
    """By router: the next routers of `reconverge`'s tables, each with the links that lead there."""
    network, tables = plan.network, plan.notified(down).tables
    ends = [(link.a, link.b) for link in network.links]

    def hops(router, label):
        for rule in tables.lookup(router, label, -1):
            if rule.out >= 0 and rule.out // 2 not in down:
                head = ends[rule.out // 2][1 - rule.out % 2]
                onward = (
                    hops(head, *rule.rewrite.pushes)
                    if network.routers[head].is_lan
                    else [(head, set())]
                )
                yield from ((last, links | {rule.out // 2}) for last, links in onward)

    found = {}
    for flow, (source, end) in enumerate(network.flows.pairs()):
        if end == target and (stack := plan.stacks.row(flow)):
            found[source] = list(hops(source, *stack))
    return found


def forwarding(old, new, updated, dead):
    return nx.DiGraph(
        (router, head)
        for router in {*old, *new}
        for head, links in (new if router in updated else old).get(router, ())
        if links.isdisjoint(dead)
    )


def every_subset(routers):
    return (set(each) for size in range(len(routers) + 1) for each in combinations(routers, size))


def looping(old, new, subsets, dead=()):
    """The routers that are on a loop in some of these states, and those whose packets reach one."""
    on_loops, exposed = set(), set()
    differing = {router for router in {*old, *new} if old.get(router) != new.get(router)}
    for updated in {frozenset(each & differing) for each in subsets}:
        graph = forwarding(old, new, updated, dead)
        for cycle in nx.simple_cycles(graph):
            on_loops.update(cycle)
            exposed.update(cycle, nx.ancestors(graph, cycle[0]))
    return on_loops, exposed
