"""Areas in tables and graph files."""

import pytest
from hypothesis import given

import sidestep
from sidestep.network.areas import parse_areas

from strategies import networks, with_areas, with_lans, with_overload


def read(folder, links, routers=""):
    (folder / "links.csv").write_text(links)
    if routers:
        (folder / "routers.csv").write_text(routers)
    return sidestep.load_network(folder)


@pytest.mark.parametrize("name", ["net", "net.graphml"])
@given(network=with_areas(networks() | with_lans(networks(5)) | with_overload(networks())))
def test_converting_loses_nothing(name, network, tmp_path_factory):
    output = tmp_path_factory.mktemp("areas") / name
    sidestep.convert(network, output)
    again = sidestep.load_network(output)
    assert again.routers == network.routers
    assert [(it.metrics, it.areas) for it in again.links] == [
        (it.metrics, it.areas) for it in network.links
    ]


@pytest.mark.parametrize(
    ("text", "areas"),
    [
        ("0.0.0.0", ("0",)),
        ("Area 51", ("51",)),
        ("1.0", ("1",)),  # as a spreadsheet may save it
        ("10.1.0.0", ("10.1.0.0",)),
        ("2+0", ("0", "2")),
        ("level-1-2", ("L2", "L1")),
        ("l2", ("L2",)),
        ("none", ()),
    ],
)
def test_an_area_is_read_as_people_write_it(text, areas):
    assert parse_areas(text) == areas


def test_a_column_of_regions_is_named_and_not_used(tmp_path):
    network = read(tmp_path, "a,b,area\nA,B,north\nB,C,south\n")
    assert network.is_flat
    assert any("may lose traffic that is delivered here" in note for note in network.assumptions)


@pytest.mark.parametrize(
    ("table", "areas"),
    [
        ("IS-IS level\nA,B,2\nB,C,1-2", ("L2", "L1")),
        ("area,level\nA,B,49.0001,L2\nB,C,49.0002,L1", ("L2", "L1")),
        ("area,level\nA,B,0,1\nB,C,1,2", ("0", "1")),
        ("circuit-type\nA,B,level-2-only\nB,C,level-1", ("L2", "L1")),
        ("level\nA,B,1\nB,C,3", ()),
    ],
)
def test_levels_may_have_a_column_of_their_own(table, areas, tmp_path):
    assert read(tmp_path, f"a,b,{table}\n").areas == areas


def test_a_stub_area_at_only_some_border_routers_is_told(tmp_path):
    links, routers = "a,b,area\nA,B,0\nB,C,1\nC,A,1\n", "name,area_options\nA,area 1 stub\n"
    assert any("route: B into area 1" in it for it in read(tmp_path, links, routers).assumptions)


def test_no_virtual_link_crosses_a_stub_area(tmp_path):
    routers = "name,area_options\nA,area 1 virtual-link B\nB,area 1 virtual-link A\nC,area 1 stub\n"
    with pytest.raises(sidestep.InputError, match="no virtual link may cross"):
        read(tmp_path, "a,b,area\nA,B,0\nB,C,1\nC,A,1\n", routers)


def test_it_is_enough_to_mark_the_links_outside_the_igp(tmp_path):
    network = read(tmp_path, "a,b,area\nA,B,\nB,C,None\n")
    assert [len(link.areas) for link in network.links] == [1, 0]


def test_a_guessed_loopback_is_told(tmp_path):
    links = "a,b,area\nA,B,0\nB,C,1\n"
    assert any("loopback of 1 border router" in it for it in read(tmp_path, links).assumptions)
    network = read(tmp_path, links, "name,loopback_area\nA,\nB,1\nC,\n")
    assert [own.loopback_metric for own in network.routers[1].areas] == [None, 0]
    assert not any("loopback" in it for it in network.assumptions)


@pytest.mark.parametrize(
    ("links", "options", "message"),
    [
        ("A,B,0\nB,C,west", "", "links.csv.*3.*the area is 'west'"),
        ("A,B,none\nB,C,none", "", "the IGP uses none of the links"),
        ("A,B,0\nB,C,L2", "", "mix OSPF areas and IS-IS levels"),
        ("A,B,\nB,C,1", "", "link A--B has no area"),
        ("A,B,0\nB,C,1", "area 0 stub", "of B, area 0 cannot be a stub area"),
        ("A,B,0\nB,C,1", "area 7 stub", "area 7 has no link at B"),
        ("A,B,0\nB,C,1", "area 1 virtual-link c", "There is no router c"),
        ("A,B,0\nB,C,1", "stub", "routers.csv.*gives 'stub' no area"),
        ("A,B,0\nB,C,1", "area 1 stubb", "stubb"),
        ("A,B,0\nB,C,1", "area 1 default-cost -1", "Use a number of 0 or more"),
        ("A,B,0\nB,C,1", "area 1 virtual-link C", "Give C `area 1 virtual-link B`"),
    ],
)
def test_a_contradiction_is_refused(links, options, message, tmp_path):
    with pytest.raises(sidestep.InputError, match=message):
        read(tmp_path, f"a,b,area\n{links}\n", f"name,area_options\nA,\nB,{options}\nC,\n")


def test_flattening_drops_the_notes_on_placing_things_in_areas(tmp_path):
    (tmp_path / "links.csv").write_text("a,b,metric,area\nA,B,1,0\nB,C,1,1\nC,A,1,none\n")
    (tmp_path / "exits.csv").write_text("exit,router\ninternet,A\n")
    network = sidestep.load_network(tmp_path)
    codes = {"areas", "unused-links", "peering-areas"}
    assert [note.text.split()[:3] for note in network.notes if note.code in codes] == [
        ["Took", "the", "loopback"],
        ["The", "IGP", "does"],
        ["Took", "each", "peering"],
    ]
    flat = sidestep.load_network(tmp_path, flat=True)
    assert {note.code for note in network.notes} ^ {note.code for note in flat.notes} == {
        *codes,
        "abr-standard",
        "flattened",
    }
