"""What a lab's result says of itself. No packets are sent."""

from dataclasses import replace

import sidestep
from sidestep.dataplane.reaction import Phase
from sidestep.support.notes import Note, note_fields

CUT = sidestep.Cut("A--B", 12.5, True, 3, (), 0.0, 4, 4, 1)
LAB = sidestep.Lab(
    scheme="ldp",
    network="triangle",
    backend="ovs",
    machine="native",
    phase=Phase.LOCAL,
    scenarios=4,
    cases=24,
    agreed=24,
    fates={"delivered": 18, "dropped": 6},
    disagreements=(),
    probes=24,
    repeated_probes=0,
    max_stack=1,
    cuts=(CUT, CUT),
    median_outage_ms=12.5,
    kept=None,
    **note_fields([Note("no-demands", "No demands were given.")]),
)


def test_it_passes_if_every_case_agrees_and_every_cut_is_restored():
    assert LAB.passes
    assert replace(LAB, cuts=()).passes
    assert not replace(LAB, agreed=23).passes
    assert not replace(LAB, cuts=(CUT, replace(CUT, is_restored=False))).passes


def test_its_row_has_the_notes_once():
    (row,) = LAB.records()
    assert [key for key, it in row.items() if it == "No demands were given."] == ["assumptions"]
