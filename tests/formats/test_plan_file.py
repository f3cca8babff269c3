import io
import json
import zipfile
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sidestep
from sidestep import InputError
from sidestep.formats.text.files import write_atomically
from sidestep.support.notes import Note, warning

from helpers import EXAMPLES
from strategies import wild_plans


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("plans") / "metro.plan"
    sidestep.save_plan(sidestep.plan(EXAMPLES / "metro", "rmpls-node"), path)
    return path


def with_member(saved, name, change):
    path = saved.with_name("changed.plan")
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            new.writestr(member, change(old.read(member)) if member == name else old.read(member))
    return path


def with_array(saved, name, change):
    def rewrite(content):
        buffer = io.BytesIO()
        np.save(buffer, change(np.load(io.BytesIO(content))))
        return buffer.getvalue()

    return with_member(saved, f"{name}.npy", rewrite)


@given(wild_plans())
def test_a_plan_comes_back_whole(tmp_path_factory, plan):
    path = tmp_path_factory.getbasetemp() / "wild.plan"
    sidestep.save_plan(plan, path)
    loaded = sidestep.load_plan(path)
    assert list(loaded.tables) == list(plan.tables)
    assert loaded.stacks.rows() == plan.stacks.rows()
    for field in ("name", "routers", "links", "risk_groups", "assumptions", "notes"):
        assert getattr(loaded.network, field) == getattr(plan.network, field)
    for field in ("sources", "targets", "volumes"):
        assert (getattr(loaded.network.flows, field) == getattr(plan.network.flows, field)).all()


def test_notes_keep_their_codes_and_are_also_saved_as_sentences(saved):
    plan = sidestep.load_plan(saved)
    # A code that was saved counts, even where the text opens like a sentence of an older release.
    of_network = Note("survey", "No demands were given by sales."), warning("doubt", "Odd.")
    plan = replace(plan, network=replace(plan.network, notes=of_network), notes=("Plain.",))
    path = saved.with_name("notes.plan")
    sidestep.save_plan(plan.noting(Note("limit", "Coded.")), path)
    loaded = sidestep.load_plan(path)
    assert loaded.network.notes == of_network
    assert loaded.own_notes == (Note("scheme", "Plain."), Note("limit", "Coded."))
    with zipfile.ZipFile(path) as archive:
        header = json.loads(archive.read("plan.json"))
    assert [header[field] for field in ("version", "assumptions", "warnings", "notes")] == [
        2,
        ["No demands were given by sales.", "Odd."],
        ["Odd."],
        ["Plain.", "Coded."],
    ]


@given(st.data())
def test_a_cut_or_flipped_file_is_refused_or_unharmed(saved, data):
    content, path = bytearray(saved.read_bytes()), saved.with_name("damaged.plan")
    position = data.draw(st.integers(0, len(content) - 1))
    path.write_bytes(content[:position])
    with pytest.raises(InputError):
        sidestep.load_plan(path)
    content[position] ^= data.draw(st.integers(1, 255))
    path.write_bytes(content)
    try:
        loaded = sidestep.load_plan(path)
    except InputError:
        return
    assert list(loaded.tables) == list(sidestep.load_plan(saved).tables)


@pytest.mark.parametrize(
    "name",
    [
        "routers",
        "outs",
        "in_ports",
        "labels",
        "pops",
        "push_starts",
        "push_labels",
        "targets",
        "stack_starts",
    ],
)
def test_numbers_that_would_send_a_kernel_astray_are_refused(saved, name):
    with pytest.raises(InputError, match="damaged"):
        sidestep.load_plan(with_array(saved, name, lambda array: array + 2**21))


@pytest.mark.parametrize("scheme", ["reconverge", "rbpc-source"])
def test_a_notified_phase_that_does_not_fit_is_refused(tmp_path, scheme):
    sidestep.save_plan(sidestep.plan(EXAMPLES / "metro", scheme), tmp_path / "saved")
    names = (
        ("labels", "targets")
        if scheme == "reconverge"
        else ("link_flows", "link_starts", "stack_starts")
    )
    for name in (*names, "costs"):
        with pytest.raises(InputError, match="damaged"):
            sidestep.load_plan(
                with_array(tmp_path / "saved", f"reaction/{name}", lambda array: -1 - array)
            )


def test_a_pickle_is_never_loaded(saved):
    with pytest.raises(InputError, match="wrong type"):
        sidestep.load_plan(with_array(saved, "labels", lambda array: array.astype(object)))


def test_a_newer_version_asks_for_an_upgrade(saved):
    newer = with_member(
        saved, "plan.json", lambda old: old.replace(b'"version":2', b'"version":99')
    )
    with pytest.raises(InputError, match=r"version 99.*Upgrade"):
        sidestep.load_plan(newer)


def test_a_notified_phase_of_a_later_release_asks_for_an_upgrade(saved):
    newer = with_member(
        saved, "plan.json", lambda old: old.replace(b'"reaction":null', b'"reaction":"later"')
    )
    with pytest.raises(sidestep.SetupError, match=r"'later'.*Upgrade"):
        sidestep.load_plan(newer)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_every_file_as_it_was(tmp_path, monkeypatch, error):
    monkeypatch.setattr("os.fsync", Mock(side_effect=[None, error]))
    (tmp_path / "first").write_text("old")
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_atomically({tmp_path / "first": b"new", tmp_path / "second": b"new"})
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"first": "old"}
