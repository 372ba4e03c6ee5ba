# SPDX-License-Identifier: GPL-3.0-or-later
"""What a dbpsk link adds to the tests for tones.

Its periodic data is nothing but lines, and stops in the guards as a switched tone would. Any data
is about as loud as the block before it, though. So a strong tone must also make some run of samples
far louder than it was a block earlier, or else have no pause. Echoes can make periodic data as
loud as that. But its lines then take the place of the signal, whereas a tone adds to it.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from .excision import excised
from .tone_fit import WINDOW, ToneFit, run_powers
from .tone_tests import RUN, ToneTests

# A new tone raises some run's power to this many times what it was a block earlier.
_ABOVE_EARLIER = 3
# Beside a tone, at least this share of that earlier power is still there.
_STILL_THERE = 0.6
# In the guard, the power of any data drops by at least this ratio. A steady tone's does not.
_PAUSE_DEPTH = 2
# A switched tone stays as it is for at least so many periods, on average.
_PERIODS_BETWEEN_JUMPS = 3
# It counts as on in each run of so many samples that has this many times the rest's power.
_SHORT_RUN = 32
_ON_ABOVE_REST = 2
# A signal in fewer bins than this could pass for a tone whose amplitude jumps at each symbol.
_NARROW_BINS = 400
# With so many jumps in a window, the tones are a modulated carrier, and are fitted only roughly.
_MODULATED_JUMPS = 12


class DenseToneTests(ToneTests):
    # A fit with jumps takes a little of this signal too.
    avoids_jumps = True

    def __init__(self, link: LinkConfig) -> None:
        ToneTests.__init__(self, link)
        # The tests below need a block before the window, however long that is.
        self.history = max(self.history, link.block_samples + WINDOW)
        self._pulse_spectrum = np.abs(scipy.fft.fft(matched_filter(link), WINDOW)) ** 2
        occupied_bins = self._pulse_spectrum.sum() ** 2 / np.square(self._pulse_spectrum).sum()
        # Without jumps only steady tones are taken off, and switched ones count as bursts.
        self.allows_jumps = bool(occupied_bins > _NARROW_BINS)

    def _has_pause(self, samples: np.ndarray) -> bool:
        """Whether the power drops for half of a guard, somewhere in these samples."""
        length = max(1, self._link.guard_symbols // 2) * self._link.symbol_samples
        runs = sliding_window_view(samples, min(length, len(samples)))[:: max(1, length // 2)]
        powers = runs.var(axis=1)
        return bool(powers.max() > _PAUSE_DEPTH * powers.min())

    def _jumps_with_symbols(self, window: np.ndarray, fit: ToneFit) -> bool:
        """Whether the lines jump as often as the pulses that ring in a resonant channel do."""
        is_on = run_powers(window, _SHORT_RUN) > _ON_ABOVE_REST * run_powers(fit.rest, _SHORT_RUN)
        periods_on = np.count_nonzero(is_on) * _SHORT_RUN / self._link.symbol_samples
        jumps_of_a_line = fit.jumps / len(fit.powers)
        return periods_on < _PERIODS_BETWEEN_JUMPS * jumps_of_a_line

    def may_be_data(
        self, past: np.ndarray, powers: np.ndarray, fit: ToneFit, is_alone: bool
    ) -> bool:
        if self._jumps_with_symbols(past[-WINDOW:], fit):
            return True
        block = self._link.block_samples
        if len(past) < WINDOW + block:
            return False
        if is_alone and not self._has_pause(past[-WINDOW - block :]):
            return False
        now = run_powers(past[-WINDOW:], RUN)
        earlier = run_powers(past[-WINDOW - block : -block], RUN)
        holds_lines = now > powers.min() / self._images / 2
        is_louder = holds_lines & (now > _ABOVE_EARLIER * earlier)
        remaining = run_powers(fit.rest, RUN)[is_louder].sum()
        return not is_louder.any() or remaining < _STILL_THERE * earlier[is_louder].sum()

    def is_modulated(self, fit: ToneFit) -> bool:
        return fit.jumps >= _MODULATED_JUMPS

    def excised(self, rests: np.ndarray) -> np.ndarray:
        return excised(rests, self._pulse_spectrum)
