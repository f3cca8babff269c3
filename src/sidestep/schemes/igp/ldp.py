"""LDP (RFC 5036): a label per destination, along all shortest paths."""

import numpy as np

from sidestep.dataplane.plan import Plan
from sidestep.network.model import Network
from sidestep.schemes.igp.routing import Routing


def ldp(network: Network) -> Plan:
    """Shortest paths with equal-cost multipath, and no protection.

    Every router that can reach the target of some flow binds a label to it, and splits its traffic
    evenly over the links that start a shortest path. It never loops. It survives a failure only
    where the router before it has another such link.
    """
    routing = Routing(network, np.unique(network.flows.targets))
    # Each binding goes out on every link.
    messages = (routing.labels >= 0).sum(axis=0) @ network.graph.out_arcs.lengths
    return routing.plan({"messages": int(messages)})
