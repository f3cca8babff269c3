import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from sidestep.network.reachability import is_connected, new_bfs

from helpers import network_of
from twins.graphs import component_of_each

# Large enough for the look from the target, and cut into parts on both sides of its limit.
ROUTERS = 70
RING = network_of(" ".join(f"r{at}-r{(at + 1) % ROUTERS}" for at in range(ROUTERS)) + " r0-r9")


@njit
def connected_to(graph, outages, reach, target):
    return [is_connected(graph, outages, reach, source, target) for source in range(ROUTERS)]


@given(st.sets(st.integers(0, ROUTERS), max_size=12), st.integers(0, ROUTERS - 1))
def test_connection_equals_its_twin(down, target):
    outages = np.isin(np.arange(ROUTERS + 1), list(down)).astype(np.int32)
    part = component_of_each(RING, down)
    found = connected_to(RING.graph, outages, new_bfs(RING.is_exit), target)
    assert found == [part[source] == part[target] for source in range(ROUTERS)]
