import json

import pytest
from hypothesis import given

import sidestep
from sidestep import InputError

from helpers import network_of
from strategies import mutations, wild_plans

TABLES = """{"network": {"name": "pair", "routers": [
  {"name": "A", "interfaces": [{"names": ["iA", "up"], "routing_table": {
    "blue": [{"out": "up", "priority": 0, "ops": [{"swap": 30}, {"push": "16"}]}],
    "null": [{"out": "up", "priority": 0, "ops": [{"push": "16"}]}]}}]},
  {"name": "B", "interfaces": [
    {"name": "down", "routing_table": {
      "16": [{"out": "local_lookup", "priority": 0, "ops": [{"pop": ""}]}]}},
    {"name": "loop_back", "routing_table": {
      "30": [{"out": "customer", "priority": 0, "ops": [{"pop": ""}]}]}},
    {"names": ["local_lookup", "customer"], "routing_table": {}}]}],
 "links": [
  {"from_router": "A", "from_interface": "up", "to_router": "B", "to_interface": "down"},
  {"from_router": "B", "from_interface": "down", "to_router": "A", "to_interface": "up"},
  {"from_router": "B", "from_interface": "local_lookup",
   "to_router": "B", "to_interface": "loop_back"}]}}
"""


def load(folder, tables=TABLES, flows="ingress,labels,egress\nA,blue,B\nA,99.0,B\n"):
    (folder / "dataplane.json").write_text(tables)
    (folder / "flows.csv").write_text(flows)
    return sidestep.load_plan(folder / "dataplane.json", flows=folder / "flows.csv")


def test_tables_per_interface_named_labels_and_one_way_records(tmp_path):
    plan = load(tmp_path)
    result = sidestep.verify(plan, 0)
    assert (result.links, result.flows, result.by_k[0].delivered, result.max_stack) == (1, 2, 1, 2)
    assert "Numbered 1 label anew: blue is 17." in result.assumptions
    assert "Left out the rules for unlabelled packets ('null')." in result.assumptions
    assert sidestep.trace(plan, "A", "B").reason == "there is no rule for label 99"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"out": "customer"',
            '"out": "costumer"',
            "router 'B': label 30: unknown interface.*'customer'",
        ),
        ('"swap"', '"swop"', "router 'A': label blue: unknown operation 'swop'"),
        (
            '"to_router": "A"',
            '"to_router": "a"',
            r"links\[1\]: unknown router 'a'. Did you mean 'A'",
        ),
        ('"priority": 0, "ops": [{"swap"', '"ops": [{"swap"', "missing required field `priority`"),
        ('"loop_back"}]}}', '"loop_ba', "dataplane.json:1[56]: the JSON is cut off"),
    ],
)
def test_bad_tables_get_their_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TABLES.replace(old, new))


def test_a_flow_at_an_unknown_router_gets_its_line(tmp_path):
    with pytest.raises(InputError, match=r"flows.csv:2: unknown router 'C'"):
        load(tmp_path, flows="ingress,labels,egress\nA,16,C\n")


@given(wild_plans())
def test_any_tables_survive_the_round_trip(tmp_path_factory, plan):
    tables, flows = sidestep.export(plan, "aalwines", tmp_path_factory.getbasetemp() / "round-trip")
    imported = sidestep.load_plan(tables, flows=flows)
    assert imported.network.links == plan.network.links
    assert sidestep.verify(imported, 2).by_k == sidestep.verify(plan, 2).by_k


def test_the_export_follows_the_conventions(tmp_path):
    tables, flows = sidestep.export(
        sidestep.plan(network_of("A-B A-B", "A>B"), "ldp"), "aalwines", tmp_path
    )
    document = json.loads(tables.read_text())["network"]
    assert flows.read_text() == "ingress,labels,egress\nA,16,B\n"
    assert [(link["from_interface"], link.get("bidirectional")) for link in document["links"]] == [
        ("A--B", True),
        ("A--B#2", True),
        ("local_lookup", None),
        ("local_lookup", None),
    ]
    interfaces = document["routers"][1]["interfaces"][0]
    assert interfaces["names"] == ["iB", "A--B", "A--B#2", "loop_back"]
    assert interfaces["routing_table"] == {
        "16": [{"out": "local_lookup", "priority": 0, "ops": [{"pop": ""}]}]
    }


def test_a_name_like_a_formula_stays_text_and_comes_back(tmp_path):
    plan = sidestep.plan(network_of("=1+1-@B", "=1+1>@B"), "rsvp")
    tables, flows = sidestep.export(plan, "aalwines", tmp_path)
    assert flows.read_text().splitlines()[1] == "'=1+1,16,'@B"
    assert (
        sidestep.trace(sidestep.load_plan(tables, flows=flows), "=1+1", "@B").outcome == "delivered"
    )


@given(content=mutations(TABLES))
def test_mutated_tables_give_a_plan_or_our_error(tmp_path_factory, content):
    try:
        outcome = sidestep.verify(load(tmp_path_factory.mktemp("mutated"), content), 0).flows == 2
    except InputError as error:
        outcome = "dataplane.json" in str(error) or "flows.csv" in str(error)
    assert outcome
