# SPDX-License-Identifier: GPL-3.0-or-later
"""One frame's blocks and words, as the estimators learn from them."""

import math

import numpy as np

from .. import _kernels
from ..detectors.search import decide
from ..link.settings import LinkConfig
from ..link.waveform import pilot_words
from ..volterra.band import Band
from .fitting import MAX_ITERATIONS, SHORT_BLOCK_SYMBOLS, Fit, Fitter

# A block with this many times the pilots' typical energy holds a glitch, and teaches nothing.
_OUTLIER = 8
# Limiting such blocks keeps their squares finite.
_LIMIT, _FLOAT_MAX = 1e6, float(np.finfo(np.float32).max)


def _span(link: LinkConfig, last_tap: int) -> int:
    """The whole guard while that is cheap, else the taps that sync saw and a margin."""
    span = link.guard_symbols + 1
    if link.block_symbols > SHORT_BLOCK_SYMBOLS:
        return min(span, max(SHORT_BLOCK_SYMBOLS + 1, last_tap * 3 // 2 + 4))
    return span


class Training:
    """Works on the blocks of one frame, (blocks, periods, outputs), in whatever units they come.

    It scales them in place, the pilots at once and the rest on `admit`, and its models apply to the
    scaled blocks.
    """

    def __init__(self, link: LinkConfig, blocks: np.ndarray, last_tap: int) -> None:
        self.link, self.blocks = link, blocks
        self.fitter = Fitter(
            link.block_symbols, link.block_periods, link.model_outputs, _span(link, last_tap)
        )
        self.words = np.zeros((len(blocks), link.block_symbols), np.int8)
        self.words[: link.pilot_blocks] = pilot_words(link)

        energies = _kernels.scale_blocks(blocks[: link.pilot_blocks], 1, _FLOAT_MAX)
        typical = sorted(energies.tolist())[3 * len(energies) // 4] / blocks[0].size
        self._gain = 1 / math.sqrt(max(typical, 1e-70))
        self._usable = np.zeros(0, np.int32)
        self.count = 0
        self.admit(link.pilot_blocks)
        self.pilot_fit = self.refit(self.fitter.empty(), link.pilot_blocks, MAX_ITERATIONS)
        self.pilot_band = self.fitter.band(self.pilot_fit)

    @property
    def snr_db(self) -> float:
        """A symbol's energy in the correlator outputs, over their noise, on the pilots."""
        return 10 * math.log10(max(self.pilot_fit.signal / self.link.block_symbols, 1e-10))

    def admit(self, end: int) -> None:
        """The blocks before `end` have arrived."""
        if end > self.count:
            energies = _kernels.scale_blocks(self.blocks[self.count : end], self._gain, _LIMIT)
            usable = (energies > 0) & (energies <= _OUTLIER * self.blocks[0].size)
            self._usable = np.concatenate([self._usable, self.count + usable.nonzero()[0]])
            self.count = end

    def usable(self, first: int, end: int) -> np.ndarray:
        """Those of these blocks that can be learnt from."""
        low, high = self._usable.searchsorted((first, end))
        return self._usable[low:high]

    def decide(self, band: Band, first: int, end: int) -> np.ndarray:
        """Decide some blocks, keep the words to learn from, and return their margins."""
        found = decide(band, self.blocks[first:end].reshape(end - first, -1))
        self.words[first:end] = found.symbols
        return found.llrs

    def refit(self, start: Fit, end: int, steps: int) -> Fit:
        """Fit to all the blocks before `end`."""
        return self.fitter.improve(start, self.blocks, self.words, self.usable(0, end), steps)

    def towards(self, start: Fit, first: int, end: int) -> Fit:
        """Move a model towards some blocks, in the terms where they differ from it beyond noise."""
        chosen = self.usable(first, end)
        return self.fitter.improve(start, self.blocks, self.words, chosen, 1, anchored=True)
