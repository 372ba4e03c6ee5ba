# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs tasks on this machine's cores, unless a Dask cluster is named."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .. import checks
from ..cores import core_count
from .cluster import open_cluster

# A worker keeps up to this much freed memory, which is more than a frame of `dense` needs.
_KEPT_BYTES = 48 * 2**20

# Calls the function on each tuple of arguments, and yields the results as they finish.
Mapper = Callable[[Callable[..., Any], Sequence[tuple]], Iterator[Any]]


def _keep_freed_memory() -> None:
    """Each frame frees what the next one needs, and the system would clear those pages anew.

    glibc keeps up to twice the largest block that was ever freed, if that has less than 32 MiB.
    """
    np.empty(_KEPT_BYTES // 2, np.uint8)


def _serve_parent(parent: int) -> None:
    """Leave Ctrl-C and a hang-up to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    _keep_freed_memory()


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


def open_workers(
    count: int | None, scheduler: str | None
) -> contextlib.AbstractContextManager[Mapper]:
    if scheduler:
        return open_cluster(scheduler)
    return _local(core_count() if count is None else checks.integer("--workers", count, 1, 1024))
