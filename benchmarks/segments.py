"""TI-LFA and restoration by path concatenation."""

import resource
import time
from collections.abc import Iterator

from harness import Figure, Inputs, benchmark, in_own_process
from planning import planned
from verifier import verified


@benchmark
def ti_lfa(inputs: Inputs) -> Iterator[Figure]:
    yield verified("`ti-lfa`, Cogentco, all pairs, k<=2", inputs.zoo("Cogentco"), "ti-lfa", 2, 30)
    yield planned(inputs.zoo("Kdl"), "ti-lfa", 60, 3)


@benchmark
def rbpc(inputs: Inputs) -> Iterator[Figure]:
    work = "`rbpc-source`, Geant2012, all pairs, k<=3"
    yield verified(work, inputs.zoo("Geant2012"), "rbpc-source", 3, 30)
    seconds, gigabytes, remark = in_own_process(_measure_a_large_graph)
    work = "RBPC's Table 2, 40 pairs, scale-free graph of 40,000 routers"
    yield Figure(work, seconds, 60, gigabytes, 1, remark)


def _measure_a_large_graph() -> tuple[float, float, str]:
    start = time.perf_counter()
    import networkx as nx

    import sidestep as library

    network = library.load_network(nx.dual_barabasi_albert_graph(40_000, 2, 3, 0.5, seed=0))
    length = library.rbpc_measures(network, 40).restoration["one link"].concatenation_length
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    remark = f"{len(network.links):,} links, generated in that time; {length:.2f} paths per detour"
    return time.perf_counter() - start, gigabytes, remark
