# SPDX-License-Identifier: GPL-3.0-or-later
"""Correlates each lag of a stream with a sequence of its own, by overlap-save."""

import math

import numpy as np
import scipy.fft


class LagCorrelation:
    """result[lag, t] = sum over m of sequences[lag, m] periods[t + m, lag]

    `sequences` is real, and `dtype` is that of the periods. The FFTs are long enough to give at
    least `starts` values of t each.
    """

    def __init__(self, sequences: np.ndarray, dtype: np.dtype, starts: int) -> None:
        self._length = sequences.shape[1]
        self._fft_size = 1 << math.ceil(math.log2(self._length + starts))
        is_complex = dtype.kind == "c"
        self._forward = scipy.fft.fft if is_complex else scipy.fft.rfft
        self._inverse = scipy.fft.ifft if is_complex else scipy.fft.irfft
        self._spectra = self._forward(sequences, self._fft_size).conj()[:, None]

    def of(self, periods: np.ndarray, count: int) -> np.ndarray:
        """From (periods, lags), the result for the first `count` values of t, as (lags, count)."""
        lags = len(self._spectra)
        hop = self._fft_size - self._length
        used = periods[: count + self._length, :lags].T
        windows = np.empty((lags, math.ceil(count / hop), self._fft_size), periods.dtype)
        for k in range(windows.shape[1]):
            own = used[:, k * hop : k * hop + self._fft_size]
            windows[:, k, : own.shape[1]] = own
            windows[:, k, own.shape[1] :] = 0
        spectra = self._forward(windows, overwrite_x=True)
        spectra *= self._spectra
        segments = self._inverse(spectra, overwrite_x=True)
        return segments[:, :, :hop].reshape(lags, -1)[:, :count]
