# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream through a channel that may fade."""

import math

import numpy as np
import scipy.fft

from .. import checks
from .taps import SampledChannel

MAX_FADING_RATE = 1e-4
_KNOTS_PER_CYCLE = 32
# About this many samples are transformed at a time, so that they stay in the cache.
_BATCH_SAMPLES = 2**16
# SciPy's FFT is fastest on a multiple of this many segments.
_FFT_LANES = 4


class Multipath:
    """Convolution by overlap-save, with one output for each input.

    With fading, each ray rotates at `fading_rate` cycles a sample times the cosine of its own
    random angle of arrival (Clarke's model). The taps are exact at knots, and linear between them.
    """

    def __init__(
        self, channel: SampledChannel, fading_rate: float, rng: np.random.Generator
    ) -> None:
        self.channel = channel
        self._dtype = channel.link.dtype
        self._history = np.zeros(len(channel.taps) - 1, self._dtype)
        self._size = 1 << max(11, math.ceil(math.log2(3 * len(channel.taps))))
        is_complex = channel.link.is_complex
        self._forward = scipy.fft.fft if is_complex else scipy.fft.rfft
        self._inverse = scipy.fft.ifft if is_complex else scipy.fft.irfft

        rate = checks.number("fading_rate", fading_rate, 0, MAX_FADING_RATE)
        angles = 2 * math.pi * rng.random(len(channel.rays.gains))
        self._radians_per_sample = 2 * math.pi * rate
        self._cosines = np.cos(angles)
        self._knot_samples = round(1 / (_KNOTS_PER_CYCLE * rate)) if rate > 1e-18 else 0
        self._position = 0
        self._spectra: dict[int, np.ndarray] = {}

    @property
    def tail_samples(self) -> int:
        return len(self._history)

    def take_over(self, previous: "Multipath") -> None:
        """Carry on from the input that another channel has seen."""
        shared = min(len(self._history), len(previous._history))
        if shared:
            self._history[-shared:] = previous._history[-shared:]

    def process(self, samples: np.ndarray) -> np.ndarray:
        if len(self.channel.taps) == 1 and not self._knot_samples:
            return samples * self._dtype.type(self.channel.taps[0])
        if not self._knot_samples:
            return self._convolve(samples, [0])[0]
        pieces = [samples[:0]]
        while len(samples):
            knot, into = divmod(self._position, self._knot_samples)
            piece, samples = np.split(samples, [min(len(samples), self._knot_samples - into)])
            before, after = self._convolve(piece, [knot, knot + 1])
            blend = ((into + np.arange(len(piece))) / self._knot_samples).astype(np.float32)
            pieces.append(before + blend * (after - before))
            self._position += len(piece)
        return np.concatenate(pieces)

    def _spectrum(self, knot: int) -> np.ndarray:
        if knot not in self._spectra:
            radians = self._radians_per_sample * knot * self._knot_samples
            taps = self.channel.rotated(radians * self._cosines) * self.channel.fading_gain(radians)
            self._spectra[knot] = self._forward(taps, self._size).astype(np.complex64)
            self._spectra.pop(knot - 2, None)
        return self._spectra[knot]

    def _convolve(self, samples: np.ndarray, knots: list[int]) -> list[np.ndarray]:
        kept = len(self._history)
        count = len(samples)
        step = self._size - kept
        padding = np.zeros(-count % step if count else step, self._dtype)
        stream = np.concatenate([self._history, samples, padding])
        self._history = stream[count : count + kept].copy()
        segments = np.lib.stride_tricks.sliding_window_view(stream, self._size)[::step]
        outputs = np.empty((len(knots), len(segments), step), self._dtype)
        batch = _FFT_LANES * max(1, _BATCH_SAMPLES // (_FFT_LANES * self._size))
        for first in range(0, len(segments), batch):
            own = slice(first, first + batch)
            spectra = self._forward(segments[own])
            for output, knot in zip(outputs, knots, strict=True):
                heard = self._inverse(spectra * self._spectrum(knot), overwrite_x=True)
                output[own] = heard[:, kept:]
        return [output.ravel()[:count] for output in outputs]
