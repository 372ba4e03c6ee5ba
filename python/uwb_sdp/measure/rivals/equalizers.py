# SPDX-License-Identifier: GPL-3.0-or-later
"""From the RAKE's output to the LLRs of the polarities. They work on each block's spectrum.

That spectrum is R = G A + noise, where A is the polarities' and the noise has the density G. Each
takes R as (blocks, lines), G, the periods of a block with its guard, and the pulses among them.
"""

import functools
from collections.abc import Callable

import numpy as np
import scipy.fft

# More passes of soft cancellation change next to nothing.
_PASSES = 6
# A decision may be wrong however sure it is, so the polarities keep this variance.
_LEAST_VARIANCE = 1e-3


def _mean_of_lines(values: np.ndarray, periods: int) -> np.ndarray:
    """The mean over a whole spectrum, of which the last axis has the positive half."""
    weights = np.full(values.shape[-1], 2 / periods, np.float32)
    weights[[0, -1] if periods % 2 == 0 else 0] /= 2
    return np.asarray(values @ weights)


def rake(spectra: np.ndarray, gain: np.ndarray, periods: int, pulses: int) -> np.ndarray:
    """It has a finger on every tap, and takes the interference for noise."""
    signal = _mean_of_lines(gain, periods)
    interference = _mean_of_lines(np.square(gain - signal), periods)
    outputs = scipy.fft.irfft(spectra, periods)[:, :pulses]
    return np.asarray(2 * signal * outputs / (signal + interference))


def mmse(
    spectra: np.ndarray, gain: np.ndarray, periods: int, pulses: int, passes: int
) -> np.ndarray:
    """Linear MMSE in the first pass. Each further one first cancels the means of the pass before.

    With m the polarities' means and v their variance in a block,
        W = 1 / (1 + v G),      c = the mean of W G,
        estimate = m + inverse FFT of W (R - G FFT(m)) / c,      LLR = 2 estimate / (1 / c - v).
    """
    means = np.zeros((len(spectra), pulses), np.float32)
    for _ in range(passes):
        variances = np.maximum(1 - np.square(means).mean(axis=1, keepdims=True), _LEAST_VARIANCE)
        weights = 1 / (1 + variances * gain)
        own_gain = _mean_of_lines(weights * gain, periods)[:, None]
        left = weights * (spectra - gain * scipy.fft.rfft(means, periods))
        estimates = means + scipy.fft.irfft(left, periods)[:, :pulses] / own_gain
        # The mean of W is 1 - v c, and does not lose its digits when the signal is strong.
        llrs = 2 * estimates * own_gain / _mean_of_lines(weights, periods)[:, None]
        means = np.tanh(llrs / 2)
    return np.asarray(llrs)


EQUALIZERS: dict[str, Callable[[np.ndarray, np.ndarray, int, int], np.ndarray]] = {
    "rake": rake,
    "mmse": functools.partial(mmse, passes=1),
    "mmse-soft": functools.partial(mmse, passes=_PASSES),
}
