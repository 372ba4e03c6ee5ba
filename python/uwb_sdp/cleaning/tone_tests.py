# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells tones from the signal's own spectral lines.

The reference pulses repeat, so the signal has lines, and on a selective channel one can hold a
third of its power. A tone is either far stronger than all the rest, or goes on through the guards.

With dbpsk, periodic data is nothing but lines, and it stops in the guards as a switched tone would.
Any data is about as loud as the block before it, though. So there a strong tone must also make some
run of samples far louder than it was a block earlier, or else have no pause.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .. import _kernels
from ..link.settings import LinkConfig, scheme_of
from ..link.waveform import matched_filter

WINDOW = 2048
# A weaker line than this share of the power does little harm, and noise could pass for it.
_MIN_SHARE = 0.02
# Strong tones put this share of the power into so many bins. The signal seldom does, so the fit
# that would tell is seldom tried on it.
_CROWDED_SHARE, _CROWDED_BINS = 0.55, 32
# A strong tone has this many times the power that the rest has in any run of so many samples.
_STRONG, _RUN = 3, 256
# With more jumps than this, a fit can follow pulses on a ringing channel, and needs twice that.
_FEW_JUMPS = 5
# On dbpsk, a new tone raises some run's power to this many times what it was a block earlier.
_ABOVE_EARLIER = 3
# In the guard, the power of any dbpsk data drops by at least this factor. A steady tone's does not.
_PAUSE_DEPTH = 2
# A dbpsk signal in fewer bins than this could pass for a tone whose amplitude jumps at each symbol.
_NARROW_BINS = 400
# The signal's lines stand in a comb at the symbol rate. A weak tone must have this many times the
# power of the fourth line on its comb.
_ABOVE_COMB, _COMB_RANK = 10, 4
# It must keep this share of its amplitude throughout a block, measured at this signal-to-noise
# ratio, over so many samples or two blocks.
_STEADY, _MIN_SNR, _MIN_HISTORY, _MAX_HISTORY = 0.65, 30, 2**13, 2**17


class Line(NamedTuple):
    """A window's strongest line, which may be a tone."""

    radians: float  # a sample
    may_be_strong: bool
    stands_alone: bool


class ToneTests:
    def __init__(self, link: LinkConfig) -> None:
        self._link, self._images = link, 2 - link.is_complex
        # Teeth so close that a window cannot tell them apart are skipped.
        spacing = WINDOW / link.symbol_samples * math.ceil(8 * link.symbol_samples / WINDOW)
        comb = [round(k * spacing) for k in range(round(WINDOW / spacing))]
        # With real samples, each line has an image, which a comb may hold too.
        rank, bins = (_COMB_RANK - 1) * self._images + 1, _CROWDED_BINS * self._images
        self._measures = (_MIN_SHARE / self._images, comb, rank, bins)
        self.history = min(max(_MIN_HISTORY, 2 * link.block_samples), _MAX_HISTORY)
        self.is_dense = not scheme_of(link).has_reference
        self.pulse_spectrum = np.abs(scipy.fft.fft(matched_filter(link), WINDOW)) ** 2
        occupied_bins = self.pulse_spectrum.sum() ** 2 / np.square(self.pulse_spectrum).sum()
        # Without jumps only steady tones are taken off, and switched ones count as bursts.
        self.allows_jumps = not self.is_dense or bool(occupied_bins > _NARROW_BINS)

    def lines(self, windows: np.ndarray) -> Iterator[tuple[int, Line]]:
        """For the windows that may hold a tone, each one's number and its line."""
        spectra = scipy.fft.fft(windows).view(np.float32)
        found = _kernels.strongest_lines(spectra, *self._measures).tolist()
        for row, (radians, share, tooth, crowded) in enumerate(found):
            may_be_strong = self.allows_jumps and crowded > _CROWDED_SHARE
            line = Line(radians, may_be_strong, share > _ABOVE_COMB * tooth)
            if line.may_be_strong or line.stands_alone:
                yield row, line

    def _run_powers(self, samples: np.ndarray) -> np.ndarray:
        return _kernels.segment_powers(samples.view(np.float32), 3 - self._images, _RUN)

    def are_strong(self, powers: np.ndarray, rest: np.ndarray, jumps: int) -> np.ndarray:
        """From each tone's power while it is on, and the window without the tones."""
        loudest = self._run_powers(rest).max()
        return powers / self._images > _STRONG * (1 + (jumps > _FEW_JUMPS)) * loudest

    def _has_pause(self, samples: np.ndarray) -> bool:
        """Whether the power drops for half of a guard, somewhere in these samples."""
        length = max(1, self._link.guard_symbols // 2) * self._link.symbol_samples
        runs = sliding_window_view(samples, min(length, len(samples)))[:: max(1, length // 2)]
        powers = runs.var(axis=1)
        return bool(powers.max() > _PAUSE_DEPTH * powers.min())

    def may_be_data(self, past: np.ndarray, powers: np.ndarray, is_alone: bool) -> bool:
        """Whether lines of these powers, in the window that ends `past`, could be dbpsk's data.

        Unless they are alone, a known tone may be filling their pauses.
        """
        block = self._link.block_samples
        if not self.is_dense or len(past) < WINDOW + block:
            return False
        if is_alone and not self._has_pause(past[-WINDOW - block :]):
            return False
        now = self._run_powers(past[-WINDOW:])
        earlier = self._run_powers(past[-WINDOW - block : -block])
        holds_lines = now > powers.min() / self._images / 2
        return not (holds_lines & (now > _ABOVE_EARLIER * earlier)).any()

    @np.errstate(all="ignore")
    def is_steady(self, past: np.ndarray, radians: float) -> bool:
        """Whether a line is as strong in every part of the latest blocks, folded onto one."""
        link = self._link
        blocks = len(past) // link.block_samples
        if not blocks:
            return False
        past = past[len(past) - blocks * link.block_samples :]
        past = (past - past.mean()).reshape(-1, link.symbol_samples)
        within = np.exp(-1j * radians * np.arange(link.symbol_samples))
        periods = np.einsum("pt,t->p", past, within.astype(np.complex64))
        periods = periods * np.exp(-1j * radians * link.symbol_samples * np.arange(len(periods)))
        periods = periods.reshape(blocks, -1)
        # What is left of an error in the frequency turns each block by an angle of its own.
        turns = periods.sum(axis=1)
        folded = (periods * (turns.conj() / np.abs(turns))[:, None]).mean(axis=0)
        length = max(1, link.guard_symbols // 2)
        sizes = np.abs(
            np.convolve(np.concatenate([folded, folded[: length - 1]]), np.ones(length), "valid")
        )
        noise = np.var(past) * link.symbol_samples * length / blocks
        return bool(sizes.min() > _STEADY * sizes.max() and sizes.min() ** 2 > _MIN_SNR * noise)
