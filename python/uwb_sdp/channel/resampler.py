# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes the sample rate of a stream by any ratio.

GNU Radio's MMSE resampler is flat only to a quarter of the sample rate, and the `sdr` pulse reaches
three eighths, so this has a longer interpolator of its own.
"""

import math

import numpy as np

from .. import _kernels
from .taps import windowed_sinc

_HALF_WIDTH = 12
_PHASES = 128


class Resampler:
    """Output k is the input at sample k x `step`, behind a low-pass filter for the lower rate."""

    def __init__(self, step: float, dtype: np.dtype) -> None:
        self._step = step
        self._half = round(_HALF_WIDTH * max(1, step))
        self._held = np.zeros(self._half - 1, dtype)
        self._dropped = 0
        self._produced = 0
        fractions = np.linspace(0, 1, math.ceil(_PHASES * _HALF_WIDTH / self._half) + 1)[:, None]
        offsets = np.arange(1 - self._half, self._half + 1) - fractions
        bandwidth = _HALF_WIDTH / self._half
        self._table = (bandwidth * windowed_sinc(offsets, self._half, bandwidth)).astype(np.float32)

    @property
    def tail_samples(self) -> int:
        """The zeros that bring out the last of the input."""
        return 2 * self._half

    def process(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._held, samples])
        end = len(held) - 2 * self._half + 1
        wanted = self._produced + np.arange(math.ceil(len(held) / self._step) + 1)
        positions = wanted * self._step - self._dropped
        count = int(np.searchsorted(positions, end))
        used = min(int(positions[count]), len(held))
        self._held = held[used:]
        self._dropped += used
        self._produced += count
        parts = held.view(np.float32)
        out = _kernels.interpolate(parts, held.itemsize // 4, positions[:count], self._table)
        return out.view(held.dtype)
