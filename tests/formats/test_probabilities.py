"""Where the probability of a failure comes from."""

import pytest

import sidestep
from sidestep.analysis.failures import FailureModel, Rates, probabilities_of


def read(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return sidestep.load_network(folder)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,probability\nX,Y,0.001\n",
        "a,b,Failure Probability\nX,Y,1E-03\n",
        "a,b,probability (%)\nX,Y,0.1\n",
        "a,b,unavailability\nX,Y,0.1%\n",
        "a;b;probability\nX;Y;0,1 %\n",
        "a,b,availability\nX,Y,0.999\n",
        "a,b,availability\nX,Y,99.9\n",
        "a;b;Availability %\nX;Y;99,9\n",
        "a,b,mtbf,mttr\nX,Y,3996,4\n",
        "a,b,mtbf_hours,mttr_minutes\nX,Y,3996,240\n",
        "a,b,MTBF (days),MTTR [h]\nX,Y,166.5,4\n",
        "a,b,mtbf,mttr\nX,Y,999 days,24h\n",
        "a,b,probability,mtbf,mttr\nX,Y,0.001,1,1\n",
    ],
)
def test_one_in_a_thousand_as_people_write_it(tmp_path, text):
    assert read(tmp_path, links=text).links[0].probability == pytest.approx(0.001, rel=1e-9)


@pytest.mark.parametrize(
    ("header", "cell", "km"),
    [
        ("length", "120", 120),
        ("length_km", "120", 120),
        ("Length (in m)", "1500", 1.5),
        ("Distance (miles)", "100", 160.9344),
        ("length", "2.5km", 2.5),
        ("length", "n/a", None),
    ],
)
def test_lengths(tmp_path, header, cell, km):
    assert read(tmp_path, links=f"a,b,{header}\nX,Y,{cell}\n").links[0].length == pytest.approx(km)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b,probability\nX,Y,1.5\n", r"links.csv:2: .* from 0 to below 1"),
        ("a,b,probability\nX,Y,often\n", "links.csv:2: probability 'often' is not a number"),
        ("a,b,availability\nX,Y,101\n", "links.csv:2: availability is 101"),
        ("a,b,mtbf\nX,Y,4000\n", "links.csv:2: there is an mtbf and no mttr"),
        ("a,b,mtbf,mttr\nX,Y,0,4\n", "links.csv:2: mtbf is 0"),
        ("a,b,length\nX,Y,-1\n", "links.csv:2: the length .* is negative"),
        ("a,b,length (ft)\nX,Y,1\n", "links.csv:1: cannot tell the unit"),
    ],
)
def test_bad_values_are_refused_with_their_place(tmp_path, text, message):
    with pytest.raises(sidestep.InputError, match=message):
        read(tmp_path, links=text)


@pytest.fixture
def mixed(tmp_path):
    """A link with a probability, one with a length, and one with only its ends a degree apart."""
    return read(
        tmp_path / "mixed",
        links="a,b,probability,length\nX,Y,0.02,7\nY,Z,,1000\nZ,X,,\n",
        routers="name,lat,lon,mtbf,mttr\nX,0,0,99,1\nY,,,,\nZ,0,1,,\n",
        srlgs="group,link,probability\nduct,X--Y,\nduct,Y--Z,0.004\n",
    )


def by_length(km, cuts, hours):
    return hours / (hours + 8766 / (cuts * km / 1000))


@pytest.mark.parametrize(
    ("rates", "links", "others"),
    [
        (Rates(), [0.02, by_length(1000, 2.7, 12), 0.001], 0.001),
        (Rates(probability=0.05), [0.02, 0.05, 0.05], 0.05),
        (Rates(0.05, 1, 4), [0.02, by_length(1000, 1, 4), by_length(111.195, 1, 4)], 0.05),
    ],
)
def test_what_is_given_comes_before_what_is_assumed(mixed, rates, links, others):
    found, notes = probabilities_of(FailureModel.of(mixed, "links,routers,srlgs"), rates)
    assert found.tolist() == pytest.approx([*links, 0.01, others, others, 0.004], rel=1e-5)
    assert f"Gave failure probability {others} to 2 routers without one." in map(str, notes)


def test_kinds_with_a_probability_fail_by_default_and_all_of_it_is_kept(mixed, tmp_path):
    plan = sidestep.plan(mixed, "guided")
    result = sidestep.availability(plan)
    assert result.failures == ("links", "routers", "srlgs")
    sidestep.save_plan(plan, tmp_path / "saved.plan")
    assert sidestep.availability(sidestep.load_plan(tmp_path / "saved.plan")) == result
    for output in (tmp_path / "copy", tmp_path / "copy.graphml"):
        sidestep.convert(mixed, output)
        again = sidestep.load_network(output)
        assert (again.links, again.routers) == (mixed.links, mixed.routers)
    assert sidestep.load_network(tmp_path / "copy").risk_groups == mixed.risk_groups


def test_a_group_has_one_probability(tmp_path):
    groups = "group,link,probability\nduct,X--Y,0.1\nduct,Y--Z,0.2\n"
    with pytest.raises(sidestep.InputError, match=r"srlgs.csv:3: group 'duct' .* 0.1 above"):
        read(tmp_path, links="a,b\nX,Y\nY,Z\n", srlgs=groups)


def test_a_merged_bundle_fails_as_often_as_its_worst_member(tmp_path):
    network = read(tmp_path, links="a,b,probability\nX,Y,\nX,Y,0.2\nX,Y,0.1\n")
    assert sidestep.load_network(network, merge_parallel=True).links[0].probability == 0.2
