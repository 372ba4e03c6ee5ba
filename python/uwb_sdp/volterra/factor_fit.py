# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits of a factor model to blocks whose words are known, or have been decided."""

import dataclasses
import functools
import math

import numpy as np
import scipy.linalg

from .. import _kernels
from ..link.settings import LinkConfig
from ..link.waveform import fixed_bits, matched_filter
from .factor import Factor
from .interface import Curve, Fit

_MAX_ITERATIONS = 60
# A slot keeps the dimensions that hold this share of a filtered pulse's energy.
_KEPT = 0.96
_SECTION_SYMBOLS, _SECTION_GUARDS = 256, 4
# A tap has few dimensions, so its noise has a long tail: up to this many times the lower quartile.
_TAIL = 6


@functools.lru_cache(maxsize=16)
def slot_rank(link: LinkConfig) -> int:
    """About twice a slot's length times the bandwidth, in real dimensions."""
    pulse, samples = matched_filter(link), -(-link.symbol_samples // link.slots)
    shape = np.convolve(pulse, pulse)
    correlation = np.pad(np.convolve(shape, shape)[len(shape) - 1 :], (0, samples))[:samples]
    energies = np.cumsum(np.linalg.eigvalsh(scipy.linalg.toeplitz(correlation))[::-1])
    needed = int(np.searchsorted(energies, _KEPT * energies[-1])) + 1
    # The kernels work on four floats at a time, so up to that number more come for free.
    step = 2 if link.is_complex else 4
    return min(samples, link.guard_symbols, -(-needed // step) * step)


@functools.lru_cache(maxsize=16)
def _scatter(count: int) -> np.ndarray:
    return fixed_bits("gr-uwb_sdp start", count) - np.float32(0.5)


def _turned(ring: np.ndarray, first: int) -> np.ndarray:
    first %= len(ring)
    return np.concatenate([ring[first:], ring[:first]]) if first else ring


class FactorFitter:
    """A fit's coefficients are the taps over the whole guard, and then the turn.

    `taps` and `turn` are what sync saw. When a block's window is moved on by a period, its taps
    come a period earlier. So that fits stay comparable, they hold the taps in a fixed ring.
    """

    forecast, curve = Curve(0, 0.7), Curve(2, 3.0)
    takes_retimed = lags_behind = False
    takes_blanks = True

    def __init__(self, link: LinkConfig, taps: np.ndarray, turn: float) -> None:
        symbols = max(_SECTION_SYMBOLS, _SECTION_GUARDS * link.guard_symbols)
        self.section_blocks = -(-symbols // link.block_symbols)
        self.shifts = np.zeros(link.frame_blocks, int)
        self._link, self._seen, self._turn, parts = link, taps, turn, 1 + link.is_complex
        self._sizes = (link.block_symbols + 1, link.block_periods, link.lag_pulses, parts)
        self._shape = (link.guard_symbols, link.slots, slot_rank(link) * parts)

    def _scattered(self) -> Fit:
        sizes = np.sqrt(self._seen / self._seen.sum() + 0.1 / len(self._seen))[:, None, None]
        scatter = _scatter(math.prod(self._shape)).reshape(self._shape)
        taps = sizes * scatter / math.sqrt(self._shape[2])
        return Fit(np.append(taps, self._turn).astype(np.float32), np.ones(1, np.float32))

    def first(
        self, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, near: Fit | None = None
    ) -> Fit:
        fit = self._fit(near or self._scattered(), blocks, words, chosen, _MAX_ITERATIONS)
        energies = np.square(self._taps(fit, 0)).sum(axis=2)
        quartile = np.sort(energies, axis=0)[(len(energies) + 1) // 4]
        error = _TAIL * np.maximum(self._error(fit) / 3, quartile) + 1e-20
        return dataclasses.replace(fit, evidence=np.array(np.broadcast_arrays(energies, error)))

    def _error(self, fit: Fit) -> float:
        """The energy of the noise in one tap of one slot."""
        return float(fit.variance[0]) / (fit.blocks * self._link.block_symbols)

    def improve(
        self, start: Fit, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, anchored: bool
    ) -> Fit:
        return self._fit(start, blocks, words, chosen, 1 if anchored else 2)

    def _taps(self, fit: Fit, block: int) -> np.ndarray:
        taps = fit.coefficients[:-1].reshape(self._shape)
        return _turned(taps, self.shifts[block])

    def _fit(
        self, start: Fit, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, steps: int
    ) -> Fit:
        if not len(chosen):
            return start
        shift = self.shifts[chosen[0]]
        if shift != self.shifts[chosen[-1]]:
            shift = self.shifts[chosen[len(chosen) // 2]]
            chosen = chosen[self.shifts[chosen] == shift]
        model = (self._taps(start, chosen[0]), start.coefficients[-1], start.variance[0])
        fitted, noise, signal, change = _kernels.fit_factor(
            self._sizes, blocks, words, chosen, *model, steps
        )
        if not math.isfinite(noise + signal + change):
            return start
        if shift:
            fitted[:-1] = _turned(fitted[:-1].reshape(self._shape), -shift).ravel()
        return Fit(fitted, np.array([noise], np.float32), signal, change * signal, 0.0, len(chosen))

    def model(self, fit: Fit, block: int = 0) -> Factor:
        link, taps, noise = self._link, self._taps(fit, block), float(fit.variance[0])
        first, end, energy = _kernels.factor_extent(taps, self._error(fit) * link.slots)
        kept, floor = (
            taps[first:end].view(link.dtype),
            _kernels.factor_floor(noise, energy / link.slots),
        )
        return Factor(
            link.block_symbols,
            link.block_periods,
            link.lag_pulses,
            kept,
            first,
            float(fit.coefficients[-1]),
            floor,
        )
