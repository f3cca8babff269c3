"""The backup routes of real routers (FRRouting 8.4.4) on an Abilene-shaped network."""

from collections import defaultdict
from dataclasses import replace

import networkx as nx
import pytest

import sidestep

from helpers import DATA, needs_data, reference_rows

pytestmark = needs_data


def plan(scheme):
    return sidestep.plan(DATA / "frr-abilene" / "links.csv", scheme)


def protected(scheme):
    pairs = sidestep.coverage(plan(scheme))
    return {
        (each.router, each.destination): each.backup_next_hop for each in pairs if each.protected
    }


def theirs(name):
    backups = defaultdict(set)
    for row in reference_rows(f"frr-abilene/{name}.csv"):
        if row["backup_next_hop"]:
            backups[row["router"], row["destination"]].add(row["backup_next_hop"])
    return backups


def repair(plan, row):
    down = f"{row['router']}--{row['primary_next_hop']}"
    return sidestep.trace(plan, row["router"], row["destination"], down=down)


def test_lfa_protects_the_same_pairs_with_one_of_the_same_next_hops():
    ours, expected = protected("lfa"), theirs("lfa")
    assert len(ours) == len(expected) == 72
    assert all(next_hop in expected[pair] for pair, next_hop in ours.items())


def test_ti_lfa_takes_the_same_walks():
    ours, rows = plan("ti-lfa"), reference_rows("frr-abilene/tilfa-link.csv")
    assert len(rows) == 110
    assert [">".join(repair(ours, row).path) for row in rows] == [row["walk"] for row in rows]


@pytest.mark.parametrize(
    "files", [["isis-database"], ["isis-database", "isis-hostname"], ["ospf-database"]], ids=str
)
def test_their_databases_give_the_same_network_and_walks(tmp_path, files):
    pasted = "".join((DATA / "frr-abilene" / f"{name}.txt").read_text() for name in files)
    (tmp_path / "dump").write_text(pasted)
    network, rows = (
        sidestep.load_network(tmp_path / "dump"),
        reference_rows("frr-abilene/links.csv"),
    )
    assert any("Inferred" in each for each in network.assumptions) == (files == ["isis-database"])

    addresses = reference_rows("frr-abilene/addresses.csv")
    names = {row["loopback"].removesuffix("/32"): row["router"] for row in addresses}
    routers = [replace(each, name=names.get(each.name, each.name)) for each in network.routers]
    assert {
        (frozenset((routers[link.a].name, routers[link.b].name)), link.metrics)
        for link in network.links
    } == {(frozenset((row["a"], row["b"])), (int(row["metric"]),) * 2) for row in rows}
    assert len(network.links) == len(rows)

    ours = sidestep.plan(replace(network, routers=tuple(routers)), "ti-lfa")
    repairs = reference_rows("frr-abilene/tilfa-link.csv")
    assert repairs
    assert [">".join(repair(ours, row).path) for row in repairs] == [row["walk"] for row in repairs]


def test_node_protection_agrees_where_theirs_is_sound_and_never_loops():
    ours, rows = plan("ti-lfa-node"), reference_rows("frr-abilene/tilfa-node.csv")
    sound, looping = ([row for row in rows if row["check"] == check] for check in ("ok", "LOOPS"))
    assert (len(sound), len(looping)) == (78, 4)
    assert [">".join(repair(ours, row).path) for row in sound] == [row["walk"] for row in sound]
    for row in looping:
        trace = repair(ours, row)
        assert trace.outcome == "delivered"
        assert row["primary_next_hop"] not in trace.path
        assert len(set(trace.path)) == len(trace.path)


def test_remote_lfa_protects_more_because_of_the_extended_p_space():
    """Their 85 have an LFA, or a PQ node of the plain P-space on the post-convergence path."""
    assert len(protected("rlfa")) == 110
    assert sidestep.verify(plan("rlfa"), 1).survives(1)

    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (row["a"], row["b"], int(row["metric"])) for row in reference_rows("frr-abilene/links.csv")
    )
    away, narrow = dict(nx.all_pairs_dijkstra_path_length(graph)), set(protected("lfa"))
    for row in reference_rows("frr-abilene/rlfa.csv"):
        near, far = row["router"], row["primary_next_hop"]
        without = nx.restricted_view(graph, [], [(near, far)])
        for each in nx.dijkstra_path(without, near, row["destination"])[1:]:
            in_p_space = away[near][each] < away[near][far] + away[far][each]
            if in_p_space and away[each][far] < away[each][near] + away[near][far]:
                narrow.add((near, row["destination"]))
    assert narrow == set(theirs("rlfa"))
    assert len(narrow) == 85
