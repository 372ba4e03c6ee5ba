# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the frame by its pilots. The power of the tap at period t is the sum over the columns of
(sum over m of a[m] y[t + m])^2.
"""

import numpy as np
import scipy.fft

from ...interfaces.search import first_of_best_window
from ...link.settings import LinkConfig

# A tap counts by what it has above this many times the median, which is noise and sidelobes.
_VISIBLE = 4
# This share of a window's slack is left in front, for early paths.
_LEAD_SHARE = 1 / 5


def frame_start(link: LinkConfig, y: np.ndarray, pilots: np.ndarray, blocks: int) -> int:
    """The period of (periods, columns) at which a frame of this many blocks has its first window.

    `pilots` is their polarities as (blocks, periods), with zeros for the guards. Every start is
    tried that leaves room for the frame.
    """
    taps = len(y) - blocks * link.block_periods + link.guard_symbols
    size = scipy.fft.next_fast_len(taps + pilots.size, real=True)
    spectra = scipy.fft.rfft(y[: taps + pilots.size].T, size)
    spectra *= scipy.fft.rfft(pilots.ravel(), size).conj()
    power = np.square(scipy.fft.irfft(spectra, size)[:, :taps], dtype=float).sum(axis=0)
    # With few columns, a tap's noise has a long tail. So the level is judged by the spread too.
    low, median, high = np.quantile(power, (0.25, 0.5, 0.75))
    visible = np.maximum(power - median, 0) * (power > median + _VISIBLE * (high - low))
    return first_of_best_window(visible, link.guard_symbols, _LEAD_SHARE)
