"""Long work reports its progress to whoever listens; by default, nobody."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

Item = TypeVar("Item")
Listener: TypeAlias = Callable[[str, float], None]  # what is being done, and the share done

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
# What all threads wait for, such as compiling. The latest is reported in place of their own work.
delays: list[str] = []


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send all progress reports to `listener` while the block runs."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def held_at(activity: str, share_done: float) -> Iterator[None]:
    """Report this activity and share in place of the progress of whatever runs in the block."""
    outer = _listener.get() or (lambda *_: None)
    with listening(lambda *_: outer([activity, *delays][-1], share_done)):
        yield


def report(activity: str, share_done: float) -> None:
    if listener := _listener.get():
        listener([activity, *delays][-1], share_done)


def tracked(activity: str, items: Sequence[Item]) -> Iterator[Item]:
    """Yield the items, reporting how many have gone by."""
    for done, item in enumerate(items):
        report(activity, done / len(items))
        yield item
