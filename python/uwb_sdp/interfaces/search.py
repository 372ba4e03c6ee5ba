# SPDX-License-Identifier: GPL-3.0-or-later
"""What sync asks of a search for the pilots, and how it places a block's window on their taps.

A tap is a delay of a whole number of symbol periods. A block's window is the run of periods that
the receiver takes for that block and its guard.
"""

import abc
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig, keyed_periods
from ..streaming.backlog import Backlog, Pieces
from ..streaming.timeline import Stamp

# A search looks at no fewer than this many taps on either side of a start.
_MIN_MARGIN = 32
# Windows that hold this share of the best one's power count as equally good. Closer to 1, noise
# would choose among them; further from it, weak echoes would be cut off.
_AS_GOOD = 0.998
# The guard counts as too short if a window holds less than this share of the sure echoes. Higher
# would warn of losses that no error rate shows.
_HELD_BY_GUARD = 0.97


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class FrameStart:
    """What sync knows of a frame. Each family's search adds what it has learnt of the channel.

    period:         where the first window starts in the stream
    delay_profile:  the power that the pilots show at each tap, from the start of a block's window
    guard_needed:   in symbols; 0 unless the response visibly overruns the guard
    removes_bursts: the correlator's option of that name
    stamp:          the radio's time stamp that holds for the pilots
    """

    period: int
    delay_profile: np.ndarray
    guard_needed: int
    removes_bursts: bool = True
    stamp: Stamp | None = None

    @property
    def kept_outputs(self) -> slice:
        """Which of the correlator's outputs the later stages get."""
        return slice(None)


class Placement(NamedTuple):
    """The taps that a block's window holds, and `guard_needed` as in `FrameStart`."""

    taps: slice
    guard_needed: int


def first_of_best_window(power: np.ndarray, taps: int, lead_share: float) -> int:
    """The start of the `taps` that hold the most power. A share of any slack goes in front."""
    captured = np.correlate(power, np.ones(taps))
    (good_firsts,) = (captured >= _AS_GOOD * captured.max()).nonzero()
    lead = math.ceil((len(good_firsts) - 1) * lead_share)
    return int(good_firsts[-1 - lead])


class PilotSearch(abc.ABC):
    """It works on a stream of its own, which `reduce` makes of the correlator's.

    outputs:    the floats in a period of that stream
    lead_share: the share of a window's slack that is left in front, for early paths and for drift
    reach:      the taps that a window holds
    margin:     the taps that the search looks at, on either side of a start
    lookahead:  the periods from a start on that it needs to judge that start
    """

    outputs: int
    lead_share: float

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self.reach = link.block_periods - keyed_periods(link) + 1
        self.margin = max(self.reach + (self.reach + 1) // 2, _MIN_MARGIN)
        pilot_periods = (link.pilot_blocks - 1) * link.block_periods + keyed_periods(link)
        self.lookahead = pilot_periods + self.margin

    @abc.abstractmethod
    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        """From the correlator's periods, write as many of the search's own to `out`."""

    @abc.abstractmethod
    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        """The periods, from `first` to before `end`, at which pilots start."""

    @abc.abstractmethod
    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        """Whether a frame still goes on in the second half of its pilots."""

    @abc.abstractmethod
    def place(self, stream: Backlog, periods: Pieces, start: int) -> FrameStart:
        """Place the window on the taps that the pilots reveal, at one of the latest `starts`.

        `periods` are the correlator's own, at the same places as the stream.
        """

    def _best_window(self, power: np.ndarray, sure_power: np.ndarray) -> Placement:
        """The window that holds the most power. `sure_power` has only the taps beyond doubt."""
        first = first_of_best_window(power, self.reach, self.lead_share)

        guard_needed = 0
        most_held = np.correlate(sure_power, np.ones(self.reach)).max()
        if most_held < _HELD_BY_GUARD * sure_power.sum():
            sure_taps = np.flatnonzero(sure_power)
            guard_needed = int(sure_taps[-1] - sure_taps[0]) + 1
        return Placement(slice(first, first + self.reach), guard_needed)
