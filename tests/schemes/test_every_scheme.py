"""What holds for every registered scheme."""

import pytest
from hypothesis import given, settings

import sidestep
from sidestep.schemes.registry import SCHEMES

from helpers import EXAMPLES, ROOT, counts, network_of
from strategies import networks, with_lans, with_overload, with_some_flows
from twins import verifier as twin
from twins.graphs import has_a_way_without_transit

pytestmark = pytest.mark.parametrize("scheme", SCHEMES)
fewer = settings(max_examples=settings().max_examples // 3)

NOTIFIED = {"r3", "cspf-detour", "optimal-detour", "reconverge", "rbpc-source", "rbpc-hybrid"}
LOOP_FREE = {
    "fcp",
    *NOTIFIED,
    "fbr",
    "guided",
    "balanced",
    "ldp",
    "rsvp",
    "rsvp-frr",
    "plinko",
    "rmpls-link",
    "rmpls-node",
}
SURVIVES_A_LINK = {
    "e-ca",
    "guided",
    "balanced",
    "fcp",
    "ti-lfa",
    "ti-lfa-node",
    "rbpc-end-route",
    "rbpc-edge-bypass",
    "rsvp-frr",
    "plinko",
    "rmpls-link",
    "rmpls-node",
}
SURVIVES_A_ROUTER = {*NOTIFIED, "ti-lfa-node", "rsvp-frr", "rmpls-node"}


@fewer
@given(network=networks() | with_some_flows(networks()))
def test_it_keeps_its_guarantees(scheme, network):
    plan = sidestep.plan(network, scheme)
    result = sidestep.verify(plan, 3)
    assert result.flows == len(network.flows)
    assert result.phase == ("notified" if scheme in NOTIFIED else "local")
    assert result.survives(3 if scheme in NOTIFIED else 1 if scheme in SURVIVES_A_LINK else 0)
    if scheme in SURVIVES_A_ROUTER:
        assert sidestep.verify(plan, 1, failures="routers").survives(1)
    if scheme in LOOP_FREE:
        assert not any(tally.looped for tally in result.by_k.values())
    labels = plan.labels_in_use()
    assert ((labels >= 16) & (labels < 2**20)).all()


# These take a packet to the far end of the failed link, or just beyond, so they need a way there.
BYPASSES = {"rsvp-frr", "rmpls-link", "rmpls-node", "rbpc-edge-bypass"}


@fewer
@given(network=with_overload(networks() | with_lans(networks(max_routers=5))))
def test_it_keeps_them_around_lans_and_overloaded_routers(scheme, network):
    plan, routers = sidestep.plan(network, scheme), network.routers
    for size in range(3 if scheme in NOTIFIED else 2 if scheme in SURVIVES_A_LINK else 1):
        for down, _ in twin.scenarios(network, size):
            simulator = twin.Simulator(plan.notified(down))
            for flow, (source, target) in enumerate(network.flows.pairs()):
                if down and scheme not in NOTIFIED:
                    link = network.links[min(down)]
                    # A LAN repairs nothing, and no packet may turn back through its overloaded
                    # source. So in these two cases, only a repair at the source is sure.
                    is_special = routers[link.b].is_lan or routers[source].is_overloaded
                    if is_special and source != link.a:
                        continue
                    has_bypass = has_a_way_without_transit(network, link.a, link.b, down)
                    if scheme in BYPASSES and not has_bypass:
                        continue
                if has_a_way_without_transit(network, source, target, down):
                    assert simulator.fate(flow, down).outcome == "delivered", (flow, down)


def test_it_reports_what_routers_hold_for_the_notified_phase(scheme):
    """On a ring of four, each router starts flows over 1, 1 and 2 links."""
    rules = sidestep.plan(network_of("A-B B-C C-D D-A"), scheme).rules
    expected = {
        "rbpc-source": ("precomputed stack", 4),
        "rbpc-hybrid": ("precomputed stack", 4),
        "optimal-detour": ("link load", 8),
        "r3": ("splitting ratio", 8 * 4),  # three arcs round the ring, and the arc itself
    }
    assert (rules.held, rules.held_max_per_router) == expected.get(scheme, (None, 0))


def test_it_is_repeatable_and_survives_saving_and_exporting(scheme, tmp_path):
    plans = [sidestep.plan(EXAMPLES / "metro", scheme) for _ in range(2)]
    for number, plan in enumerate(plans):
        sidestep.save_plan(plan, tmp_path / f"{number}.plan")
    assert (tmp_path / "0.plan").read_bytes() == (tmp_path / "1.plan").read_bytes()
    assert sidestep.verify(sidestep.load_plan(tmp_path / "0.plan"), 2) == sidestep.verify(
        plans[0], 2
    )

    tables, flows = sidestep.export(plans[0], "aalwines", tmp_path)
    imported = sidestep.verify(sidestep.load_plan(tables, flows=flows), 2)
    assert imported.by_k == sidestep.verify(plans[0], 2, phase="local").by_k


def test_it_takes_a_network_in_pieces(scheme):
    result = sidestep.verify(sidestep.plan(network_of("A-B B-C C-A D-E"), scheme), 0)
    assert counts(result)[0] == (1, 8, 0, 8)
    assert result.flows == 20


def test_it_takes_a_network_without_links_or_flows(scheme):
    builder = sidestep.NetworkBuilder()
    builder.add_router("A")
    plan = sidestep.plan(builder.build(), scheme)
    assert counts(sidestep.verify(plan, 1)) == {0: (1, 0, 0, 0), 1: (0, 0, 0, 0)}


def test_it_is_described_and_documented(scheme):
    pages = ROOT / "docs" / "schemes.md", ROOT / "docs" / f"{scheme}.md"
    manual = "".join(page.read_text() for page in pages if page.exists())
    assert SCHEMES[scheme].summary.endswith(".")
    for name in (scheme, *SCHEMES[scheme].options):
        assert f"`{name}" in manual
