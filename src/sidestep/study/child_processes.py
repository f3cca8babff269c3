"""Measure a cell in a child process, which can be ended when the cell passes a limit."""

import os
import pickle
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import BinaryIO

import psutil

from sidestep.study.cells import Cell, CellLimits, Measurement
from sidestep.study.store import scheme_version
from sidestep.support.errors import SidestepError, described

_SECONDS_BETWEEN_CHECKS = 0.1


class ChildPool:
    """One child process for each cell that runs at once. They are reused, as starting is slow."""

    def __init__(self, threads_each: int = 1) -> None:
        self._threads, self._idle, self._all = threads_each, SimpleQueue[_Child](), set[_Child]()
        self._is_closed = False

    def measure(
        self, cell: Cell, scheme_version: str | None, limits: CellLimits
    ) -> Measurement | str:
        """Measure the cell in an idle or a new child. If that fails, return the reason."""
        try:
            child = self._idle.get_nowait()
        except Empty:
            self._all.add(child := _Child(self._threads))
        if self._is_closed:
            child.end()
        reply = child.ask(pickle.dumps((cell, scheme_version)), limits)
        if child.is_alive:
            self._idle.put(child)
        else:
            self._all.discard(child)
        return reply

    def close(self) -> None:
        self._is_closed = True
        for child in list(self._all):
            child.end()


def measure_on_worker(
    cell: Cell, scheme_version: str | None, limits: CellLimits
) -> Measurement | str:
    """Measure a cell on a Dask worker, in that worker's own pool. The children end with it."""
    return _on_this_worker.measure(cell, scheme_version, limits)


class _Child:
    def __init__(self, threads: int) -> None:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "SIDESTEP_THREADS": str(threads),
            "OPENBLAS_NUM_THREADS": "1",
        }
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "sidestep.study.child_processes"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is for the study to handle
        )
        self._reader, self._is_ready = ThreadPoolExecutor(1), False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def ask(self, request: bytes, limits: CellLimits) -> Measurement | str:
        requests, replies = self._process.stdin, self._process.stdout
        assert requests
        assert replies
        try:
            if not self._is_ready:  # its start does not count towards the cell's time
                self._is_ready = bool(pickle.load(replies))
            pickle.dump(request, requests)
            requests.flush()
            reply: Future[Measurement | str] = self._reader.submit(pickle.load, replies)
            reason = self._passed_limit(reply, limits)
            if reason is None:
                return reply.result()
        except (EOFError, OSError, ValueError, RuntimeError, pickle.PickleError, psutil.Error):
            reason = None
        self.end()
        status = self._process.returncode
        ending = f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
        return reason or f"its process {ending}. It crashed, or the machine ran out of memory."

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        self._reader.shutdown()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()

    def _passed_limit(self, reply: Future[Measurement | str], limits: CellLimits) -> str | None:
        start, watched = time.monotonic(), psutil.Process(self._process.pid)
        while not wait([reply], _SECONDS_BETWEEN_CHECKS).done:
            if limits.max_seconds and time.monotonic() - start > limits.max_seconds:
                return f"it passed its limit of {limits.max_seconds:g} s."
            if limits.max_gigabytes and watched.memory_info().rss > limits.max_gigabytes * 1e9:
                return f"it passed its limit of {limits.max_gigabytes:g} GB."
        return None


_on_this_worker = ChildPool()


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # a scheme that prints must not garble the replies
    sys.stdout = sys.stderr
    inbox = SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    reply: Measurement | str = "ready"
    while True:
        pickle.dump(reply, replies)
        replies.flush()
        reply = _measured(inbox.get())


def _listen(requests: BinaryIO, inbox: SimpleQueue[bytes]) -> None:
    """The pipe closes when the study ends, however it ends. Then so does this, even mid-cell."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def _measured(request: bytes) -> Measurement | str:
    """Measure the pickled cell. If that fails, return the reason."""
    try:
        cell, expected = pickle.loads(request)
        if (installed := scheme_version(cell)) != expected:
            return f"the worker has {installed or 'no such scheme'}, and the study {expected}."
        start = time.perf_counter()
        measurement: Measurement = cell.measure(**cell.arguments)
        measurement.seconds["seconds"] = time.perf_counter() - start
    except SidestepError as error:
        return str(error)
    except MemoryError:
        return "it ran out of memory."
    except Exception as error:  # a scheme's bug must cost no more than its own cells
        return described(error)
    return measurement


if __name__ == "__main__":
    main()
