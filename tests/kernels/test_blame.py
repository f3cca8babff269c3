import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep.analysis.delivery.witnesses import loss_by_link
from sidestep.analysis.simulation import Simulation
from sidestep.options import Options

from strategies import conditions, networks, wild_plans
from twins import verifier as twin

_SCHEMES = st.sampled_from(["ldp", "ti-lfa", "rmpls-link", "reconverge", "rbpc-source"])


@given(wild_plans() | st.builds(sidestep.plan, networks(max_routers=5), _SCHEMES), st.data())
def test_blame_and_the_best_possible_match_their_twin(plan, data):
    network, options = plan.network, data.draw(conditions(plan.network))
    result, totals = sidestep.verify(plan, 2, **options), twin.verify(plan, 2, **options)
    for size, each in totals.items():
        everything = each.scenarios * network.flows.volumes.sum()
        best = pytest.approx(each.connected_volume / everything) if everything else None
        assert result.by_k[size].connected_share == best

    found = loss_by_link(Simulation(plan, Options(2, **options)), result.by_k)
    size = next((size for size, each in totals.items() if each.losses), None)
    assert (found and found.failures) == size
    if found:
        lost, in_all = np.zeros(len(network.links)), 0
        for flow, links in totals[size].losses:
            fate = twin.Simulator(plan.notified(links), options["max_stack"], options["ttl"]).fate(
                flow, links
            )
            volume = network.flows.volumes[flow] * (1 - fate.share)
            lost[list(links - set(network.link_indices(options["down"])))] += volume
            in_all += volume
        assert found.shares == pytest.approx(lost / in_all)
