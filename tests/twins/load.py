"""Link load by definition: every flow in every scenario, added up."""

from collections import Counter
from dataclasses import dataclass

from twins.graphs import component_of_each
from twins.verifier import Simulator


@dataclass
class Loaded:
    loops: bool
    partitions: bool
    loss: float
    cut_off_share: float
    utilisations: dict  # by arc
    volumes: dict  # by arc, then flow


def load(plan, volumes, links, routers, always_down=(), max_stack=None, ttl=None):
    """One scenario of one matrix, in the plan's last phase."""
    network = plan.network
    simulator = Simulator(plan.notified(links), max_stack, ttl)
    before, after = component_of_each(network, always_down), component_of_each(network, links)
    alive = [router for router in range(len(network.routers)) if router not in routers]
    partitions = any(before[a] == before[b] and after[a] != after[b] for a in alive for b in alive)
    loops, loss, on_arc = False, 0.0, {arc: Counter() for arc in range(2 * len(network.links))}
    for flow, (source, target) in enumerate(network.flows.pairs()):
        if volumes[flow] and source not in routers:
            fate = simulator.fate(flow, links)
            loops |= fate.outcome == "looped"
            loss += volumes[flow] * (1 - fate.share) * (after[source] == after[target])
            for arc, share in fate.usage.items():
                on_arc[arc][flow] += volumes[flow] * share
    utilisations = {
        arc: on_arc[arc].total() / network.links[arc // 2].capacities[arc % 2] for arc in on_arc
    }
    pairs = network.flows.pairs()
    cut_off = sum(it for it, (a, b) in zip(volumes, pairs, strict=True) if after[a] != after[b])
    return Loaded(loops, partitions, loss, cut_off / (sum(volumes) or 1), utilisations, on_arc)
