# SPDX-License-Identifier: GPL-3.0-or-later
"""Readies a frame for a band's estimators: erasures, gain, clock, weights and the pilots' fit."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..common import clock, levelling
from ..front_end.side_info import SparseRows
from ..interfaces.collected import OUTPUT_LIMIT, Collected, whole_blocks
from ..interfaces.detection import Detection
from ..link.settings import LinkConfig, front_end_of, scheme_of
from ..streaming import recycling
from . import erasures, retiming
from .detector import decide
from .fit import BandFit, BandFitter, Examples
from .model import Band
from .search import BandStart
from .span import band_fitter

# A block with this many times the pilots' typical energy holds a glitch, and teaches nothing.
_GLITCH_ENERGY = 8
# The fits leave out blocks whose LLR weight is below this quantile of the pilots' weights.
_USABLE_QUANTILE = 0.4

CollectedFrame = Collected[BandStart, BandFit]


@dataclasses.dataclass(frozen=True, eq=False)
class BandTraining:
    """One frame, as the estimators learn from it. Nothing here changes once it is made.

    blocks:       (blocks, periods, outputs), pilots first, at unit power and on the sender's clock
    llr_weights:  for each block, the share of its LLRs that is left after erasures and glitches
    is_usable:    for each block, whether a fit may learn from it
    erased_share: of all the frame's periods
    """

    link: LinkConfig
    fitter: BandFitter
    blocks: np.ndarray
    llr_weights: np.ndarray
    is_usable: np.ndarray
    erased_share: float
    clock: clock.Clock | None
    pilot_fit: BandFit

    def section_starts(self, first: int, end: int) -> range:
        """Where runs of these blocks begin that can share a model. The last takes what is left."""
        size = self.fitter.section_blocks
        return range(first, max(end - size, first) + 1, size)

    def decide(self, model: Band, first: int, end: int) -> Detection:
        """Decide the blocks from `first` to before `end`. The LLRs are not yet scaled."""
        z = self.blocks.reshape(len(self.blocks), -1)
        return decide(front_end_of(self.link).trainer, z, [(model, slice(first, end))])

    def examples(self, first: int, words: np.ndarray) -> Examples:
        """The blocks from `first` on, for a fit that takes these as their words."""
        own = slice(first, first + len(words))
        return Examples(self.blocks[own], words, self.is_usable[own])


class _Normalised(NamedTuple):
    """The blocks at unit power, and each one's own power, which is near 1 without a glitch."""

    blocks: np.ndarray
    powers: np.ndarray


def pilots_gain(link: LinkConfig, periods: np.ndarray) -> float:
    """The gain that brings the pilots to unit power, whatever glitches they hold."""
    pilots = whole_blocks(link, periods, link.pilot_blocks)
    energies = np.sort(_kernels.block_energies(pilots))
    upper_quartile = energies[3 * len(energies) // 4]
    return 1 / math.sqrt(max(upper_quartile / pilots[0].size, 1e-70))


def _levelled(link: LinkConfig, periods: np.ndarray, erased_shares: np.ndarray) -> np.ndarray:
    """A block's energy is divided by the share of it that was not erased."""

    def energies(blocks: np.ndarray) -> np.ndarray:
        return _kernels.block_energies(blocks) / np.maximum(1 - erased_shares[: len(blocks)], 0.1)

    return levelling.levelled(energies, periods, link.block_periods, link.pilot_blocks)


def _with_erasures_filled(
    link: LinkConfig, periods: np.ndarray, masks: SparseRows, shares: np.ndarray, in_place: bool
) -> np.ndarray:
    if not shares.any():
        return periods
    filled = periods if in_place else periods.copy()
    erasures.fill(link, whole_blocks(link, filled, len(shares)), masks, shares)
    return filled


def _normalised(
    link: LinkConfig, periods: np.ndarray, count: int, gain: float, drift: float, in_place: bool
) -> _Normalised:
    """The first `count` blocks, times the gain and on the sender's clock."""
    received = whole_blocks(link, periods, count)
    if drift:
        blocks = recycling.empty(received.shape)
        energies = retiming.retime(link, periods, drift, gain, OUTPUT_LIMIT, blocks)
    else:
        blocks = received if in_place else recycling.empty(received.shape)
        energies = _kernels.scale_blocks(received, gain, OUTPUT_LIMIT, blocks)
    return _Normalised(blocks, energies / received[0].size)


def _llr_weights(erased_shares: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """weight = (1 - erased share)^4, and that over the block's power if it holds a glitch."""
    return (1 - erased_shares) ** 4 / np.where(powers > _GLITCH_ENERGY, powers, 1)


def _usable_blocks(link: LinkConfig, llr_weights: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """A mask of the blocks that were heard, and are as clean as most of the pilots."""
    is_heard = powers > 0
    if scheme_of(link).has_silent_symbols:
        # A pilot block without a mark is meant to be silent, and without noise it is exactly so.
        is_heard[: link.pilot_blocks] |= (link.pilot_symbols < 0).all(axis=1)
    pilots_weights = np.sort(llr_weights[: link.pilot_blocks])
    least = pilots_weights[math.ceil(_USABLE_QUANTILE * (link.pilot_blocks - 1))]
    return is_heard & (llr_weights >= least)


def prepare(
    link: LinkConfig, collected: CollectedFrame, *, measures_clock: bool, in_place: bool
) -> BandTraining:
    """Run each step in turn. With `in_place`, the collected periods may be overwritten."""
    periods = collected.periods
    side_info = collected.side_info
    count = collected.blocks

    all_shares = erasures.erased_shares(
        link, side_info.erasures, len(periods) // link.block_periods
    )
    shares = all_shares[:count]
    periods = _levelled(link, periods, all_shares)
    periods = _with_erasures_filled(link, periods, side_info.erasures, shares, in_place)

    gain = pilots_gain(link, periods)
    found_clock = None
    if measures_clock:
        found_clock = clock.measure(
            link,
            whole_blocks(link, periods, count),
            gain,
            side_info.envelopes,
            can_retime=clock.has_slot_series(link),
        )
    drift = clock.drift_of(found_clock)
    blocks, powers = _normalised(link, periods, count, gain, drift, in_place)

    llr_weights = _llr_weights(shares, powers)
    is_usable = _usable_blocks(link, llr_weights, powers)

    fitter = band_fitter(link, collected.start.delay_profile)
    pilots = slice(link.pilot_blocks)
    pilot_fit = fitter.fit(
        Examples(blocks[pilots], link.pilot_symbols, is_usable[pilots]),
        start=collected.pilot_fit,
    )
    erased_share = float(shares.mean())
    return BandTraining(
        link, fitter, blocks, llr_weights, is_usable, erased_share, found_clock, pilot_fit
    )
