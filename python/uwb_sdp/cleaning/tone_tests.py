# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells tones from the signal's own spectral lines.

The reference pulses repeat, so the signal has lines, and on a selective channel one can hold a
third of its power. So a line must pass one of two tests. A strong tone is far stronger than all the
rest. A weak tone stands apart from the signal's lines, and goes on through the guards.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _kernels
from ..link.settings import LinkConfig
from .tone_fit import WINDOW, ToneFit, run_powers

# A line with less than this share of the power does little harm, and noise could pass for it.
_MIN_SHARE = 0.02

# Strong tones put this share of the power into so many bins. The signal seldom does, so the fit
# that would tell is seldom tried on it.
_CROWDED_SHARE = 0.55
_CROWDED_BINS = 32
# A strong tone has this many times the power that the rest has in any run of so many samples.
_STRONG = 3
RUN = 256
# With more jumps than this, a fit can follow pulses on a ringing channel, and needs twice that.
_FEW_JUMPS = 5

# The signal's lines stand in a comb at the symbol rate. A weak tone must have this many times the
# power of the line of this rank on its comb.
_ABOVE_COMB = 10
_COMB_RANK = 4
# It must keep this share of its amplitude throughout a block, at this signal-to-noise ratio.
_STEADY = 0.65
_MIN_SNR = 30
# That is measured over two blocks, within these limits on the samples.
_MIN_HISTORY = 2**13
_MAX_HISTORY = 2**17


class Line(NamedTuple):
    """A window's strongest line, in radians a sample, and the tests that are worth trying on it."""

    radians: float
    may_be_strong: bool
    may_be_weak: bool


def _comb_bins(link: LinkConfig) -> list[int]:
    """The bins from a line to each other line of the signal, if that line were the signal's."""
    # Teeth so close that a window cannot tell them apart are skipped.
    spacing = WINDOW / link.symbol_samples * math.ceil(8 * link.symbol_samples / WINDOW)
    return [round(k * spacing) for k in range(round(WINDOW / spacing))]


def _folded_amplitudes(link: LinkConfig, samples: np.ndarray, radians: float) -> np.ndarray:
    """A line's complex amplitude in each period of a block, as a mean over whole blocks."""
    period = link.symbol_samples
    mixer = np.exp(-1j * radians * np.arange(period)).astype(np.complex64)
    amplitudes = np.einsum("pt,t->p", samples.reshape(-1, period), mixer)
    amplitudes = amplitudes * np.exp(-1j * radians * period * np.arange(len(amplitudes)))
    by_block = amplitudes.reshape(-1, link.block_periods)
    # What is left of an error in the frequency rotates each block by an angle of its own.
    totals = by_block.sum(axis=1)
    return (by_block * (totals.conj() / np.abs(totals))[:, None]).mean(axis=0)


class ToneTests:
    """The tests for a link with reference pulses. `DenseToneTests` adds to them for dbpsk.

    history:      the samples, up to a window's end, that the tests may ask for
    allows_jumps: whether switched tones are fitted at all
    avoids_jumps: whether tones are fitted as steady until one of them has been seen to switch
    """

    allows_jumps = True
    avoids_jumps = False

    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        # With real samples each line has an image, which shares its power and may lie on its comb.
        self._images = 1 if link.is_complex else 2
        self._comb = _comb_bins(link)
        self.history = min(max(_MIN_HISTORY, 2 * link.block_samples), _MAX_HISTORY)

    def lines(self, windows: np.ndarray) -> Iterator[tuple[int, Line]]:
        """For each row of `windows` that may hold a tone, its number and its strongest line."""
        found = _kernels.strongest_lines(
            scipy.fft.fft(windows).view(np.float32),
            least_share=_MIN_SHARE / self._images,
            comb=self._comb,
            comb_rank=(_COMB_RANK - 1) * self._images + 1,
            crowded_bins=_CROWDED_BINS * self._images,
        )
        for row, (radians, share, tooth_share, crowded_share) in enumerate(found.tolist()):
            may_be_strong = self.allows_jumps and crowded_share > _CROWDED_SHARE
            may_be_weak = share > _ABOVE_COMB * tooth_share
            if may_be_strong or may_be_weak:
                yield row, Line(radians, may_be_strong, may_be_weak)

    def line_in(self, window: np.ndarray) -> Line | None:
        """The window's strongest line, if it may be a tone."""
        return next((line for _, line in self.lines(window[None])), None)

    def are_strong(self, fit: ToneFit) -> np.ndarray:
        """For each tone of a fit, whether it is far stronger than the rest."""
        needed = 2 * _STRONG if fit.jumps > _FEW_JUMPS else _STRONG
        return fit.powers / self._images > needed * run_powers(fit.rest, RUN).max()

    @np.errstate(all="ignore")
    def is_steady(self, past: np.ndarray, radians: float) -> bool:
        """Whether a line is as strong in the guards of the latest blocks as among their pulses."""
        link = self._link
        blocks = len(past) // link.block_samples
        if not blocks:
            return False
        samples = past[len(past) - blocks * link.block_samples :]
        samples = samples - samples.mean()
        folded = _folded_amplitudes(link, samples, radians)
        # Sums over half of a guard, all around the block, show whether the line pauses.
        length = max(1, link.guard_symbols // 2)
        wrapped = np.concatenate([folded, folded[: length - 1]])
        sizes = np.abs(np.convolve(wrapped, np.ones(length), "valid"))
        noise = np.var(samples) * link.symbol_samples * length / blocks
        return bool(sizes.min() > _STEADY * sizes.max() and sizes.min() ** 2 > _MIN_SNR * noise)

    # The next three serve dbpsk. With reference pulses, the data cannot pass for a strong tone.

    def may_be_data(
        self, past: np.ndarray, powers: np.ndarray, fit: ToneFit, is_alone: bool
    ) -> bool:
        """Whether strong lines of these powers, in the window that ends `past`, could be data.

        `fit` has taken them off that window. Unless they are alone, a known tone may be filling the
        data's pauses.
        """
        return False

    def is_modulated(self, fit: ToneFit) -> bool:
        """Whether the tones jump so often that they stand for a modulated carrier."""
        return False

    def excised(self, rests: np.ndarray) -> np.ndarray:
        """Each window, a row of `rests`, without the peaks that a modulated carrier left in it."""
        return rests
