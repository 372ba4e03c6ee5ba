# SPDX-License-Identifier: GPL-3.0-or-later
"""One frame's blocks and words, as the estimators learn from them."""

import math

import numpy as np

from .. import _kernels
from ..detectors.interface import Detection
from ..detectors.search import decide
from ..link.settings import LinkConfig
from ..link.waveform import pilot_words
from ..volterra.band import Band
from . import clock
from .fitting import MAX_ITERATIONS, SHORT_BLOCK_SYMBOLS, Fit, Fitter
from .levelling import levelled
from .profiles import Profiles

# A block with this many times the pilots' typical energy holds a glitch, and teaches nothing.
_OUTLIER = 8
# Limiting such blocks keeps their squares finite.
_LIMIT = 1e6
# Pilots that drift by fewer slots than this are fitted as well without retiming.
_SLIGHT_DRIFT = 0.4


def _span(link: LinkConfig, last_tap: int) -> int:
    """The whole guard while that is cheap, else the taps that sync saw and a margin."""
    span = link.guard_symbols + 1
    if link.block_symbols > SHORT_BLOCK_SYMBOLS:
        return min(span, max(SHORT_BLOCK_SYMBOLS + 1, last_tap * 3 // 2 + 4))
    return span


def pilots_gain(link: LinkConfig, periods: np.ndarray) -> float:
    """What brings the pilots to unit power, whatever glitches they hold."""
    pilots = whole_blocks(link, periods, link.pilot_blocks)
    energies = np.sort(_kernels.block_energies(pilots))
    return 1 / math.sqrt(max(energies[3 * len(energies) // 4] / pilots[0].size, 1e-70))


def whole_blocks(link: LinkConfig, periods: np.ndarray, count: int) -> np.ndarray:
    return periods[: count * link.block_periods].reshape(count, link.block_periods, -1)


class Training:
    """Takes the first `count` blocks in `periods`, in whatever units they come.

    Its own `blocks` are at unit power and free of the clock's offset, and its models apply to them.
    `head` is an earlier one on the start of this frame, whose work it takes over where it can.
    With `profiles` of None it leaves the clock alone. With `in_place`, it overwrites the periods.
    """

    def __init__(
        self,
        link: LinkConfig,
        periods: np.ndarray,
        count: int,
        last_tap: int,
        profiles: Profiles | None,
        *,
        head: "Training | None" = None,
        in_place: bool = False,
    ) -> None:
        self.link, self.count = link, count
        self._gain: float
        self._is_steady: bool
        if head and head._is_steady:
            self._is_steady, self._gain = True, head._gain
        else:
            given, head = periods, None
            periods = levelled(given, link.block_periods, link.pilot_blocks)
            self._is_steady, self._gain = periods is given, pilots_gain(link, periods)
        gain, received = self._gain, whole_blocks(link, periods, count)
        self.clock = clock.measure(link, received, gain, profiles) if profiles else None
        self.stretch = self.clock.stretch if self.clock else 0.0
        self.blocks = received if in_place and not self.stretch else np.empty_like(received)
        if self.stretch:
            energies = clock.retime(link, periods, self.stretch, gain, _LIMIT, self.blocks)
        else:
            energies = _kernels.scale_blocks(received, gain, _LIMIT, self.blocks)
        usable = (energies > 0) & (energies <= _OUTLIER * received[0].size)
        self._usable = usable.nonzero()[0].astype(np.int32)

        self.words = np.zeros((count, link.block_symbols), np.int8)
        self.words[: link.pilot_blocks] = pilot_words(link)
        self.fitter = Fitter(
            link.block_symbols, link.block_periods, link.model_outputs, _span(link, last_tap)
        )
        self.first_pass: Detection | None = None
        moved = abs(self.stretch - head.stretch) if head else math.inf
        if head and moved * link.pilot_blocks * link.block_periods * link.slots < _SLIGHT_DRIFT:
            self.pilot_fit: Fit = head.pilot_fit
            self.pilot_band: Band = head.pilot_band
        else:
            start = head.pilot_fit if head else self.fitter.empty()
            self.pilot_fit = self.refit(start, link.pilot_blocks, MAX_ITERATIONS)
            self.pilot_band = self.fitter.band(self.pilot_fit)

    @property
    def snr_db(self) -> float:
        """A symbol's energy in the correlator outputs, over their noise, on the pilots."""
        return 10 * math.log10(max(self.pilot_fit.signal / self.link.block_symbols, 1e-10))

    def usable(self, first: int, end: int) -> np.ndarray:
        """Those of these blocks that can be learnt from."""
        low, high = self._usable.searchsorted((first, end))
        return self._usable[low:high]

    def decide(self, band: Band, first: int, end: int) -> Detection:
        """Decide some blocks, and keep the words to learn from. The `llrs` are bare margins."""
        # With many outputs, the short solve is right wherever the long one is sure.
        method = "sdp" if self.link.front_end == "single" else "quick"
        found = decide(band, self.blocks[first:end].reshape(end - first, -1), method)
        self.words[first:end] = found.symbols
        return found

    def refit(self, start: Fit, end: int, steps: int) -> Fit:
        """Fit to all the blocks before `end`."""
        return self.fitter.improve(start, self.blocks, self.words, self.usable(0, end), steps)

    def towards(self, start: Fit, first: int, end: int) -> Fit:
        """Move a model towards some blocks, in the terms where they differ from it beyond noise."""
        chosen = self.usable(first, end)
        return self.fitter.improve(start, self.blocks, self.words, chosen, 1, anchored=True)
