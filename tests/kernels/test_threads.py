"""Work that overlaps comes back in order, shows its progress, and stops with its caller."""

import threading
from concurrent.futures import CancelledError

import pytest

from sidestep.support import progress
from sidestep.support.threads import map_overlapping


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("SIDESTEP_THREADS", "2")


def test_results_keep_their_order_though_the_second_ends_first():
    has_ended, heard = threading.Event(), []

    def work(item):
        progress.report(item, 0.5)
        if item == "first":
            assert has_ended.wait(60)
        has_ended.set()
        return item

    with progress.listening(lambda activity, _: heard.append(activity)):
        assert list(map_overlapping(work, ["first", "second"])) == ["first", "second"]
    assert heard[-1] == "second"


def test_an_error_stops_the_other_item_at_its_next_report():
    has_begun, may_report, was_stopped = (threading.Event() for _ in range(3))

    def work(item):
        if item == "fails":
            has_begun.wait(60)
            raise ZeroDivisionError
        has_begun.set()
        may_report.wait(60)
        try:
            progress.report(item, 0.5)
        except CancelledError:
            was_stopped.set()

    with pytest.raises(ZeroDivisionError):
        list(map_overlapping(work, ["fails", "goes on"]))
    may_report.set()
    assert was_stopped.wait(60)
