# SPDX-License-Identifier: GPL-3.0-or-later
"""The short-time Fourier transform, with windows that overlap by half. Half a window is a *hop*."""

import functools

import numpy as np
import scipy.fft

# With this Kaiser parameter, a tone's leakage is 60 dB down from five bins on.
_KAISER_BETA = 4 * np.pi


@functools.lru_cache(maxsize=16)
def _kaiser_bessel_derived(size: int) -> np.ndarray:
    """A window with w(t)^2 + w(t + size / 2)^2 = 1, so that it serves for both directions."""
    sums = np.cumsum(np.kaiser(size // 2 + 1, _KAISER_BETA))
    half = np.sqrt(sums[:-1] / sums[-1]).astype(np.float32)
    return np.concatenate([half, half[::-1]])


class ShortTime:
    def __init__(self, size: int, is_complex: bool) -> None:
        self.hop = size // 2
        self.window = _kaiser_bessel_derived(size)
        # NumPy multiplies floats several times as fast as complex numbers.
        self._window_of_floats = self.window.repeat(1 + is_complex)
        self._forward = scipy.fft.fft if is_complex else scipy.fft.rfft
        self._inverse = scipy.fft.ifft if is_complex else scipy.fft.irfft

    def windowed(self, hops: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        """Some of the windows. Window k is hops k and k + 1, which must be contiguous, times w."""
        floats = hops.view(np.float32)
        shape = (len(hops) - 1, 2 * floats.shape[1])
        overlapping: np.ndarray = np.ndarray(shape, np.float32, floats.data, strides=floats.strides)
        return (overlapping[rows] * self._window_of_floats).view(hops.dtype)

    def taper(self, windows: np.ndarray) -> None:
        """Multiply by w in place."""
        floats = windows.view(np.float32)
        floats *= self._window_of_floats

    def spectra(self, windows: np.ndarray) -> np.ndarray:
        # With this scale, a spectrum's powers stay in float32's range wherever the samples' do.
        return self._forward(windows, norm="forward")

    def samples(self, spectra: np.ndarray) -> np.ndarray:
        """This may overwrite the spectra."""
        return self._inverse(spectra, norm="forward", overwrite_x=True)
