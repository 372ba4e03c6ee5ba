# SPDX-License-Identifier: GPL-3.0-or-later
"""The correlator with an analog circuit's faults.

Offsets, noise and the converter's range are given in units of the outputs' RMS within a frame. A
stream may have any gain, and may begin with silence. So the circuit holds its outputs back until it
has found the first frame's pilots in them, and keeps their RMS for the rest of the stream. The
receiver behind it learns nothing of that.
"""

import math

import numpy as np

from ..front_end.analog import AnalogFaults, Readout, checked_analog, faulty_windows
from ..front_end.correlator import Correlator
from ..front_end.side_info import SideInfo
from ..front_end.source import OutputSource
from ..interfaces.search import FrameStart
from ..link.settings import LinkConfig
from ..streaming.backlog import Pieces
from .sync.finder import Event, FrameFinder

# While no frame has come, at most two stretches of this many outputs are held. What must leave
# before then, or at the end of the stream, goes by its own RMS.
_STRETCH_FLOATS = 2**22


def _rms(periods: np.ndarray) -> float:
    return math.sqrt(np.square(periods, dtype=float).sum() / max(1, periods.size))


class Circuit:
    """An `OutputSource`. The `correlator` has the errors in gain and delay already."""

    has_offsets = True

    def __init__(self, correlator: Correlator, faults: AnalogFaults) -> None:
        link = correlator.link
        self._correlator = correlator
        self._faults = faults
        self._pilot_periods = link.pilot_blocks * link.block_periods
        self._stretch = max(_STRETCH_FLOATS // link.correlator_outputs, 2 * self._pilot_periods)
        self.items_a_period = correlator.items_a_period
        self.removes_bursts = correlator.removes_bursts
        self.side_info = SideInfo()
        self._restart()

    def _restart(self) -> None:
        link = self._correlator.link
        self.periods_done = 0
        self._readout = Readout(link, self._faults)
        self._held = Pieces(0)
        self._held_side_info = SideInfo()
        self._rms = 0.0
        # It is None once the RMS is known, or if no fault needs that.
        self._finder: FrameFinder | None = None
        if self._readout.needs_rms:
            self._finder = FrameFinder(link)
            self._finder.has_offsets = False
            self._finder.warns_of_guard = False

    def process(self, samples: np.ndarray, room: np.ndarray | None = None) -> np.ndarray:
        first = self.periods_done
        return self._joined(first, self._take(self._correlator.process(samples)))

    def finish(self) -> np.ndarray:
        first = self.periods_done
        ready = self._take(self._correlator.finish())
        if self._finder:
            self._look_for_pilots(self._finder.finish())
        last = self._joined(first, [*ready, self._release(self._held.end)])
        self._restart()
        return last

    def _take(self, periods: np.ndarray) -> list[np.ndarray]:
        """What is ready once these periods have come. Stretches count from the stream's start."""
        self._held_side_info = self._held_side_info.then(self._correlator.side_info)
        ready = []
        ends = range(self._stretch - self._held.end % self._stretch, len(periods), self._stretch)
        for part in np.split(periods, ends):
            self._held.append(part)
            if self._finder:
                self._look_for_pilots(self._finder.process(part))
            if not self._finder:
                ready.append(self._release(self._held.end))
            elif self._held.end % self._stretch == 0:
                ready.append(self._release(max(0, self._held.end - self._stretch)))
        return ready

    def _between(self, first: int, end: int) -> np.ndarray:
        none = np.zeros((0, self._correlator.link.correlator_outputs), np.float32)
        return np.concatenate([none, *self._held.between(first, end)])

    def _look_for_pilots(self, events: list[Event]) -> None:
        if start := next((each for each in events if isinstance(each, FrameStart)), None):
            self._rms = _rms(self._between(start.period, start.period + self._pilot_periods))
            self._finder = None

    def _release(self, end: int) -> np.ndarray:
        periods = self._between(self.periods_done, end)
        self._held.drop_before(end)
        self.periods_done = end
        return self._readout.process(periods, _rms(periods) if self._finder else self._rms)

    def _joined(self, first: int, ready: list[np.ndarray]) -> np.ndarray:
        """The periods from `first` on, with their side information. Erased outputs stay zero."""
        periods = np.concatenate([self._between(0, 0), *ready])
        self.side_info = self._held_side_info.between(first, self.periods_done)
        self._held_side_info = self._held_side_info.between(self.periods_done, self._held.end)
        erased, masks = self.side_info.erasures
        if len(erased):
            periods[erased - first] *= ~masks
        return periods


def correlator_for(
    link: LinkConfig,
    analog: object,
    remove_dc: bool = False,
    remove_tones: bool = False,
    remove_bursts: bool = False,
    has_random_data: bool = False,
) -> OutputSource:
    """The link's `Correlator`, in a `Circuit` if `analog` has any fault."""
    faults = checked_analog(analog, link)
    own_windows = faulty_windows(link, faults) if faults else None
    correlator = Correlator(
        link, remove_dc, remove_tones, remove_bursts, has_random_data, own_windows=own_windows
    )
    return Circuit(correlator, faults) if faults else correlator
