"""Dask distributed, as a place to run work. Workers need this same Sidestep, and no files."""

import hashlib
import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sidestep.support import progress
from sidestep.support.arguments import checked
from sidestep.support.errors import SetupError
from sidestep.support.installation import code_version

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_REPORTS = 0.5

_client: ContextVar[Any] = ContextVar("client", default=None)
_unpacked: dict[str, Callable[..., Any]] = {}  # on a worker: the latest work, by its digest


@checked
@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Run `verify`, `link_load`, `compare` and `run_study` on a Dask cluster, within a block.

    Parameters
    ----------
    address
        The address of the cluster's scheduler, such as tcp://head:8786. With None, this machine's
        cores are used.

    Returns
    -------
    context manager

    Raises
    ------
    SetupError
        If Dask is not installed, or the cluster cannot be used.

    Examples
    --------
    >>> with sidestep.on_cluster(None):
    ...     sidestep.verify("topohub:topozoo/Abilene", scheme="ti-lfa").survives(1)
    True
    """
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise SetupError("a cluster needs Dask. Run: pip install distributed") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise SetupError(
            f"cannot reach a Dask scheduler at {address!r}: {error}. Start one with "
            "`dask scheduler`, and give the address that it prints, such as tcp://HOST:8786."
        ) from None
    with client:
        token = _client.set(client)
        try:
            yield
        finally:
            _client.reset(token)


def is_on_cluster() -> bool:
    return _client.get() is not None


def map_on_cluster(
    activity: str, work: Callable[..., Any], calls: Sequence[tuple[Any, ...]]
) -> Iterator[tuple[int, Any]]:
    """Call `work` on the cluster once for each tuple in `calls`, and yield results as they finish.

    Each item is the call's position and its result. Earlier calls are started first. Dask repeats
    the calls of a worker that dies, and `work` travels to each worker once.
    """
    from concurrent.futures import CancelledError
    from queue import Empty, SimpleQueue

    from distributed import KilledWorker

    client = _client.get()
    packed = pickle.dumps(work)
    name = hashlib.sha256(packed).hexdigest()
    pending: dict[str, tuple[int, Any]] = {}  # by Dask's key: the call's number and its future
    finished = SimpleQueue[Any]()
    try:
        with warnings.catch_warnings():
            # Dask advises to scatter large data, but that is lost if its worker dies. So `work` is
            # sent as a task, which the scheduler keeps, and the advice is silenced.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(bytes, packed, pure=False)
            for number, call in enumerate(calls):
                arguments = code_version(), name, shared, pickle.dumps(call)
                future = client.submit(_run_on_worker, *arguments, pure=False, priority=-number)
                pending[future.key] = number, future
                future.add_done_callback(finished.put)
        while pending:
            try:
                number, future = pending.pop(finished.get(timeout=_SECONDS_BETWEEN_REPORTS).key)
            except Empty:
                is_idle = not client.nthreads()
            else:
                is_idle = False
                yield number, pickle.loads(future.result())
            progress.report(
                "Waiting for workers" if is_idle else activity, 1 - len(pending) / len(calls)
            )
    except (KilledWorker, CancelledError, OSError, ImportError) as error:
        raise SetupError(
            f"the cluster gave up on the work: {error}. Check its logs, and run this again."
        ) from None


def _run_on_worker(version: str, name: str, packed: bytes, arguments: bytes) -> bytes:
    """Run one pickled call on a Dask worker, and return its pickled result.

    Another version of Sidestep might misread the data, so nothing is unpickled until the versions
    have been compared. The function is kept under `name`, to be unpickled once for many calls.
    """
    if version != code_version():  # kernels would read arrays of another layout without looking
        raise SetupError(
            f"a worker has Sidestep {code_version()}, and this is {version}. "
            "Install the same on all of them."
        )
    work = _unpacked.get(name) or pickle.loads(packed)
    _unpacked.clear()
    _unpacked[name] = work
    return pickle.dumps(work(*pickle.loads(arguments)))
