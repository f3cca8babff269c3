"""Run a kernel on all cores, with progress, and stop promptly when interrupted."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from sidestep.support import progress
from sidestep.support.arrays import Bools
from sidestep.support.errors import InputError

Result = TypeVar("Result")

_WORKER = "sidestep-worker"
_MOST_CHUNKS = 256
_SECONDS_BETWEEN_REPORTS = 0.25


def thread_count() -> int:
    """SIDESTEP_THREADS or NUMBA_NUM_THREADS if set, else the cores that this process may use."""
    for variable in ("SIDESTEP_THREADS", "NUMBA_NUM_THREADS"):
        if value := os.environ.get(variable):
            if not value.isdecimal() or int(value) < 1:
                raise InputError(f"{variable} is {value!r}. Set it to 1 or more, or unset it.")
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_chunks(
    activity: str, work: Callable[[int, int, Bools], Result], count: int, *, smallest: int = 1
) -> Iterator[Result]:
    """Yield `work(first, end, stop)` for consecutive chunks of `range(count)`, in order.

    The chunks do not depend on the number of threads, so neither do sums of floats over them.
    `work` should return soon after `stop[0]` turns true.
    """
    size = max(smallest, -(-count // _MOST_CHUNKS))
    stop = np.zeros(1, np.bool_)
    if threading.current_thread().name.startswith(_WORKER):  # the cores are busy already
        yield from (work(first, min(first + size, count), stop) for first in range(0, count, size))
        return
    pool = ThreadPoolExecutor(thread_count(), _WORKER)
    try:
        firsts = range(0, count, size)
        pending = [pool.submit(work, first, min(first + size, count), stop) for first in firsts]
        pending.reverse()
        while pending:
            progress.report(activity, 1 - len(pending) / len(firsts))
            if wait(pending[-1:], _SECONDS_BETWEEN_REPORTS).done:
                yield pending.pop().result()
    finally:
        stop[0] = True
        pool.shutdown(wait=False, cancel_futures=True)
