import gzip

import pytest

import sidestep
from sidestep import InputError

from helpers import EXAMPLES

CLEAN = "a,b,metric,capacity\nZürich,Köln,2.5,10000\nKöln,Århus,10,\n"


def load(tmp_path, content, **settings):
    path = tmp_path / "links.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return sidestep.load_network(path, **settings)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace("10000", '"10,000"'),
        CLEAN.replace("10000", "1E+04"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("10000", "10.000"),
        CLEAN.replace(",", ";").replace(".", ",").replace("10000", "10\u00a0000"),
        "Backbone links,,,\n,,,\n" + CLEAN.replace("\n", "\n,,,\n") + "# checked in May\n",
        CLEAN.replace("a,b,metric,capacity", "From,To,IGP Cost,Bandwidth (Mbit/s)"),
        CLEAN.rstrip("\n"),
        f"```csv\n{CLEAN}```\n",
    ],
    ids=range(18),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    network = load(tmp_path, content)
    assert [router.name for router in network.routers] == ["Zürich", "Köln", "Århus"]
    assert [(link.metrics, link.capacities) for link in network.links] == [
        ((2.5, 2.5), (10000, 10000)),
        ((10, 10), (None, None)),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b,metric\nA,B,1\nB,C,-3\n", r"links.csv:3: the metric of link B--C, -3, is negative"),
        ("a,b,metric\nA,B,ten\n", r"links.csv:2: metric 'ten' is not a number"),
        ("a,b,metric\nA,B,nan\n", r"links.csv:2: metric 'nan' is not a number"),
        ("a,b,metric\nA,B,1e999\n", r"links.csv:2: .* not a finite number"),
        ("a;b;metric\nA;B;1.250\n", r"links.csv:2: metric '1.250' could mean 1.250 or 1250"),
        ("a,b,metric\nA,B,2,5\n", r"links.csv:2: the row has 4 cells"),
        ("a,b\nA,B\nC,\n", r"links.csv:3: the row has nothing in column 'b'"),
        ("a,b,metric\nA,B,1\nB,C", r"links.csv:3: the file ends in the middle of a row"),
        ('a,b\nA,"B\nC,D\n', r"links.csv:2: cannot read this row"),
        ("a,b,name\nA,B,x\nB,C,x\n", r"links.csv:3: two links are named 'x'"),
        ("left,right\nA,B\n", r"links.csv:1: .* needs the columns a,b"),
        ("a,b\n", r"links.csv: there are no rows under the header"),
        (CLEAN.encode() + b"K\xf6ln,A\n", r"links.csv:4: a character is cut off or damaged"),
        ("", r"links.csv: the file is empty"),
        (b"\x89PNG\0\0\1\2", r"links.csv: this is not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], r"links.csv: the gzip data is cut off"),
    ],
    ids=range(16),
)
def test_a_bad_file_gets_its_place_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


def test_routers_may_be_called_like_the_columns(tmp_path):
    assert [link.name for link in load(tmp_path, "a,b\na,b\nb,c\n").links] == ["a--b", "b--c"]
    assert (
        "Took line 1 of links.csv, A,B, as its header." in load(tmp_path, "A,B\nB,C\n").assumptions
    )
    with pytest.raises(InputError, match="no header"):
        load(tmp_path, "A,B,10\nB,C,10\n")


def test_a_header_that_is_repeated_is_no_link(tmp_path):
    assert len(load(tmp_path, "a,b,metric\nA,B,1\na,b,metric\nB,C,1\n").links) == 2


def test_links_are_named_and_found_in_either_order(tmp_path):
    network = load(tmp_path, "a,b,name\nA,B,\nB,A,\nA,B,\nB,C,east\nC,D,x\nD,C,y\n")
    assert [link.name for link in network.links] == ["A--B", "A--B#2", "A--B#3", "east", "x", "y"]
    assert network.link_indices(["B--A", "B--A#3", "C--B", "east"]) == [0, 2, 3]
    with pytest.raises(InputError, match="Name one of: 'x', 'y'"):
        network.link_index("C--D")
    with pytest.raises(InputError, match=r"unknown link 'eats'. Did you mean 'east'"):
        network.link_index("eats")


def test_directions_differ_and_merge_each_for_itself(tmp_path):
    content = "a,b,metric,reverse_metric,capacity,reverse_capacity\nA,B,21,1,10,1\nB,A,5,7,100,\n"
    assert load(tmp_path, content).links[0].metrics == (21, 1)
    (merged,) = load(tmp_path, content, merge_parallel=True).links
    assert (merged.metrics, merged.capacities) == ((7, 1), (110, 101))


