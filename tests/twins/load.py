"""Link load by definition: every flow in every scenario, added up."""

from collections import Counter
from dataclasses import dataclass

from twins.graphs import exits_of, joined_pairs
from twins.verifier import Simulator


@dataclass
class Loaded:
    loops: bool
    partitions: bool
    loss: float
    cut_off_share: float
    utilisations: dict  # by arc
    volumes: dict  # by arc, then flow


def load(plan, volumes, links, routers, always_down=(), max_stack=None, ttl=None, left=None):
    """One scenario of one matrix, in the plan's last phase. `left` is of each capacity."""
    network = plan.network
    simulator = Simulator(plan.notified(links), max_stack, ttl)
    before, after = joined_pairs(network, always_down), joined_pairs(network, links)
    exits = exits_of(network)
    partitions = any({a, b}.isdisjoint({*routers, *exits}) for a, b in before - after) or any(
        any(a == exit != b for a, b in before) and not any(a == exit != b for a, b in after)
        for exit in exits
    )
    loops, loss, on_arc = False, 0.0, {arc: Counter() for arc in range(2 * len(network.links))}
    for flow, (source, target) in enumerate(network.flows.pairs()):
        if volumes[flow] and source not in routers:
            fate = simulator.fate(flow, links)
            loops |= fate.outcome == "looped"
            loss += volumes[flow] * (1 - fate.share) * ((source, target) in after)
            for arc, share in fate.usage.items():
                on_arc[arc][flow] += volumes[flow] * share
    utilisations = {
        arc: load.total()
        / network.links[arc // 2].capacities[arc % 2]
        / (left[arc // 2] if left and load else 1)
        for arc, load in on_arc.items()
    }
    pairs = network.flows.pairs()
    cut_off = sum(it for it, pair in zip(volumes, pairs, strict=True) if pair not in after)
    return Loaded(loops, partitions, loss, cut_off / (sum(volumes) or 1), utilisations, on_arc)
