"""GML, NetworkX, the catalogue, and generated demands."""

import networkx as nx
import pytest

import sidestep
from sidestep import InputError

GML = """Creator "a [tool]"
graph [
  # a comment
  node [ id 0 label "Port &amp; Quay" Latitude 1.5 Longitude -2 ]
  node [ id 1 label "Hub" graphics [ x 1 ] ]
  node [ id 2 label "Hub" ]
  node [ id 3 label "" ]
  edge [ source 0 target 1 LinkSpeedRaw 1e9 ]
  edge [ source 1 target 0 weight 7 ]
  edge [ source 2 target 2 ]
]
"""


def load_gml(tmp_path, content):
    (tmp_path / "net.txt").write_text(content)
    return sidestep.load_network(tmp_path / "net.txt")


def test_gml_with_repeated_labels_and_undeclared_parallel_links(tmp_path):
    network = load_gml(tmp_path, GML)
    assert [router.name for router in network.routers] == ["Port & Quay", "Hub_1", "Hub_2", "3"]
    assert (network.routers[0].latitude, network.routers[0].longitude) == (1.5, -2)
    assert [(link.metrics[0], link.capacities[0]) for link in network.links] == [
        (1, 1e9),
        (7, None),
    ]
    assert sidestep.info(network).components == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("target 1", "target 9", ":8: the edge ends at node '9', which is not declared"),
        ("id 2", "id 1", ":6: node '1' is declared twice"),
        ("weight 7", "weight -7", ":9: .* is negative"),
        ("weight 7", 'weight "high"', ":9: weight is 'high'"),
        ("source 2 ", "", ":10: the edge has no 'source'"),
        ("target 2 ]\n]\n", "tar", ":10: the file ends inside the edge"),
    ],
)
def test_bad_gml_gets_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"net.txt{message}"):
        load_gml(tmp_path, GML.replace(old, new))


def test_gml_cut_off_anywhere_is_refused(tmp_path):
    for size in range(len(GML) - 2):
        with pytest.raises(InputError):
            load_gml(tmp_path, GML[:size])


def test_opposite_edges_of_a_digraph_are_one_link():
    graph = nx.MultiDiGraph([(1, 2, {"weight": 3}), (2, 1, {"weight": 4}), (2, 3, {"capacity": 9})])
    network = sidestep.load_network(graph)
    assert [(link.name, link.metrics) for link in network.links] == [
        ("1--2", (3, 4)),
        ("2--3", (1, 1)),
    ]
    assert "Took 1 link listed in one direction only as two-way: 2--3." in network.assumptions


def test_a_multigraph_keeps_its_parallel_links():
    assert sidestep.verify(sidestep.plan(nx.MultiGraph([(1, 2), (1, 2)]), "ldp")).survives(1)


def test_the_catalogue_has_networks_with_and_without_demands():
    att, polska = (
        sidestep.load_network(f"topohub:{key}") for key in ("topozoo/AttMpls", "sndlib/polska")
    )
    assert (len(att.routers), len(att.links), len(att.flows)) == (25, 56, 600)
    assert len(polska.flows) == 66
    with pytest.raises(InputError, match="Did you mean 'topozoo/AttMpls'"):
        sidestep.load_network("topohub:attmpls")


def pairs(pattern, seed=0):
    flows = sidestep.load_network(nx.star_graph(5), demands=pattern, seed=seed).flows
    ends = zip(flows.sources.tolist(), flows.targets.tolist(), strict=True)
    return dict(zip(ends, flows.volumes, strict=True))


def test_demand_patterns():
    assert pairs("random:30") == pairs("all-pairs")
    assert len(pairs("random:7")) == 7
    assert pairs("random:7", 1) == pairs("random:7", 1) != pairs("random:7", 2)
    assert [source for source, target in pairs("one-per-router") if source != target] == [*range(6)]
    gravity = pairs("gravity")
    assert gravity[0, 1] == pytest.approx(5 * gravity[2, 1])
    assert sum(gravity[source, 1] for source in (0, 2, 3, 4, 5)) == pytest.approx(40)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [("random:31", "from 1 to 30"), ("random:x", "from 1 to 30"), ("gravty", "mean 'gravity'")],
)
def test_bad_demand_patterns(pattern, message):
    with pytest.raises(InputError, match=message):
        pairs(pattern)
