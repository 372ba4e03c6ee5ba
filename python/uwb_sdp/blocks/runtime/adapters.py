# SPDX-License-Identifier: GPL-3.0-or-later
"""Python functions as sources and sinks, for the tools.

GNU Radio's file blocks throw in their own threads on a full disk or an empty file, which hangs the
flowgraph. Errors here end it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from . import failure
from .base import Block, Piece


class source(Block):
    """`fill` writes into the array that it is given, and returns how many items: 0 at the end."""

    def __init__(self, dtype: Any, fill: Callable[[np.ndarray], int]) -> None:
        Block.__init__(self, "source", None, [dtype])
        self._fill = fill

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        return self._fill(outputs[0]) or gr.WORK_DONE.value


class sink(Block):
    def __init__(self, dtype: Any, take: Callable[[np.ndarray], object]) -> None:
        Block.__init__(self, "sink", dtype)
        self._callback = take

    def process(self, items: np.ndarray) -> list[Piece]:
        self._callback(items)
        return []


class message_sink(Block):
    """Calls `take` with each message on the port "in"."""

    def __init__(self, take: Callable[[Any], object]) -> None:
        Block.__init__(self, "message_sink")
        self._callback = take
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle_message)

    def handle_message(self, message: Any) -> None:
        try:
            self._callback(message)
        except Exception as error:
            failure.report(self, error)
