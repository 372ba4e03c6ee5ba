# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C, a kill and a hang-up all ask a command to stop, and to tidy up first."""

import contextlib
import signal
from collections.abc import Callable, Iterator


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
