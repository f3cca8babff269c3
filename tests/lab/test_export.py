"""What each forwarding plane refuses, and why."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep import LOOPBACK, Rewrite
from sidestep.analysis.stack_depth import too_deep
from sidestep.formats.backends.entries import slots_of

from helpers import hand_made, network_of
from strategies import networks, wild_plans
from twins import verifier as twin

ABILENE = "topohub:topozoo/Abilene"


class Overflows(twin.Simulator):
    """Notes a packet that is dropped for its depth."""

    seen = False

    def apply(self, rule, stack):
        pops, pushes = rule.rewrite
        is_kept = pops <= len(stack) and rule.out != twin.OUTSIDE
        self.seen |= is_kept and len(stack) - pops + len(pushes) > self.max_stack
        return super().apply(rule, stack)


def overflows(plan, most, flow, down):
    simulator = Overflows(plan, most)
    outcome = simulator.fate(flow, down).outcome
    # The twin stops at the first loop, so it cannot rule out a deep stack on another branch.
    return (
        simulator.seen
        or len(plan.stacks.row(flow)) > most
        or (None if outcome == "looped" else False)
    )


@given(
    wild_plans()
    | st.builds(sidestep.plan, networks(5, 3), st.sampled_from(["rmpls-node", "ti-lfa"])),
    st.integers(1, 3),
)
def test_a_witness_of_depth_is_real_and_none_is_missed(plan, most):
    network = plan.network
    if found := too_deep(plan, most):
        assert overflows(plan, most, found.flow, found.down) is not False
    else:
        for size in range(len(network.links) + 1):
            for down, _ in twin.scenarios(network, size):
                assert not any(
                    overflows(plan, most, flow, down) for flow in range(len(network.flows))
                )


def test_open_vswitch_refuses_deep_stacks_with_a_witness_unless_the_cap_is_accepted(tmp_path):
    plan = sidestep.plan(ABILENE, "rmpls-node")
    with pytest.raises(sidestep.InputError, match="--max-stack 3") as refusal:
        sidestep.export(plan, "ovs", tmp_path)
    assert list(tmp_path.iterdir()) == []
    down, *ends = re.search(
        "with (.*) down, the flow from (.*) to (.*) gets 4", str(refusal.value)
    ).groups()
    assert "deeper than 3" in sidestep.trace(plan, *ends, down=down.split(", "), max_stack=3).reason
    assert len(sidestep.export(plan, "ovs", tmp_path, max_stack=3)) == 2 + 2 * 11


@pytest.mark.parametrize(
    ("scheme", "plane", "options", "reason"),
    [
        ("dag-frr", "linux", {}, "matches on the in-port"),
        ("r3", "ovs", {}, "once routers are notified"),
        ("rsvp", "ovs", {"max_stack": 2}, "beyond 3 labels, not 2"),
        ("rsvp", "linux", {"max_stack": 3}, "no limit on the stack"),
        (None, "linux", {}, "pops several labels"),
    ],
)
def test_what_a_plane_cannot_express_is_refused(scheme, plane, options, reason, tmp_path):
    network = network_of("A-B B-C C-A", "A>B")
    by_hand = hand_made(network, [("A", 16, LOOPBACK, Rewrite(2))], [[16, 16]])
    with pytest.raises(sidestep.InputError, match=reason):
        sidestep.export(
            sidestep.plan(network, scheme) if scheme else by_hand, plane, tmp_path, **options
        )


@pytest.mark.parametrize("plane", ["ovs", "linux"])
def test_names_are_only_in_sheets_and_json(plane, tmp_path):
    plan = sidestep.plan(ABILENE, "r3")
    files = sidestep.export(plan, plane, tmp_path, phase="local")
    assert sum(file.suffix not in (".csv", ".json") for file in files) >= len(plan.network.routers)
    for file in files:
        assert ("Houston" in file.read_text()) <= (file.suffix in (".csv", ".json"))
    assert "Houston,r8,10.0.8.0/24" in (tmp_path / "routers.csv").read_text()


@pytest.mark.parametrize(("plane", "file"), [("ovs", "r0.flows"), ("linux", "r0.sysctl")])
def test_the_files_state_their_ttl_mode(plane, file, tmp_path):
    sidestep.export(sidestep.plan(network_of("A-B"), "ldp"), plane, tmp_path)
    text = (tmp_path / file).read_text()
    assert re.search("^# TTL: .*uniform model.*RFC 3443", text, re.MULTILINE)
    assert ("net.mpls.ip_ttl_propagate = 1\n" in text) == (plane == "linux")


@given(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=6))
def test_slots_keep_every_branch_and_about_its_share(weights):
    slots = slots_of(weights)
    for count, weight in zip(slots, weights, strict=True):
        assert count >= 1
        assert count / sum(slots) == pytest.approx(weight / sum(weights), abs=len(weights) / 48)
