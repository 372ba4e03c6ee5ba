# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs tasks on this machine's cores, or on a Dask cluster."""

import concurrent.futures
import contextlib
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .. import checks
from ..cores import core_count

# Calls the function on each tuple of arguments, and yields the results as they finish.
Mapper = Callable[[Callable[..., Any], Sequence[tuple]], Iterator[Any]]


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _local(count: int) -> Iterator[Mapper]:
    context = multiprocessing.get_context("fork")
    pool = concurrent.futures.ProcessPoolExecutor(count, context, _serve_parent, (os.getpid(),))

    def run(function: Callable[..., Any], tasks: Sequence[tuple]) -> Iterator[Any]:
        futures = [pool.submit(function, *task) for task in tasks]
        return (future.result() for future in concurrent.futures.as_completed(futures))

    try:
        yield run
    except concurrent.futures.BrokenExecutor:
        raise OSError(
            "a worker died, perhaps for lack of memory; the same command resumes"
        ) from None
    finally:
        for child in multiprocessing.active_children():
            child.terminate()
        pool.shutdown()


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    import distributed

    # Its threads log a lost connection with a traceback. The failure reaches us anyway.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at '{address}': {error}") from None

    def run(function: Callable[..., Any], tasks: Sequence[tuple]) -> Iterator[Any]:
        futures = [client.submit(function, *task, pure=False) for task in tasks]
        return (future.result() for future in distributed.as_completed(futures, loop=client.loop))

    with client:
        try:
            client.wait_for_workers(1, timeout=20)
        except TimeoutError:
            raise OSError(f"the Dask scheduler at '{address}' has no workers") from None
        try:
            yield run
        except Exception as error:
            failures = (concurrent.futures.CancelledError, distributed.KilledWorker)
            if client.status == "running" and not isinstance(error, failures):
                raise
            cause = error if client.status == "running" else f"lost the scheduler at '{address}'"
            raise OSError(f"the cluster failed ({cause}); the same command resumes") from None


def open_workers(
    count: int | None, scheduler: str | None
) -> contextlib.AbstractContextManager[Mapper]:
    if scheduler:
        return _cluster(scheduler)
    return _local(core_count() if count is None else checks.integer("--workers", count, 1, 1024))