def test_every_default_and_omission_is_among_the_assumptions(tmp_path):
    (tmp_path / "demands.csv").write_text("source,target,volume\nA,B,1\nA,A,5\nA,B,2\nB,A,0\n")
    (tmp_path / "routers.csv").write_text("name\nA\nlonely\n")
    load(tmp_path, "a,b,colour\nA,B,red\nB,B,blue\n")
    summary = sidestep.info(sidestep.load_network(tmp_path))
    assert (summary.routers, summary.links, summary.flows, summary.total_demand) == (3, 1, 1, 3)
    assert summary.assumptions == (
        "Ignored columns of links.csv: colour.",
        "Added 1 router that links.csv names and routers.csv does not: B.",
        "Left out 1 link from a router to itself, at B.",
        "Kept 1 router without a link: lonely.",
        "Gave metric 1 to 1 link without a metric.",
        "Left out 1 demand from a router to itself.",
        "Left out 1 demand of volume 0.",
        "Added 1 demand to an earlier one between the same routers.",
    )


def test_a_folder_brings_coordinates_demands_and_risk_groups():
    network = sidestep.load_network(EXAMPLES / "metro", merge_parallel=True)
    assert (network.routers[0].latitude, network.routers[0].longitude) == (52.52, 13.35)
    assert network.flows.volumes.sum() == 195.75
    assert [network.links[link].name for link in network.risk_groups[0].links] == [
        "core1--west",
        "south--core2",
    ]


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("demands", "source,target,volume\nnorth,sooth,1\n", ":2: unknown router 'sooth'.*'south'"),
        ("demands", "source,target,volume\nnorth,south,-1\n", ":2: .* has volume -1"),
        ("demands", "source,target,volume\nnorth,south,\n", ":2: the row has no volume"),
        ("demands", "source,target,volume\n", ": there are no rows"),
        ("srlgs", "group,link\nduct,core1--east\n", ":2: unknown link 'core1--east'"),
    ],
)
def test_bad_demands_and_risk_groups(tmp_path, option, content, message):
    (tmp_path / "extra.csv").write_text(content)
    with pytest.raises(InputError, match=f"extra.csv{message}"):
        sidestep.load_network(EXAMPLES / "metro", **{option: tmp_path / "extra.csv"})


def test_a_series_with_classes_from_one_file_or_several(tmp_path):
    rows = {"noon": "north,south,4,gold\nnorth,south,6,\n", "night": "east,west,2,gold\n"}
    for name, content in rows.items():
        (tmp_path / f"{name}.csv").write_text(f"source,target,volume,class\n{content}")
    lines = [f"{name},{line}\n" for name, content in rows.items() for line in content.split()]
    (tmp_path / "both.csv").write_text("matrix,source,target,volume,class\n" + "".join(lines))
    for demands in (tmp_path / "both.csv", [tmp_path / "noon.csv", tmp_path / "night.csv"]):
        plan = sidestep.plan(sidestep.load_network(EXAMPLES / "metro", demands=demands), "rsvp")
        sidestep.save_plan(plan, tmp_path / "saved")
        flows = sidestep.load_plan(tmp_path / "saved").network.flows
        assert (flows.matrices, flows.classes) == (("noon", "night"), ("gold", "default"))
        assert flows.detail.tolist() == [[[4, 0], [6, 0]], [[0, 2], [0, 0]]]
        assert flows.volumes.tolist() == [5, 1]


def test_missing_traffic_and_capacities_are_filled_in_and_listed(tmp_path):
    plan = sidestep.plan(load(tmp_path, "a,b,capacity\nA,B,10\nB,C,\nC,A,30\n"), "ldp")
    sidestep.save_plan(plan, tmp_path / "saved")
    result = sidestep.link_load(sidestep.load_plan(tmp_path / "saved"), 0)
    assert result.max_utilisation == pytest.approx(0.4)
    assert "Gave capacity 10 to 1 link without one, the median of the others." in result.assumptions
    assert "gravity" in result.assumptions[-1]


def test_a_network_whose_demands_are_all_zero_can_be_converted(tmp_path):
    (tmp_path / "zero.csv").write_text("source,target,volume,class\nA,B,0,voice\n")
    network = load(tmp_path, "a,b\nA,B\nB,C\n", demands=tmp_path / "zero.csv")
    sidestep.convert(network, tmp_path / "copy")
    again = sidestep.load_network(tmp_path / "copy")
    assert (again.links, len(again.flows)) == (network.links, 0)
