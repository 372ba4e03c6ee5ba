# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits of a band model to blocks whose words are known, or have been decided."""

import functools

import numpy as np

from .. import _kernels
from .band import Band, band_layout, coefficient_count
from .interface import Fit

MAX_COEFFICIENTS = 2**24
MIN_BLOCKS = 8
# Up to this block length, a band as wide as the guard is cheap.
SHORT_BLOCK_SYMBOLS = 16
_MAX_ITERATIONS = 40
_SECTION_SYMBOLS = 320


@functools.lru_cache(maxsize=64)
def widest_span(symbols: int, periods: int, outputs: int, wanted: int) -> int:
    """The span that is wanted, or as much of it as memory allows."""
    while wanted > 1 and (
        coefficient_count(band_layout(symbols, periods, outputs, wanted)) > MAX_COEFFICIENTS
    ):
        wanted = wanted * 7 // 8
    return wanted


class BandFitter:
    """A symbol shows for `span` periods, from `first_tap` periods after its own.

    The models of a frame of so many `blocks` must fit in memory together. Fits take blocks of shape
    (blocks, periods, outputs) and about unit power, their words, and the numbers of those to use.
    """

    def __init__(
        self, symbols: int, periods: int, outputs: int, span: int, first_tap: int, blocks: int = 0
    ) -> None:
        self._symbols, self._first_tap = symbols, first_tap
        self._layout = band_layout(symbols, periods, outputs, span, first_tap)
        affordable = -(-blocks * coefficient_count(self._layout) // MAX_COEFFICIENTS)
        self.section_blocks = max(2 * MIN_BLOCKS, _SECTION_SYMBOLS // symbols, affordable)

    def first(
        self, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, near: Fit | None = None
    ) -> Fit:
        """A full fit: from nothing, or sooner from one that is `near`."""
        coefficients = np.zeros(coefficient_count(self._layout), np.float32)
        empty = Fit(coefficients, np.zeros(self._layout[:, 2].sum(), np.float32))
        return self._fit(near or empty, blocks, words, chosen, _MAX_ITERATIONS, False)

    def improve(
        self, start: Fit, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, anchored: bool
    ) -> Fit:
        """An anchored fit moves only in the terms where the blocks differ from it beyond noise."""
        return self._fit(start, blocks, words, chosen, 1, anchored)

    def _fit(
        self,
        start: Fit,
        blocks: np.ndarray,
        words: np.ndarray,
        chosen: np.ndarray,
        steps: int,
        anchored: bool,
    ) -> Fit:
        if len(chosen) < MIN_BLOCKS:
            return Fit(start.coefficients, np.maximum(start.variance, 1e-10), start.signal)
        training = (blocks, words, chosen, self._layout, start.coefficients, start.variance)
        coefficients, variance, signal, change, overfit, evidence = _kernels.fit(
            *training, steps, anchored
        )
        evidence = evidence.reshape(2, -1, blocks.shape[2])
        if self._first_tap > 0:
            evidence = np.pad(
                evidence, ((0, 0), (self._first_tap, 0), (0, 0)), constant_values=1e-20
            )
        return Fit(coefficients, variance, signal, change, overfit, len(chosen), evidence)

    def model(self, fit: Fit) -> Band:
        return Band(self._symbols, self._layout, fit.coefficients, fit.variance, fit.overfit)
