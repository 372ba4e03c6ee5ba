# SPDX-License-Identifier: GPL-3.0-or-later
"""One frame's blocks and words, as a band's estimators learn from them."""

import itertools
import math

import numpy as np

from .. import _kernels
from ..detectors.interface import Detection
from ..detectors.search import decide
from ..link.settings import LinkConfig, front_end_of
from ..link.waveform import pilot_words
from ..volterra.band import Band
from ..volterra.fitters import band_fitter
from ..volterra.interface import Fit
from . import clock, hits
from .envelopes import Envelopes
from .levelling import levelled
from .search import FrameStart

# A block with this many times the pilots' typical energy holds a glitch, and teaches nothing.
_OUTLIER = 8
# Limiting such blocks keeps their squares finite.
_LIMIT = 1e6


def pilots_gain(link: LinkConfig, periods: np.ndarray) -> float:
    """What brings the pilots to unit power, whatever glitches they hold."""
    pilots = whole_blocks(link, periods, link.pilot_blocks)
    energies = np.sort(_kernels.block_energies(pilots))
    return 1 / math.sqrt(max(energies[3 * len(energies) // 4] / pilots[0].size, 1e-70))


def whole_blocks(link: LinkConfig, periods: np.ndarray, count: int) -> np.ndarray:
    return periods[: count * link.block_periods].reshape(count, link.block_periods, -1)


class Training:
    """Takes the first `count` blocks in `periods`, in whatever units they come.

    Its own `blocks` are at unit power and on the sender's clock, and its models apply to them.
    With `envelopes` of None it leaves the clock alone. With `in_place`, it overwrites the periods.
    A fit of the same pilots that is `near` saves time.
    """

    def __init__(
        self,
        link: LinkConfig,
        periods: np.ndarray,
        count: int,
        start: FrameStart,
        envelopes: Envelopes | None,
        in_place: bool = False,
        near: Fit | None = None,
    ) -> None:
        self.link, self.count = link, count
        self.fitter = fitter = band_fitter(link, start.taps)
        shares = hits.hit_shares(link, periods)
        periods = levelled(periods, link.block_periods, link.pilot_blocks, shares)
        self.hit_share, intact = float(shares[:count].mean()), np.ones(count)
        if self.hit_share:
            periods, intact = periods if in_place else periods.copy(), 1 - shares[:count]
            hits.fill(link, whole_blocks(link, periods, count), shares)
        gain, received = pilots_gain(link, periods), whole_blocks(link, periods, count)
        self.clock = clock.measure(link, received, gain, envelopes) if envelopes else None
        self.drift = self.clock.drift if self.clock else 0.0
        self.blocks = received if in_place and not self.drift else np.empty_like(received)
        if self.drift:
            energies = clock.retime(link, periods, self.drift, gain, _LIMIT, self.blocks)
        else:
            energies = _kernels.scale_blocks(received, gain, _LIMIT, self.blocks)
        loudness = energies / received[0].size
        # By how much each block's LLRs count less than they claim.
        self.trust = intact**4 / np.where(loudness > _OUTLIER, loudness, 1)
        least = np.sort(self.trust[: link.pilot_blocks])[math.ceil(0.4 * (link.pilot_blocks - 1))]
        usable = (loudness > 0) & (self.trust >= least)
        self._usable = usable.nonzero()[0].astype(np.int32)
        self._usable_before = [0, *usable.cumsum().tolist()]

        self.words = np.zeros((count, link.block_symbols), np.int8)
        self.words[: link.pilot_blocks] = pilot_words(link)
        self.pilot_fit = fitter.first(
            self.blocks, self.words, self.usable(0, link.pilot_blocks), near
        )

    def sections(self, first: int, end: int) -> list[tuple[int, int]]:
        """These blocks in runs that can share a model. The last takes what is left over."""
        size = self.fitter.section_blocks
        return list(itertools.pairwise([*range(first, max(end - size, first) + 1, size), end]))

    def usable(self, first: int, end: int) -> np.ndarray:
        """Those of these blocks that can be learnt from."""
        return self._usable[self._usable_before[first] : self._usable_before[end]]

    def decide(self, model: Band, first: int, end: int) -> Detection:
        """Decide some blocks, and keep the words to learn from. The `llrs` are bare margins."""
        z = self.blocks[first:end].reshape(end - first, -1)
        found = decide(model, z, front_end_of(self.link).trainer)
        self.words[first:end] = found.symbols
        return found

    def refit(self, start: Fit, first: int, end: int, anchored: bool = False) -> Fit:
        chosen = self.usable(first, end)
        return self.fitter.improve(start, self.blocks, self.words, chosen, anchored)
