import pytest
from hypothesis import given
from hypothesis import strategies as st

from sidestep.analysis.connectivity import count_connected
from sidestep.analysis.failures import FailureModel

from helpers import network_of
from strategies import conditions, networks, with_some_flows
from twins.graphs import component_of_each
from twins.verifier import scenarios


def assert_equals_twin(network, k, failures=("links",), down=()):
    flows = network.flows
    for size, found in enumerate(count_connected(FailureModel.of(network, failures, down), k)):
        volumes = [
            volume
            for links, _ in scenarios(network, size, failures, down)
            for component in [component_of_each(network, links)]
            for a, b, volume in zip(flows.sources, flows.targets, flows.volumes, strict=True)
            if component[a] == component[b]
        ]
        assert (found.cases, found.volume) == (len(volumes), pytest.approx(sum(volumes)))


@given(networks(7, 5) | with_some_flows(networks(7, 5)), st.integers(0, 4), st.data())
def test_connected_cases_equal_brute_force(network, k, data):
    drawn = data.draw(conditions(network))
    assert_equals_twin(
        network, k if len(drawn["failures"]) == 1 else min(k, 3), drawn["failures"], drawn["down"]
    )


@pytest.mark.parametrize(("failures", "k"), [(["links"], 1), (["routers"], 2)])
def test_more_routers_and_cycles_than_fit_in_a_word(failures, k):
    chain = " ".join(f"n{i}-n{i + 1} " * (1 + (i % 9 > 0)) for i in range(75))
    network = network_of(chain, "n0>n75 n70>n64:3 n1>n8 n65>n71")
    assert_equals_twin(network, k, failures, down=["n66--n67"])
