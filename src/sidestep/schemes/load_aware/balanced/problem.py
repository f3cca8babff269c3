"""What the search is given: the traffic of each destination, in each scenario and matrix."""

from dataclasses import dataclass

import numpy as np

from sidestep.analysis.failures.model import FailureModel
from sidestep.analysis.failures.scenarios import Scenarios
from sidestep.network.draining import without_links
from sidestep.network.exits import as_carried
from sidestep.network.model import Network
from sidestep.network.reachability import components_in, new_bfs
from sidestep.network.traffic import Traffic
from sidestep.schemes.load_aware.balanced.passes import Cases
from sidestep.support.arrays import Bools, Floats, Ints, Ragged, ints

_TRICKLE = 1e-12  # of all traffic, for a flow that has none in some matrix but must still arrive


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network  # as its routers carry it
    capacities: Floats  # per arc
    targets: Ints
    sent: Floats  # by (target, matrix, router)
    is_source: Bools  # by (target, router)
    down: Ragged  # the links of each scenario, the smallest scenarios first
    cases: Cases

    @staticmethod
    def of(model: FailureModel, resilience: int) -> "Problem":
        whole, network = model.network, as_carried(model.network)
        lists = (Scenarios.of(model, size) for size in range(min(resilience, len(model)) + 1))
        down = Ragged.stacked([model.all_links_down(it.rows(0, it.count)) for it in lists])
        is_down = np.zeros((down.size, len(network.links)), np.bool_)
        is_down[down.owners, down.values] = True

        traffic = Traffic.of(network)
        targets, rows = np.unique(traffic.flows.targets, return_inverse=True)
        is_source = np.zeros((len(targets), len(network.routers)), np.bool_)
        is_source[rows, traffic.flows.sources] = True
        # Inbound traffic moves when peerings fail, so each such set has its own matrices.
        peerings = network.peerings if network is not whole else network.peerings[:0]
        sets, set_of_scenario = np.unique(is_down[:, peerings], axis=0, return_inverse=True)
        variants = [
            Traffic.of(as_carried(without_links(whole, whole.names_of_links(peerings[each]))))
            if each.any()
            else traffic
            for each in sets
        ]
        sent = np.concatenate([_sent(each, targets, len(network.routers)) for each in variants], 1)
        sent += is_source[:, None] * (sent.sum() or 1.0) * _TRICKLE

        matrices, graph = len(traffic.volumes()), network.graph
        scenarios, own = np.divmod(np.arange(down.size * matrices), matrices)
        cases = Cases(
            is_down,
            components_in(graph, new_bfs(graph.is_overloaded), down),
            ints(scenarios),
            ints(set_of_scenario.ravel()[scenarios] * matrices + own),
        )
        return Problem(network, traffic.capacities, targets, sent, is_source, down, cases)

    def some_cases(self, numbers: Ints) -> Cases:
        cases = self.cases
        return cases._replace(scenarios=cases.scenarios[numbers], matrices=cases.matrices[numbers])


def _sent(traffic: Traffic, targets: Ints, routers: int) -> Floats:
    flows, volumes = traffic.flows, traffic.volumes()
    sent = np.zeros((len(targets), len(volumes), routers))
    np.add.at(
        sent.transpose(0, 2, 1), (targets.searchsorted(flows.targets), flows.sources), volumes.T
    )
    return sent
