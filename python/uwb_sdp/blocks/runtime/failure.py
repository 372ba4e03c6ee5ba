# SPDX-License-Identifier: GPL-3.0-or-later
"""What happens when a block raises. Left alone, GNU Radio kills that thread and then hangs."""

import atexit
import contextlib
import os
import queue
import sys
import threading
from typing import NoReturn

from gnuradio import gr

_watchers: list[tuple[gr.top_block, "queue.SimpleQueue[Exception | None]"]] = []


def _holds(flowgraph: gr.top_block, block: gr.basic_block) -> bool:
    """A block does not know its flowgraph, but a running flowgraph lists its edges by name."""
    edges = f"{flowgraph.edge_list()}\n{flowgraph.msg_edge_list()}".replace("->", "\n")
    names = {end.rpartition(":")[0] for end in edges.splitlines()}
    return bool(names & {block.alias(), block.identifier()})


def _exit() -> NoReturn:
    with contextlib.suppress(Exception):
        sys.stderr.flush()
        sys.stdout.flush()
    os._exit(1)


def report(block: gr.basic_block, error: Exception) -> None:
    """Hand the error to the `run_flowgraph` that runs this block, or else end the process."""
    watchers = list(_watchers)
    for flowgraph, outcome in watchers:
        if _holds(flowgraph, block):
            outcome.put(error)
            return
    with contextlib.suppress(Exception):
        print(f"uwb_sdp.{block.label}: {type(error).__name__}: {error}", file=sys.stderr)
    if not watchers:
        _exit()
    # An unrelated flowgraph is at work, so the process goes on, and only its status tells.
    atexit.register(_exit)


def run_flowgraph(flowgraph: gr.top_block, timeout_s: float | None = None) -> None:
    """Like `flowgraph.run()`, but an error in one of its blocks from this module is raised here.

    Under plain `run()` or `start()`, such an error is printed and ends the process with status 1.

    Args:
        flowgraph: A `gr.top_block` that is not running. It is stopped again in every case.
        timeout_s: After this time, a TimeoutError is raised. None waits for ever.
    """
    outcome: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()

    def wait() -> None:
        flowgraph.wait()
        outcome.put(None)

    waiter = threading.Thread(target=wait, daemon=True)
    _watchers.append((flowgraph, outcome))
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
        _watchers.remove((flowgraph, outcome))
    if error:
        try:
            raise error
        finally:
            # Otherwise its traceback, this frame and the flowgraph would keep each other alive.
            del error
