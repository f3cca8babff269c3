"""`advise` against brute force, and the files that it reads and writes."""

import math
import tempfile
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sidestep
from sidestep.advice import metrics
from sidestep.network.model import Link

from helpers import EXAMPLES, network_of, run, run_json
from strategies import (
    networks,
    well_connected_networks,
    with_bundles,
    with_capacities,
    with_exits,
    with_some_flows,
)
from twins import load, verifier

small = with_some_flows(with_capacities(networks(5, 3, connected=True)))
meshed = with_some_flows(with_capacities(well_connected_networks()), most=10)
SCHEMES = st.sampled_from(["ldp", "lfa", "ti-lfa", "reconverge"])
fewer = settings(max_examples=max(3, settings().max_examples // 4))


def expected_loss(network, scheme, k):
    plan, volumes, total = sidestep.plan(network, scheme), network.flows.volumes, 0
    for size in range(k + 1):
        for down, _ in verifier.scenarios(network, size):
            chances = (
                it.probability if at in down else 1 - it.probability
                for at, it in enumerate(network.links)
            )
            loaded = load.load(plan, volumes, down, ())
            total += math.prod(chances) * (loaded.loss / volumes.sum() + loaded.cut_off_share)
    return total


def peaks(network, scheme, k, failures=("links",)):
    """Each link's highest utilisation."""
    plan, flows, found = sidestep.plan(network, scheme), network.flows, [0] * len(network.links)
    for size, volumes in product(
        range(k + 1), [flows.volumes] if flows.detail is None else flows.detail.sum(axis=1)
    ):
        for down, routers, left in verifier.scenarios_with_capacity(network, size, failures):
            for arc, own in load.load(plan, volumes, down, routers, left=left).utilisations.items():
                found[arc // 2] = max(found[arc // 2], own)
    return found


def with_link(network, index, **changes):
    links = (replace(it, **changes) if at == index else it for at, it in enumerate(network.links))
    return replace(network, links=tuple(links))


@fewer
@given(small, SCHEMES, st.integers(1, 2), st.randoms(use_true_random=True))
def test_the_first_link_is_the_one_that_brute_force_picks(network, scheme, k, random):
    links = (replace(each, probability=random.choice([0.001, 0.02])) for each in network.links)
    network, rows, worth = (
        replace(network, links=tuple(links)),
        ["a,b,metric,probability,price"],
        {},
    )
    before = expected_loss(network, scheme, k)
    for a, b in combinations(range(len(network.routers)), 2):
        metric, price = float(random.randint(1, 3)), random.randint(1, 9)
        rows.append(f"r{a},r{b},{metric},0.005,{price}")
        link = Link("new", a, b, (metric, metric), (10.0, 10.0), probability=0.005)
        after = expected_loss(replace(network, links=(*network.links, link)), scheme, k)
        if after < before * 0.995 * (1 - 1e-6):
            worth[f"r{a}", f"r{b}"] = (before - after) / price, after
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "new.csv")).write_text("\n".join(rows))
        advice = sidestep.advise(network, scheme, k, change="links", candidates=path, max_changes=1)
    assert advice.before.expected_loss == pytest.approx(before)
    assert len(advice.changes) == bool(worth)
    for change in advice.changes:
        own, after = worth[change.a, change.b]
        assert (own, after) == pytest.approx((max(worth.values())[0], advice.after.expected_loss))


@given(
    with_bundles(small | with_exits(small)),
    SCHEMES,
    st.integers(0, 2),
    st.sampled_from([("links",), ("members",), ("links", "routers", "members")]),
)
def test_capacity_is_enough_and_no_less_would_be(network, scheme, k, failures):
    advice = sidestep.advise(
        network, scheme, k, change="capacity", max_utilisation=0.4, failures=failures
    )
    changed = advice.changed()
    assert max(peaks(changed, scheme, k, failures)) <= 0.4 + 1e-9
    assert [it.before for it in advice.changes] == sorted(
        (it.before for it in advice.changes), reverse=True
    )
    for change in advice.changes:
        index = network.link_index(change.link)
        old, new = network.links[index], changed.links[index]
        if old.members == 1:
            assert change.after == pytest.approx(0.4, rel=1e-3)
        elif not old.member_shares:
            assert new.capacities[0] == pytest.approx(old.capacities[0] / old.members * new.members)
            fewer_members = new.members - 1
            capacities = tuple(it / new.members * fewer_members for it in new.capacities)
            less = with_link(changed, index, members=fewer_members, capacities=capacities)
            assert max(peaks(less, scheme, k, failures)) > 0.4


def protection(network, scheme):
    by_k = sidestep.verify(network, scheme=scheme).by_k.values()
    return [
        it for each in by_k for it in (each.delivered, each.traffic_share + 1e-9, not each.looped)
    ]


def greedy(network, scheme, steps):
    """The lowest utilisation that it reaches, with the handful of values that the manual names."""
    floor, best, changed = protection(network, scheme), max(peaks(network, scheme, 1)), set()
    last_resort = sum(link.metrics[0] for link in network.links) + 1
    for _ in range(steps):
        tried = []
        for index, link in enumerate(network.links):
            own = link.metrics[0]
            for value in {
                1,
                own - 1,
                own + 1,
                last_resort,
                *(round(own * it) for it in (0.5, 1.5, 2, 4)),
            } - {0}:
                version = with_link(network, index, metrics=(float(value), float(value)))
                is_safe = all(
                    a >= b - 1e-8 for a, b in zip(protection(version, scheme), floor, strict=True)
                )
                if index not in changed and is_safe:
                    tried.append((max(peaks(version, scheme, 1)), index, version))
        if tried and (found := min(tried, key=lambda it: it[0]))[0] < best:
            best, index, network = found
            changed.add(index)
    return best


@settings(max_examples=max(3, settings().max_examples // 8))
@given(meshed, st.sampled_from(["lfa", "ti-lfa", "reconverge"]), st.booleans())
def test_a_metric_is_as_good_as_greedy_and_keeps_protection(network, scheme, has_beam):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(metrics, "_WORK_FOR_THE_BEAM", metrics._WORK_FOR_THE_BEAM * has_beam)
        advice = sidestep.advise(network, scheme, change="metrics", max_changes=1)
    changed = advice.changed()
    assert advice.after.utilisation == pytest.approx(max(peaks(changed, scheme, 1)))
    assert advice.after.utilisation <= greedy(network, scheme, 1) + 1e-6
    assert sum(a != b for a, b in zip(network.links, changed.links, strict=True)) <= 1
    pairs = zip(protection(changed, scheme), protection(network, scheme), strict=True)
    assert all(now >= was - 1e-8 for now, was in pairs)


def test_two_metrics_are_found_where_neither_helps_alone():
    twice = network_of("A-B A-C C-B D-E D-F F-E B-D", "A>B:80 D>E:80")
    one, two = (sidestep.advise(twice, "ldp", 0, change="metrics", max_changes=it) for it in (1, 2))
    assert (one.changes, two.after.utilisation) == ((), 0.4)
    assert {(it.link, it.metric) for it in two.changes} == {("A--B", 2), ("D--E", 2)}
    assert "No metrics can do better" in " ".join(two.assumptions)


def test_without_candidates_it_closes_a_chain_and_stays_near_on_a_map():
    chain = sidestep.advise(network_of("A-B B-C C-D D-E"), change="links")
    assert ([it.link for it in chain.changes], chain.after.expected_loss) == (["A--E"], 0)
    (beside,) = sidestep.advise(network_of("B-A"), change="links").changes
    assert beside.link == "B--A#2"
    isp = sidestep.advise(EXAMPLES / "isp", change="links", failures="srlgs", max_changes=9)
    assert isp.after.cut_off == 0 < isp.before.cut_off
    ends = [{it.a, it.b} for it in (*isp.changes, *isp.alternatives)]
    assert not any(it & {"tromso", "oulu"} and it & {"malmo", "copenhagen"} for it in ends)


@pytest.mark.parametrize("change", ["links", "capacity", "metrics"])
def test_the_folder_that_it_writes_has_the_figures_that_it_shows(change, tmp_path):
    checks = "--scheme", "reconverge", "--failures", "srlgs"
    source = EXAMPLES / ("metro" if change == "metrics" else "isp")
    advice = run_json(
        "advise", source, *checks, "--change", change, "--max-changes", 1, "-o", tmp_path / "new"
    )
    again = run_json("advise", tmp_path / "new", *checks, "--change", "capacity")
    assert again["before"] == pytest.approx(advice["after"])
    found = sidestep.diff(source, tmp_path / "new", "ldp", 0)
    assert [*found.added_links, *found.changed_links] == [it["link"] for it in advice["changes"]]


def test_it_writes_over_no_input(tmp_path):
    sidestep.convert(EXAMPLES / "isp", tmp_path)
    before = (tmp_path / "links.csv").read_bytes()
    done = run("advise", tmp_path, "--change", "capacity", "-o", tmp_path, "--overwrite")
    assert (done.returncode, (tmp_path / "links.csv").read_bytes()) == (2, before)


def advised(tmp_path, text, source=EXAMPLES / "isp"):
    (tmp_path / "new.csv").write_text(text)
    return sidestep.advise(
        source, change="links", failures="srlgs", candidates=tmp_path / "new.csv"
    )


def test_candidates_take_units_and_what_they_lack_from_the_network(tmp_path):
    text = "From;To;Capacity;Price (EUR)\noulu;tromso;2x10000M;€ 1.200,50\nlulea;tromso;;€ 90,00\n"
    found = advised(tmp_path, text)
    by_link = {it.link: it for it in found.changes + found.alternatives}
    dear, cheap = by_link["oulu--tromso"], by_link["tromso--lulea#2"]
    assert (dear.capacity, dear.members, dear.price, cheap.capacity) == (20, 2, 1200.5, 100)
    assert (found.changes[0].link, cheap.metric) == (cheap.link, 50)
    assert any("took its metric" in each for each in found.assumptions)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\noulu,tromsoe\n", "new.csv:2: unknown router 'tromsoe'"),
        ("a,b\noulu,oulu\n", "to itself"),
        ("a,b\noulu,internet\n", "is an exit"),
        ("a,b,name\noulu,tromso,lulea--oulu\n", "named 'lulea--oulu' already"),
        ("a,b,price\noulu,tromso,5\noulu,malmo,\n", "new.csv:3: the link has no price"),
        ("a,b,price\noulu,tromso,-5\n", "no price of 0 or more"),
        ("a,b,price\noulu,tromso,500k\noulu,malmo,1.2M\n", "another unit"),
        ("a,b,metric\noulu,tromso,-1\n", "is negative"),
    ],
)
def test_a_bad_candidate_is_named(tmp_path, text, words):
    with pytest.raises(sidestep.InputError, match=words):
        advised(tmp_path, text)


def test_a_new_link_joins_an_area_that_both_its_ends_are_in(tmp_path):
    network = network_of("A-B@0 B-C@0 C-A@0 C-D@1 D-E@1")
    advice = sidestep.advise(network, "reconverge", change="links")
    assert [each.area for each in advice.changed().links[-1].areas] == ["1"]
    (tmp_path / "new.csv").write_text("a,b\nA,E\n")
    with pytest.raises(sidestep.InputError, match="not both in any one area"):
        sidestep.advise(network, change="links", candidates=tmp_path / "new.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"change": "metric"}, "Did you mean 'metrics'"),
        ({"change": "metrics", "scheme": "fbr"}, "does not go by the given metrics"),
        ({"change": "capacity", "candidates": "new.csv"}, "Use --change links"),
        ({"change": "links", "scheme": "installed"}, "Name the scheme that the routers run"),
        ({"change": "links", "max_changes": 0}, "1 or more"),
    ],
)
def test_a_request_that_makes_no_sense_is_refused(options, words):
    with pytest.raises(sidestep.InputError, match=words):
        sidestep.advise(EXAMPLES / "metro", **options)


def test_an_all_clear_says_what_it_rests_on():
    advice = sidestep.advise(EXAMPLES / "routers", change="capacity", max_utilisation=9)
    assert not advice.changes
    assert "Left out the failures of routers" in advice.summary
    assert any("own tables" in each for each in advice.assumptions)
    bare = sidestep.advise(network_of("A-B B-C C-A"), change="capacity")
    assert "traffic is made up" in bare.summary
    assert "capacity of 3 links is a guess" in bare.summary


def test_capacity_for_after_convergence_tells_what_is_left_before_it():
    settings = {"change": "capacity", "failures": "links,routers", "max_utilisation": 0.4}
    later = sidestep.advise(EXAMPLES / "isp", phase="notified", **settings)
    both = sidestep.advise(later.changed(), phase="local", **settings)
    assert f"Before convergence a link reaches {both.before.utilisation:.1%}" in later.summary
    assert max(both.after.utilisation, both.after.converged_utilisation) <= 0.4 + 1e-9
