import re

import pytest

import sidestep

from helpers import DATA, needs_data, reference_rows

pytestmark = needs_data

FORMATS = DATA / "formats"
ROWS = reference_rows("formats/expected.csv")


def demands_listed(network):
    """The reference counts records, of which we merge some and leave out others."""
    notes = (re.match(r"(?:Left out|Added) (\d+) demand", note) for note in network.assumptions)
    return len(network.flows) + sum(int(note[1]) for note in notes if note)


def rows_where(condition):
    return pytest.mark.parametrize(
        "row", list(filter(condition, ROWS)), ids=lambda row: row["path"]
    )


@rows_where(lambda row: row["routers"] and row["links"] != "0")
def test_a_network_has_its_counts(row):
    network = sidestep.load_network(FORMATS / row["path"])
    assert (len(network.endpoints), len(network.links)) == (int(row["routers"]), int(row["links"]))
    if row["demands"]:
        assert demands_listed(network) == int(row["demands"])
        assert sidestep.info(network).total_demand == pytest.approx(float(row["total_demand"]))


@rows_where(lambda row: row["path"].endswith(".demands"))
def test_repetita_demands_have_their_totals(row):
    graph = FORMATS / f"{row['path'].split('.')[0]}.graph"
    network = sidestep.load_network(graph, demands=FORMATS / row["path"])
    assert demands_listed(network) == int(row["demands"])
    assert sidestep.info(network).total_demand == float(row["total_demand"])


@rows_where(lambda row: row["path"] == "yates/abilene.demands.txt")
def test_a_yates_series_has_its_first_total(row):
    flows = sidestep.load_network(
        FORMATS / "yates/abilene.dot", demands=FORMATS / row["path"]
    ).flows
    assert (len(flows.matrices), len(flows)) == (36, int(row["demands"]))
    assert flows.detail[0].sum() == pytest.approx(float(row["total_demand"]), abs=0.01)


def test_an_sndlib_series_keeps_its_empty_step():
    steps = sorted(FORMATS.glob("sndlib/matrix-*.xml"))
    flows = sidestep.load_network(FORMATS / "sndlib/directed.xml", demands=steps).flows
    assert flows.detail.sum(axis=(1, 2)).tolist() == [4.25, 0]


def test_a_circuit_on_three_interfaces_is_refused():
    with pytest.raises(sidestep.InputError, match=r"csv:\d+: circuit_id 1 is on 3 interfaces"):
        sidestep.load_network(FORMATS / "pyntm/parallel_link_model_bad_circuit_id.csv")


def test_a_dump_of_one_lsp_is_refused():
    with pytest.raises(sidestep.InputError, match=r"txt:3: .* R1-X2, whose own LSP is missing"):
        sidestep.load_network(FORMATS / "lsdb_isis/junos_single_lsp.txt")


@pytest.mark.parametrize(
    ("file", "instance", "routers", "links"),
    [
        ("iosxr_verbose_4_instances.txt", "656", 6, 5),
        ("iosxr_verbose_4_instances.txt", "1000", 2, 1),
        ("iosxr_verbose_4_instances.txt", "isis:2001", 4, 3),
        ("nxos_detail_vrfs.txt", "VRF1", 2, 1),
    ],
)
def test_the_other_instances_have_their_counts(file, instance, routers, links):
    network = sidestep.load_network(FORMATS / "lsdb_isis" / file, instance=instance)
    assert (len(network.routers), len(network.links)) == (routers, links)
