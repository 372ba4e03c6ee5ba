# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, a kill and a hang-up all ask a command to stop, and to tidy up first."""

import concurrent.futures
import contextlib
import signal
from collections.abc import Callable, Iterator
from typing import TypeVar

T = TypeVar("T")

# A signal does not break a wait if it comes just before that, or lands on another thread.
# Its handler then runs only afterwards, so the main thread waits for input in steps of this length.
WAIT_STEP_S = 0.1


def result_of(future: concurrent.futures.Future[T]) -> T:
    """As `future.result()`, but no signal has to wait for it."""
    while not future.done():
        concurrent.futures.wait([future], WAIT_STEP_S)
    return future.result()


def interrupt() -> None:
    raise KeyboardInterrupt


@contextlib.contextmanager
def calling_on_stop(action: Callable[[], None]) -> Iterator[None]:
    """Within this, each of the three signals calls `action` on the main thread."""

    def handle(number: int, _: object) -> None:
        if number == signal.SIGHUP:
            # A shell may send it again, while the command tidies up.
            before[signal.SIGHUP] = signal.SIG_IGN
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
        action()

    handled = [signal.SIGINT, signal.SIGTERM]
    # Under nohup, a hang-up stays ignored.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        handled.append(signal.SIGHUP)
    before = {each: signal.getsignal(each) for each in handled}
    try:
        for each in handled:
            signal.signal(each, handle)
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
