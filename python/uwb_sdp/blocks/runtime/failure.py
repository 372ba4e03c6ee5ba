# SPDX-License-Identifier: GPL-3.0-or-later
"""What happens when a block raises. Left alone, GNU Radio kills that thread and then hangs."""

import os
import queue
import sys
import threading

from gnuradio import gr

_watchers: list["queue.SimpleQueue[Exception | None]"] = []


def report(block: gr.basic_block, error: Exception) -> None:
    """Hand the error to `run_flowgraph`, or else end the process."""
    watchers = list(_watchers)
    for watcher in watchers:
        watcher.put(error)
    if not watchers:
        try:
            print(f"uwb_sdp.{block.label}: {type(error).__name__}: {error}", file=sys.stderr)
            sys.stderr.flush()
            sys.stdout.flush()
        finally:
            os._exit(1)


def run_flowgraph(flowgraph: gr.top_block, timeout_s: float | None = None) -> None:
    """Like `flowgraph.run()`, but an error in one of this module's blocks is raised here.

    Under plain `run()` or `start()`, such an error is printed and ends the process with status 1.
    Raises TimeoutError after `timeout_s`. The flowgraph is stopped in every case.
    """
    outcome: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def wait() -> None:
        flowgraph.wait()
        outcome.put(None)

    waiter = threading.Thread(target=wait, daemon=True)
    _watchers.append(outcome)
    try:
        flowgraph.start()
        waiter.start()
        try:
            error = outcome.get(timeout=timeout_s)
        except queue.Empty:
            error = TimeoutError(f"the flowgraph was still running after {timeout_s} s")
        finally:
            if waiter.is_alive():
                flowgraph.stop()
            waiter.join()
    finally:
        _watchers.remove(outcome)
    if error:
        raise error
