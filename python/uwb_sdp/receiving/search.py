# SPDX-License-Identifier: GPL-3.0-or-later
"""What sync asks of a search for the pilots, and how it places a block's window on their taps."""

import abc
import dataclasses
import math

import numpy as np

from ..link.settings import LinkConfig, keyed_periods
from .backlog import Backlog, Pieces
from .timeline import Stamp

_MIN_MARGIN = 32
# Windows that hold this share of the best one's power count as equally good. Closer to 1, noise
# would choose among them; further from it, weak echoes would be cut off.
_AS_GOOD = 0.998
# The guard counts as too short if a window holds less than this share of the sure echoes. Higher
# would warn of losses that no error rate shows.
_HELD_BY_GUARD = 0.97


@dataclasses.dataclass(frozen=True, eq=False)
class FrameStart:
    """What sync knows of a frame. Taps count symbol periods from the start of a block's window."""

    period: int  # where the first window starts in the stream
    taps: np.ndarray  # the power seen at each
    strongest_tap: int
    guard_needed: int  # 0 unless the response visibly overruns the guard
    phase: int = 0  # which output is kept, of a front end without slots
    turn: float = 0.0  # radians a period, by a carrier offset; 0 where the model absorbs that
    discounts_bursts: bool = True  # Whether a dbpsk frame's loud periods get less weight.
    stamp: Stamp | None = None  # the radio's time stamp that holds for the pilots


class PilotSearch(abc.ABC):
    """It sees a stream of its own, which `reduce` makes of the correlator's."""

    outputs: int  # in a period of that stream
    lead_share: float  # of a window's slack, left in front for early paths and a drifting clock

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self.reach = link.block_periods - keyed_periods(link) + 1  # the taps that a window holds
        self.margin = max(self.reach + (self.reach + 1) // 2, _MIN_MARGIN)
        self.lookahead = (
            (link.pilot_blocks - 1) * link.block_periods + keyed_periods(link) + self.margin
        )

    @abc.abstractmethod
    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        """Write that stream."""

    @abc.abstractmethod
    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        """Where pilots start, from `first` to before `end`."""

    @abc.abstractmethod
    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        """Whether a frame still goes on in the second half of its pilots."""

    @abc.abstractmethod
    def place(self, stream: Backlog, periods: Pieces, start: int) -> FrameStart:
        """Place the blocks' window on the taps that the pilots reveal.

        `periods` are the correlator's own, at the same places as the stream.
        """

    def _window(self, power: np.ndarray, echoes: np.ndarray) -> tuple[slice, int]:
        """From the power of all taps and of the sure ones: the window, and the guard needed."""
        captured = np.convolve(power, np.ones(self.reach), "valid")
        best = np.flatnonzero(captured >= _AS_GOOD * captured.max())
        first = int(best[len(best) - 1 - math.ceil((len(best) - 1) * self.lead_share)])
        seen = np.flatnonzero(echoes)
        overruns = np.convolve(echoes, np.ones(self.reach)).max() < _HELD_BY_GUARD * echoes.sum()
        return slice(first, first + self.reach), int(seen[-1] - seen[0]) + 1 if overruns else 0
