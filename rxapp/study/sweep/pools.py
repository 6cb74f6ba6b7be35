"""Where batches run: in this process, in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ProcessPoolExecutor
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from rxapp.sim.core.errors import DeviceError, InputError
from rxapp.sim.core.options import whole_number
from rxapp.study.sweep.settings import Workers

_CONNECT_SECONDS = 10
_RESUME = "The finished points are kept; run the same command to resume."


class Pool(NamedTuple):
    """Something that runs calls."""

    submit: Callable[..., Future[Any]]
    slots: Callable[[], int]
    """How many calls it can run at once just now."""


def open_pool(workers: Workers) -> contextlib.AbstractContextManager[Pool]:
    """The pool that the settings ask for. Leaving it abandons whatever still runs."""
    if workers.scheduler:
        return _cluster(workers.scheduler)
    count = workers.count or _cores()
    return _processes(count) if count > 1 else _this_process()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def _this_process() -> Iterator[Pool]:
    def submit(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future

    with threadpool_limits(1):
        yield Pool(submit, lambda: 1)


@contextlib.contextmanager
def _processes(count: int) -> Iterator[Pool]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        yield Pool(pool.submit, lambda: count)
    except BrokenExecutor:
        raise DeviceError(f"A worker process died. {_RESUME}") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, use one core, and never outlive the parent."""

    def exit_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
    import rxapp.study.sweep.batches  # noqa: F401 (loads the libraries whose threads are limited)

    threadpool_limits(1)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            '--scheduler needs Dask: in the checkout, pip install ".[cluster]".'
        ) from None
    try:
        whole_number("The port", get_address_host_port(address)[1], 1, 65535)
    except (ValueError, NotImplementedError):
        raise InputError(f"--scheduler must be like tcp://HOST:PORT, not {address!r}.") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError:
        raise DeviceError(f"No Dask scheduler answers at {address}; start one there.") from None

    def slots() -> int:
        return sum(client.nthreads().values())

    try:
        yield Pool(client.get_executor(pure=False).submit, slots)
    except ImportError as error:
        raise DeviceError(f"Install this rxapp on every Dask worker: {error}.") from None
    except (KilledWorker, CancelledError, ConnectionError) as error:
        raise DeviceError(f"The Dask cluster failed ({type(error).__name__}). {_RESUME}") from None
    finally:
        client.close()
