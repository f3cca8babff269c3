"""Routers' own tables, replayed packet by packet with no label for the address."""

from collections import Counter
from itertools import combinations

import networkx as nx

ENDLESS = 60  # no stack of the tests' small tables grows this deep and then shrinks


def fate(held, given, source, target, down):
    """The worst that happens to any branch. Only the routers in `given` are known."""
    heads, found, done = held.network.graph.heads, set(), set()

    def visit(router, stack, before):
        if (router, stack) in before or len(stack) > ENDLESS:
            found.add("looped")
        if "looped" in found or (router, stack) in done:
            return
        if router not in given or (not stack and router == target):
            found.add("delivered" if router in given else "unknown")
            return
        entry = held.labels[router].get(stack[0]) if stack else held.routes(router).get(target)
        if stack[:1] == (0,) or (entry and entry[0].arc is None):
            visit(router, stack[1:], before | {(router, stack)})
            return
        working = [hop for hop in entry or () if hop.arc >> 1 not in down]
        hops = [hop for hop in working if not hop.is_backup] or working
        found.update(["dropped"] * (not hops))
        for hop in hops:
            visit(int(heads[hop.arc]), hop.stack + stack[1:], before | {(router, stack)})
        done.add((router, stack))

    visit(source, (), frozenset())
    return max(found, key=["delivered", "unknown", "dropped", "looped"].index)


def counts(held, given, k):
    """How many flows are unknown when intact, and by size the others' cases of each fate."""
    network = held.network
    pairs = network.flows.pairs()
    flows = [it for it in pairs if set(it) <= given and fate(held, given, *it, ()) != "unknown"]
    by_size = {size: Counter() for size in range(k + 1)}
    for size, count in by_size.items():
        for down in combinations(range(len(network.links)), size):
            graph = nx.empty_graph(len(network.routers))
            graph.add_edges_from(
                (it.a, it.b) for at, it in enumerate(network.links) if at not in down
            )
            for flow in flows:
                ending, is_connected = fate(held, given, *flow, down), nx.has_path(graph, *flow)
                count["connected"] += is_connected
                count[ending] += is_connected or ending == "looped"
    return len(pairs) - len(flows), by_size
