# SPDX-License-Identifier: GPL-3.0-or-later
"""Gaussian noise, fast enough for a stream."""

import math
from collections.abc import Sequence

import numpy as np

# This many pairs of values are made at a time, which stay in the cache.
_PAIRS = 2**14


class WhiteNoise:
    """Box and Muller's transform of SFC64's bits: sqrt(-2 ln u) exp(j angle).

    It is several times as fast as NumPy's scalar ziggurat, and its tails reach 6.7 deviations. The
    values do not depend on how many are taken at a time.
    """

    def __init__(self, seed: Sequence[int]) -> None:
        self._bits = np.random.SFC64(seed)
        self._spare: np.ndarray = np.zeros(0, np.float32)

    def take(self, count: int) -> np.ndarray:
        """Values of mean 0 and variance 1."""
        held = len(self._spare)
        batches = max(0, math.ceil((count - held) / (2 * _PAIRS)))
        values = np.empty(held + 2 * _PAIRS * batches, np.float32)
        values[:held] = self._spare
        for cosines, sines in values[held:].reshape(-1, 2, _PAIRS):
            # Signed integers convert to floats much faster than unsigned ones.
            sizes, angles = self._bits.random_raw(_PAIRS).view(np.int32).reshape(2, -1).astype("f4")
            radii = np.sqrt(-2 * np.log(np.maximum(np.abs(sizes), 0.25) * np.float32(2**-31)))
            angles *= np.float32(math.pi * 2**-31)
            np.multiply(np.cos(angles), radii, out=cosines)
            np.multiply(np.sin(angles), radii, out=sines)
        self._spare = values[count:].copy()
        return values[:count]
