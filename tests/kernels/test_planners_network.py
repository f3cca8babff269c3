"""Exits, members and delay against brute force, in every analysis."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from kernels.test_blocks import check_equal
from kernels.test_verifier import assert_equals_twin

import sidestep
from sidestep.dataplane.reaction import Phase
from sidestep.formats.plan_file import parse_plan, plan_bytes
from sidestep.schemes.registry import SCHEMES

from strategies import (
    conditions,
    networks,
    wild_plans,
    with_areas,
    with_bundles,
    with_capacities,
    with_delays,
    with_detailed_flows,
    with_exits,
    with_lans,
    with_overload,
    with_some_flows,
)
from twins import availability, exits, load, verifier
from twins.graphs import exits_of, has_a_way_without_transit

small = networks(5, 3)
peered = with_exits(with_capacities(small))
drained = with_exits(with_capacities(with_overload(small)))
bundled = with_bundles(peered | with_detailed_flows(with_capacities(small)))
SOME = st.sampled_from(["ldp", "ti-lfa", "guided", "reconverge", "reconverge", "rbpc-source"])
fewer = settings(max_examples=max(3, settings().max_examples // 8))


@st.composite
def plans(draw, variant):
    """Compiled tables or wild ones, on a network that `variant` has changed."""
    if draw(st.integers(0, 2)):
        return sidestep.plan(
            draw(variant(peered | with_some_flows(with_capacities(small)))), draw(SOME)
        )
    plan = draw(wild_plans())
    return replace(plan, network=draw(variant(with_capacities(st.just(plan.network)))))


def fates(plan, links):
    simulator = verifier.Simulator(plan.notified(links))
    return [simulator.fate(flow, links) for flow in range(len(plan.network.flows))]


@given(peered | drained | with_exits(with_lans(small)), st.sampled_from(["reconverge", "ti-lfa"]))
def test_after_convergence_traffic_takes_the_peerings_that_the_rules_name(network, scheme):
    plan = sidestep.plan(network, scheme).during(Phase.NOTIFIED)
    for links, _ in (each for size in range(3) for each in verifier.scenarios(network, size)):
        for ends, fate in zip(network.flows.pairs(), fates(plan, links), strict=True):
            expected = exits.converged_shares(network, *ends, links)
            assert (fate.outcome == "delivered") == (expected is not None)
            if expected is None:
                assert not +fate.usage
            elif not network.is_lan.any():
                assert dict(+fate.usage) == pytest.approx(dict(expected))


@pytest.mark.parametrize("scheme", SCHEMES)
@fewer
@given(peered | drained, st.sampled_from(list(Phase)))
def test_inbound_traffic_fares_as_from_its_routers_and_none_passes_an_exit(scheme, network, phase):
    plan = parse_plan("", plan_bytes(sidestep.plan(network, scheme).during(phase)))
    for links, _ in (each for size in range(3) for each in verifier.scenarios(network, size)):
        for (source, target), fate in zip(network.flows.pairs(), fates(plan, links), strict=True):
            left_by = Counter(
                {
                    arc: it
                    for arc, it in (+fate.usage).items()
                    if network.is_exit[network.graph.tails[arc]]
                }
            )
            assert {network.graph.tails[arc] for arc in left_by} <= {source}
            usable = {
                2 * at + 1: link.inbound_share
                for at, link in enumerate(network.links)
                if link.b == source in exits_of(network) and at not in links
                if link.a == target or not network.routers[link.a].is_overloaded
                if phase == "local" or has_a_way_without_transit(network, link.a, target, links)
            }
            weights = Counter(usable if any(usable.values()) else dict.fromkeys(usable, 1))
            if fate.outcome != "looped":
                shares = {arc: it / weights.total() for arc, it in (+weights).items()}
                assert dict(left_by) == pytest.approx(shares)
            if (
                not links
                and exits.converged_shares(network, source, target, links)
                and phase == "notified"
            ):
                assert fate.outcome == "delivered"


@pytest.mark.parametrize("scheme", ["fcp", "rbpc-source", "rbpc-hybrid", "cspf-detour", "r3"])
@fewer
@given(peered)
def test_schemes_that_restore_every_flow_do_so_with_exits(scheme, network):
    result = sidestep.verify(network, 2, scheme=scheme, failures="links,routers", phase="notified")
    assert result.survives(2)


@given(with_exits(networks(6, 5, connected=True)), st.sampled_from(["ti-lfa", "guided"]))
def test_fast_reroute_moves_outbound_traffic_at_once(network, scheme):
    outbound = [
        at for at, (source, _) in enumerate(network.flows.pairs()) if not network.is_exit[source]
    ]
    assume(outbound)
    network = replace(network, demands=network.flows.take(np.array(outbound)))
    assert sidestep.verify(network, 1, scheme=scheme, phase="local").survives(1)


@given(with_exits(with_areas(small)), st.sampled_from(["reconverge", "ti-lfa", "rlfa"]))
def test_an_exit_changes_no_route_between_routers(network, scheme):
    peered = replace(network, demands=None)
    links = tuple(link for link in network.links if link.b not in exits_of(network))
    alone = replace(peered, routers=network.routers[: min(exits_of(network))], links=links)
    assume(not alone.is_flat)
    one, other = (sidestep.plan(each, scheme) for each in (peered, alone))
    for down, _ in (each for size in range(2) for each in verifier.scenarios(alone, size)):
        assert fates(one, down) == fates(other, down)


@given(plans(lambda networks: networks | with_bundles(networks)), st.integers(0, 3), st.data())
def test_counts_with_exits_and_members_are_those_of_brute_force(plan, k, data):
    drawn = data.draw(conditions(plan.network))
    assert_equals_twin(plan, k if len(drawn["failures"]) == 1 else min(k, 2), drawn)


@given(bundled | drained, SOME, st.booleans(), st.data())
def test_loads_with_exits_and_members_are_those_of_brute_force(network, scheme, skip, data):
    plan, drawn = sidestep.plan(network, scheme), data.draw(conditions(network))
    k, always = 3 if len(network.links) < 6 else 2, network.link_indices(drawn["down"])
    result = sidestep.link_load(plan, k, skip_partitions=skip, **drawn)
    highest = Counter()
    for size, tally in result.by_k.items():
        found = [
            [
                load.load(plan, row, links, routers, always, drawn["max_stack"], drawn["ttl"], left)
                for row in network.flows.detail.sum(axis=1)
            ]
            for links, routers, left in verifier.scenarios_with_capacity(
                network, size, drawn["failures"], drawn["down"]
            )
        ]
        kept = [loads for loads in found if not (skip and loads[0].partitions)]
        finite = [each for loads in kept if not any(it.loops for it in loads) for each in loads]
        assert (tally.scenarios, tally.skipped) == (len(kept), len(found) - len(kept))
        for own, its in (("max_avoidable_loss", "loss"), ("max_cut_off_share", "cut_off_share")):
            most = max((getattr(each, its) for loads in kept for each in loads), default=0)
            assert getattr(tally, own) == pytest.approx(most, abs=1e-9)
        peaks = [max(each.utilisations.values()) for each in finite]
        assert (tally.max_utilisation_without_loops or 0) == pytest.approx(max(peaks, default=0))
        for each in finite:
            for arc, utilisation in each.utilisations.items():
                name = network.links[arc // 2].name
                highest[name] = max(highest[name], utilisation)
    assert {each.link: each.utilisation for each in result.links} == pytest.approx(dict(highest))
    for each in result.links:
        if len(each.flows) < 5:
            carried = sum(flow.volume for flow in each.flows)
            assert carried == pytest.approx(each.utilisation * each.capacity, abs=1e-9)


@given(with_bundles(with_exits(networks(3, 1))), SOME, st.data())
def test_availability_with_exits_and_members_encloses_full_enumeration(network, scheme, data):
    plan, drawn = sidestep.plan(network, scheme), data.draw(conditions(network))
    failures = availability.failures_of(network, drawn["failures"], drawn["down"], 0.125)
    assume(len(failures) <= 9)
    result = sidestep.availability(plan, probability=0.125, precision=1e-6, top=99, **drawn)
    limits = drawn["down"], drawn["max_stack"], drawn["ttl"]
    exact = availability.availabilities(plan, failures, *limits)
    by_ends = {(each.source, each.target): each for each in result.by_flow}
    for flow, values in enumerate(exact):
        found = by_ends[network.ends_of(flow)]
        for bounds, value in zip((found.availability, found.best_possible), values, strict=True):
            assert Fraction(bounds.lower) <= value <= Fraction(bounds.upper) <= value + 2e-6
    costs = {
        frozenset(it.causes): it.minutes_per_year
        for it in (*result.costliest, *result.costliest_pairs)
    }
    expected = availability.costs(plan, failures, *limits)
    assert costs == pytest.approx({causes: minutes for causes, (minutes, _) in expected.items()})


@given(
    plans(lambda networks: with_delays(networks | with_bundles(networks))),
    st.sampled_from([None, 0.3, 0.6, 1.2]),
    st.sampled_from([0, 0, 1]),
    st.data(),
)
def test_delays_and_late_flows_are_those_of_brute_force(plan, limit, worst, data):
    network, drawn = plan.network, data.draw(conditions(plan.network))
    result = sidestep.verify(plan, 2, max_delay=limit, witnesses=99, worst=worst, **drawn)
    own = (
        [inf] * len(network.flows) if network.flows.max_delays is None else network.flows.max_delays
    )
    limits, first_late = [limit or inf if each == inf else each for each in own], {}
    for size, totals in verifier.verify(plan, 2, **drawn).items():
        late = [(flow, delay) for flow, _, delay in totals.delays if delay > limits[flow]]
        slowest = max((delay for _, _, delay in totals.delays), default=None)
        assert (result.by_k[size].max_delay, result.by_k[size].late) == (slowest, len(late))
        for flow, delay in late:
            first_late[flow] = min(first_late.get(flow, (inf, 0)), (size, -delay))
    assert sorted(
        (it.source, it.target, len(it.causes), -it.delay, it.limit) for it in result.late_witnesses
    ) == sorted(
        (*network.ends_of(flow), *first, limits[flow]) for flow, first in first_late.items()
    )
    assert not (first_late and result.survives(2))
    pairs = Counter(network.flows.pairs())
    for each in result.late_witnesses if max(pairs.values()) == 1 else ():
        walked = {key: drawn[key] for key in ("max_stack", "ttl")}
        down = [*drawn["down"], *each.failed]
        trace = sidestep.trace(plan, each.source, each.target, down=down, slowest=True, **walked)
        assert trace.delay == trace.max_delay == each.delay
        assert sum(hop.delay or 0 for hop in trace.hops) == pytest.approx(each.delay)


@given(with_delays(bundled), st.sampled_from(["ldp", "ti-lfa", "rmpls-link"]), st.data())
def test_blocks_change_none_of_this(network, scheme, data):
    drawn = data.draw(conditions(network))
    check_equal(network, scheme, 2, max_delay=0.5, witnesses=99, **drawn)
