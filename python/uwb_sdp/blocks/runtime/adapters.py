# SPDX-License-Identifier: GPL-3.0-or-later
"""Python functions as sources and sinks, for the tools.

GNU Radio's file blocks throw in their own threads on a full disk or an empty file, which hangs the
flowgraph. Errors here end it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from .core import Core, Piece


class source(Core):
    """`fill` writes into the array that it is given, and returns how many items: 0 at the end."""

    def __init__(self, dtype: Any, fill: Callable[[np.ndarray], int]) -> None:
        Core.__init__(self, "source", None, [dtype])
        self._fill = fill

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        return self._fill(outputs[0]) or gr.WORK_DONE.value


class sink(Core):
    def __init__(self, dtype: Any, take: Callable[[np.ndarray], object]) -> None:
        Core.__init__(self, "sink", dtype)
        self._callback = take

    def process(self, items: np.ndarray) -> list[Piece]:
        self._callback(items)
        return []
