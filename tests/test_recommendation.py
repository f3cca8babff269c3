"""The recommendation follows from measurements and limits alone."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep import Excess, Limits, Standing
from sidestep.comparison.recommendation import recommend
from sidestep.dataplane.plan import rewrites_header

from helpers import EXAMPLES, network_of

METRO = EXAMPLES / "metro"
SOME = ["ldp", "lfa", "rmpls-link", "reconverge", "arborescence", "guided"]
PLAIN = Standing((0.0, 0.0, 0.01), 0, False, 0.5, 100, 1, False, ())

standings = st.builds(
    Standing,
    st.tuples(*[st.sampled_from([0.0, 1e-12, 0.25, 1.0])] * 3),
    st.integers(0, 2),
    st.booleans(),
    st.sampled_from([None, 0.5, 1.5]),
    st.integers(1, 3),
    st.integers(1, 3),
    st.booleans(),
    st.sampled_from(
        [(), (Excess("max_rules", 3, "is large"),), (Excess("can_notify", None, "waits"),)]
    ),
)


def advice(schemes=SOME, source=METRO, **limits):
    return sidestep.compare(source, schemes, 2, **limits).recommendation


@given(st.dictionaries(st.sampled_from("abcde"), standings, min_size=1))
def test_the_choice_fits_and_nothing_that_fits_loses_less_or_beats_it(measured):
    def as_numbers(each):
        scalars = each.looped, each.needs_notification, each.rules_per_router, each.stack
        return [*each.losses, *scalars, each.utilisation or 99, each.rewrites_header]

    def is_beaten(own, others):
        return any(
            as_numbers(other) != as_numbers(own)
            and max(a - b for a, b in zip(as_numbers(other), as_numbers(own), strict=True)) <= 0
            for other in others
        )

    found = recommend(measured, Limits(), estimate=False)
    fitting = [each for each in measured.values() if not each.exceeds]
    assert set(found.unbeaten) == {
        name for name, own in measured.items() if not is_beaten(own, measured.values())
    }
    assert (found.scheme is None) == bool(found.blocking) == (not fitting)
    if fitting:
        assert not measured[found.scheme].exceeds
        assert measured[found.scheme].losses == min(each.losses for each in fitting)
        assert not is_beaten(measured[found.scheme], fitting)
        assert found.reason.startswith(found.scheme)


@pytest.mark.parametrize(
    ("change", "ending"),
    [
        ({"losses": (0.0, 0.002, 0.0)}, "loses 0.200% with 1 failure."),
        ({"losses": (0.0, 0.0, 0.5)}, "loses 50.0% with 2 failures, against 1.00%."),
        ({"looped": 7, "rules_per_router": 1}, "but loops in 7 cases, against 0."),
        ({"needs_notification": True}, "but only once routers are notified."),
        ({"utilisation": 0.6}, "but reaches 60.00% utilisation, against 50.00%."),
        ({"rules_per_router": 2000}, "but needs 2,000 rules per router, against 100."),
        ({"stack": 3}, "but needs 3 labels, against 1."),
        ({"rewrites_header": True}, "but rewrites headers."),
    ],
)
def test_the_reason_names_the_count_that_decided(change, ending):
    reason = recommend({"b": replace(PLAIN, **change), "a": PLAIN}, Limits(), estimate=False).reason
    assert reason.startswith(
        "a is the best of the 2 schemes that fit: it loses no connected traffic with up to 1 "
        "failure, but 1.00% with 2 failures; the next, b, "
    )
    assert reason.endswith(ending)


def test_each_limit_changes_the_choice():
    assert advice().scheme == "guided"
    small = advice(max_rules=13)
    assert (small.scheme, small.without_notification) == ("lfa", "lfa")
    assert advice(max_rules=13, can_notify=False).scheme == "lfa"
    assert advice(can_notify=False, can_rewrite=False).scheme == "arborescence"
    assert advice(max_utilisation=0.5).scheme == "ldp"
    assert advice(["rmpls-link", "lfa"], max_stack=3).scheme == "rmpls-link"
    assert advice(["rmpls-link", "lfa"], max_stack=2).scheme == "lfa"


@pytest.mark.parametrize(
    ("schemes", "limits", "obstacle"),
    [
        (SOME, {"max_rules": 8}, "reconverge needs 9 rules at core"),
        (SOME, {"max_utilisation": 0.1}, "ldp reaches 47.0% utilisation, above the limit of 10.0%"),
        (["lfa"], {"max_utilisation": 9}, "lfa loops traffic"),
        (["rmpls-link"], {"max_stack": 1}, "rmpls-link needs 3 labels"),
        (["reconverge"], {"can_notify": False}, "reconverge needs routers to be notified"),
        (["guided"], {"can_rewrite": False}, "guided needs headers to be rewritten"),
    ],
)
def test_if_none_fits_it_says_which_limit_is_in_the_way(schemes, limits, obstacle):
    found = advice(schemes, **limits)
    assert (found.scheme, found.blocking) == (None, tuple(limits))
    assert obstacle in found.reason


def test_what_is_lost_until_notification_or_to_a_router_counts():
    specs = ["reconverge", "fcp", "ti-lfa", "ti-lfa-node", "guided"]
    found = advice(specs)
    assert list(found.standings) == specs
    singles = {"failures": "links,routers,srlgs", "phase": "local"}
    for spec, standing in found.standings.items():
        single = sidestep.verify(METRO, scheme=spec, **singles).by_k[1]
        at_once = sidestep.verify(METRO, 2, scheme=spec, phase="local").by_k[2]
        assert 1 - standing.single_loss == pytest.approx(single.traffic_share)
        assert 1 - standing.losses_at_once[2] == pytest.approx(at_once.traffic_share)
    assert found.standings["reconverge"].losses == found.standings["fcp"].losses == (0, 0, 0)
    assert (found.scheme, found.ranked[-1]) == ("guided", "reconverge")
    assert "until routers are notified" in advice(["reconverge"]).reason


def test_it_names_the_best_that_ships_and_what_the_best_of_all_would_need():
    found = advice(None)
    assert (found.scheme, found.shipped) == ("balanced", "ti-lfa-node:protect=srlg")
    assert found.needs.startswith("balanced would need a controller")
    assert f"{found.standings['balanced'].rules_per_router} rules per router" in found.needs
    assert advice(["ldp", "lfa"]).needs is None
    assert advice(["fbr"]).shipped_reason == "No scheme that routers ship today was compared."


def test_a_routers_own_limit_counts():
    ring = network_of("A-B B-C C-D D-A")
    routers = (replace(ring.routers[0], max_rules=5), *ring.routers[1:])
    found = advice(["plinko", "guided"], replace(ring, routers=routers))
    assert found.scheme == "guided"
    assert "at A, above the limit of 5" in found.standings["plinko"].exceeds[0].description


def test_schemes_with_a_budget_are_given_the_limit():
    found = advice(None, max_rules=12, can_notify=False)
    assert {"fbr:max_rules=12", "guided:max_rules=12", "ldp"} < set(found.standings)
    assert found.standings[found.scheme].rules_per_router <= 12


@pytest.mark.parametrize(
    ("schemes", "rewrites"),
    [
        ("ldp lfa reconverge arborescence dag-frr keep-forwarding", False),
        ("rsvp rlfa ti-lfa fbr b-ca fcp rmpls-link guided", True),
    ],
)
def test_a_label_that_only_names_the_destination_is_no_rewrite(schemes, rewrites):
    ring = network_of("A-B B-C C-D D-E E-A")
    for scheme in schemes.split():
        assert rewrites_header(sidestep.plan(ring, scheme)) == rewrites, scheme


def test_a_percentage_is_not_taken_for_a_share():
    with pytest.raises(sidestep.InputError, match=r"Write 80% as 0\.8"):
        advice(max_utilisation=80)
