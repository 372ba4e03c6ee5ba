# SPDX-License-Identifier: GPL-3.0-or-later
"""What the stages behind a correlator ask of it, whether it is ideal, analog, or the user's own."""

from typing import Protocol

import numpy as np

from .side_info import SideInfo


class OutputSource(Protocol):
    """It turns a stream of items, such as samples, into a vector of outputs for each period.

    removes_bursts: whether the later stages are to discount what is far louder than the rest
    has_offsets:    whether each output may carry a constant, as those of any circuit do
    periods_done:   how many periods of this stream it has returned
    """

    items_a_period: int
    removes_bursts: bool
    has_offsets: bool
    periods_done: int

    def process(self, items: np.ndarray, room: np.ndarray | None = None, /) -> np.ndarray:
        """The (periods, outputs) that are now complete. It may write them into the `room`."""

    def finish(self) -> np.ndarray:
        """The last periods. Then a new stream begins."""

    @property
    def side_info(self) -> SideInfo:
        """That of the periods which were returned last, counted from the start of their stream."""
