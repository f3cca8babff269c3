"""Work that is out of reach, and tables that do not fit the model."""

import networkx as nx
import numpy as np
import pytest

import sidestep
from sidestep import POP, InputError, Rule, swap

from helpers import network_of


def test_a_search_that_branches_too_widely_is_refused():
    network = sidestep.load_network(nx.grid_2d_graph(14, 14))
    with pytest.raises(sidestep.TooMuchWorkError, match="core-hours"):
        sidestep.verify(sidestep.plan(network, "rmpls-link:base=ldp"), 4)


def test_each_router_has_20_bits_of_labels():
    builder = sidestep.TableBuilder(network_of("A-B"))
    labels = builder.new_labels(np.zeros(2**20 - 16, np.int32))
    assert (labels[0], labels[-1], builder.new_label(1)) == (16, 2**20 - 1, 16)
    with pytest.raises(InputError, match="router 'A' needs more than"):
        builder.new_label(0)


@pytest.mark.parametrize(
    ("rule", "problem"),
    [
        (Rule(0, 16, 1, POP), "out-link"),
        (Rule(0, 16, 99, POP), "out-link"),
        (Rule(0, 16, 0, POP, in_port=0), "in-port"),
        (Rule(0, 16, 0, POP, weight=0), "weight"),
        (Rule(0, 16, 0, swap(2**20)), "20 bits"),
        (Rule(7, 16, 0, POP), "router"),
    ],
)
def test_a_rule_that_does_not_fit_the_network_is_refused(rule, problem):
    network = network_of("A-B", "A>B")
    builder = sidestep.TableBuilder(network)
    builder.add(rule)
    with pytest.raises(InputError, match=problem):
        sidestep.Plan.of(network, builder.build(), [[16]])
