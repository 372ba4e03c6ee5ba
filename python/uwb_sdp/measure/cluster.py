# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs tasks on a Dask cluster. Left alone, Dask waits for ever for one that cannot do them."""

import concurrent.futures
import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .code_version import code_version

# A cluster may have no worker for this long, while one starts or restarts.
_NO_WORKER_S = 20.0
# The cluster is looked at whenever no result has come for this long.
_POLL_S = 0.5
# This goes to each node as text, since one that lacks the module cannot unpickle a function of it.
_VERSION_PROBE = f"__import__('{code_version.__module__}', fromlist=['']).code_version()"
_LOST = "its scheduler was lost"


class _ClusterError(Exception):
    """The cluster cannot do the tasks. The message says why."""


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._checked: set[str] = set()

    def check_scheduler(self) -> None:
        """The scheduler unpickles each task, so it needs the module too."""
        try:
            self._client.run_on_scheduler(eval, _VERSION_PROBE)
        except ImportError as error:
            raise _ClusterError(
                f"its scheduler cannot import gr-uwb_sdp, so install that there: {error}"
            ) from None

    def _workers(self) -> set[str]:
        try:
            return set(self._client.nthreads())
        except OSError:
            raise _ClusterError(_LOST) from None

    def check_workers(self) -> None:
        """Wait until there is a worker, and check each new one for this version of the module."""
        deadline = time.monotonic() + _NO_WORKER_S
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise _ClusterError(f"it has had no workers for {_NO_WORKER_S:g} s")
            time.sleep(_POLL_S)
        if not (new := sorted(workers - self._checked)):
            return
        answers = self._client.run(eval, _VERSION_PROBE, workers=new, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, ImportError):
                raise _ClusterError(
                    f"its worker {worker} cannot import gr-uwb_sdp, so install that there: {answer}"
                )
            if isinstance(answer, OSError):
                # This worker has just left.
                continue
            if answer != code_version():
                raise _ClusterError(
                    f"its worker {worker} has another version of gr-uwb_sdp, so install this one"
                )
            self._checked.add(worker)

    def run(self, function: Callable[..., Any], tasks: Sequence[tuple]) -> Iterator[Any]:
        futures = [self._client.submit(function, *task, pure=False) for task in tasks]
        outcomes: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._fetch, args=(futures, outcomes), daemon=True).start()
        for _ in futures:
            outcome = self._next_of(outcomes)
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome

    def _fetch(self, futures: list[Any], outcomes: "queue.SimpleQueue[Any]") -> None:
        """Put each result into the queue, or the first error.

        This runs on a thread of its own, since `result` blocks for ever if a task's worker has
        gone, even when that task had finished.
        """
        import distributed

        try:
            for future in distributed.as_completed(futures, loop=self._client.loop):
                outcomes.put(future.result())
        except BaseException as error:
            outcomes.put(error)

    def _next_of(self, outcomes: "queue.SimpleQueue[Any]") -> Any:
        while True:
            try:
                return outcomes.get(timeout=_POLL_S)
            except queue.Empty:
                self.check_workers()


@contextlib.contextmanager
def open_cluster(address: str) -> Iterator[Callable[..., Iterator[Any]]]:
    """Gives a `Mapper`. A failure of the cluster becomes an OSError that names it."""
    import distributed

    # Its threads log a lost connection with a traceback. The failure reaches us anyway.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at '{address}': {error}") from None

    with client:
        try:
            cluster = _Cluster(client)
            cluster.check_scheduler()
            cluster.check_workers()
            yield cluster.run
        except Exception as error:
            # Dask raises a RuntimeError for a task that its scheduler cannot unpickle.
            failures = (
                _ClusterError,
                RuntimeError,
                concurrent.futures.CancelledError,
                distributed.KilledWorker,
            )
            if client.status == "running" and not isinstance(error, failures):
                raise
            cause = error if client.status == "running" else _LOST
            raise OSError(
                f"the cluster at '{address}' failed ({cause}); the same command resumes"
            ) from None
