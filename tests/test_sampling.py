from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chisquare

import sidestep
from sidestep import InputError, Sample
from sidestep.analysis.scenarios import Scenarios


def test_95_per_cent_intervals_hold_the_exact_value_about_that_often():
    plan = sidestep.plan("topohub:topozoo/Abilene", "rsvp-frr")
    exact = sidestep.verify(plan, 4, probability=0.05)
    samples = [
        sidestep.verify(plan, 4, probability=0.05, sample=Sample(80, seed=seed), witnesses=0)
        for seed in range(100)
    ]
    for truth, intervals in (
        (exact.by_k[4].delivered_share, [each.by_k[4].confidence_interval for each in samples]),
        (exact.connectedness.value, [each.connectedness.confidence_interval for each in samples]),
    ):
        assert 88 <= sum(low <= truth <= high for low, high in intervals) <= 99
    assert len({each.by_k[4].delivered for each in samples}) > 50
    assert samples[7] == sidestep.verify(
        plan, 4, probability=0.05, sample=Sample(80, seed=7), witnesses=0
    )


def test_the_papers_ring_of_cliques():
    spec = "ring-of-cliques:cliques=10,size=10"
    network = sidestep.load_network(spec, seed=3)
    summary = sidestep.info(network)
    assert (summary.routers, summary.links, summary.parallel_links, summary.bridges) == (
        100,
        470,
        0,
        (),
    )
    assert (
        network.links
        == sidestep.ring_of_cliques(10, 10, 2, seed=3).links
        != sidestep.load_network(spec).links
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "cliques=N,size=N"),
        (":cliques=2,size=3", "3 cliques or more"),
        (":clique=3", "'cliques'"),
    ],
)
def test_bad_rings(options, message):
    with pytest.raises(InputError, match=message):
        sidestep.load_network(f"ring-of-cliques{options}")


def test_samples_are_uniform_however_their_rows_are_asked_for():
    scenarios = Scenarios(np.arange(10, 17), size=3, count=35_000, seed=1)
    rows = scenarios.rows(0, scenarios.count)
    counts = Counter(map(tuple, rows.tolist()))
    assert set(counts) == set(combinations(range(10, 17), 3))
    assert chisquare(list(counts.values())).pvalue > 0.01
    assert (scenarios.rows(250, 777) == rows[250:777]).all()
