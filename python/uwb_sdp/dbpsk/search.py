# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for pilots that show in products of two pulses, at any gain, noise and timing.

With a the pilots' polarities and z[m, l] the output at lag l, the correlation
    c[l, t] = sum over m of a[m] a[m + l] z[t + m, l]
is the energy of the channel's tap at t, times exp(j l carrier_offset). A screen adds |c|^2 over a
few lags. Its peaks go to a test that adds all lags in phase, for each of some carrier offsets.
Every period is first scaled to a length of 1, so neither a burst nor a gain control can hide a
frame or make one up.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy.special

from .. import _kernels
from ..interfaces.search import FrameStart, PilotSearch
from ..link.schemes import polarities
from ..link.settings import LinkConfig
from ..streaming.backlog import Backlog, Pieces
from .lag_correlation import LagCorrelation

# The screen takes the last pilot blocks, up to about this many symbols.
_SCREENED_SYMBOLS = 2048
# It takes lags until it has this many products. Complex samples have fewer dimensions of noise.
_SCREENED_PRODUCTS = {"real": 8000, "complex": 2000}
# Noise passes it with this chance.
_SCREEN_FALSE_ALARMS = 1e-8

# The test tries this many carrier offsets for each lag, evenly around the circle.
_OFFSETS_A_LAG = 16
# A frame must score this many standard deviations. Trying the offsets gives noise more chances.
_CONFIRM = {"real": 6.5, "complex": 7.0}
# The second half of the pilots scores 0.7 of what all do. With this share, it is still there.
_STILL_THERE = 0.4

# A tap shows if it stands this many standard deviations above the noise.
_VISIBLE_TAP = 6
# When the window is placed, a period's energy is limited to this many times its usual energy.
_MOST_OVER_USUAL = 4


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class TapStart(FrameStart):
    """The start of a dbpsk frame. `carrier_offset` is in radians a period."""

    carrier_offset: float


class _Screen(NamedTuple):
    """It correlates the pilots from `first_period` on. A peak must exceed the threshold."""

    first_period: int
    correlation: LagCorrelation
    threshold: float


def pulse_products(link: LinkConfig, words: np.ndarray) -> np.ndarray:
    """a[m] a[m + lag] as (lags, blocks, periods). It is 0 where either period has no pulse."""
    pulses = polarities(words)
    periods = link.block_periods
    padded = np.pad(pulses, ((0, 0), (0, periods + link.lag_pulses - pulses.shape[1])))
    lags = range(1, link.lag_pulses + 1)
    return np.array([padded[:, :periods] * padded[:, lag : lag + periods] for lag in lags])


def _without_repeats(products: np.ndarray) -> np.ndarray:
    """The products less their mean over the blocks, at the power that they had.

    A pulse times its own echo is the same in every block, and would show as a ghost of the taps.
    """
    blocks = products.shape[1]
    return (products - products.mean(axis=1, keepdims=True)) / math.sqrt(1 - 1 / blocks)


def _end_to_end(products: np.ndarray, periods: int) -> np.ndarray:
    """From (lags, blocks, periods) to the first `periods` periods of each lag."""
    return products.reshape(len(products), -1)[:, :periods].astype(np.float32)


def _sidelobes(sequences: np.ndarray, products: np.ndarray, reach: int) -> np.ndarray:
    """What a tap adds to the scores up to `reach` taps away, as a share of its own score.

    Both arrays are (lags, periods). The pilots look random, but are always the same.
    """
    correlation = LagCorrelation(sequences, products.dtype, starts=2 * reach + 1)
    stream = np.pad(products.T, ((reach, reach), (0, 0)))
    scores = correlation.of(stream, 2 * reach + 1).sum(axis=0)
    shares = scores / scores[reach]
    shares[reach] = 0
    return shares


def derotations(link: LinkConfig) -> np.ndarray:
    """exp(-j lag offset), as (offsets, lags). Real samples have no carrier, so one row serves."""
    steps = _OFFSETS_A_LAG * link.lag_pulses
    offsets = np.arange(steps if link.is_complex else 1) * 2 * math.pi / steps
    lags = np.arange(1, link.lag_pulses + 1)
    return np.exp(-1j * np.outer(offsets, lags)).astype(np.complex64)


def _needed_score(link: LinkConfig) -> float:
    """The test's threshold. Another strong frame's data gives a score that is skewed, like a
    chi-square's, so the threshold is raised by the Cornish-Fisher term (x^2 - 1) skew / 6.
    """
    parts = 1 + link.is_complex
    freedom = link.pilot_blocks * link.block_symbols * parts / (2 * link.lag_pulses)
    normal = _CONFIRM[link.sample_type]
    return normal + (normal**2 - 1) * math.sqrt(2 / max(freedom, 32)) / 3


def _design_screen(link: LinkConfig, products: np.ndarray) -> _Screen:
    """`products` is (lags, periods). On noise, the screen's sum of squares is a chi-square."""
    parts = 1 + link.is_complex
    blocks = math.ceil(_SCREENED_SYMBOLS / link.block_symbols)
    first_period = max(0, link.pilot_blocks - blocks) * link.block_periods
    products_so_far = np.count_nonzero(products[:, first_period:], axis=1).cumsum()
    lags = 1 + products_so_far.searchsorted(_SCREENED_PRODUCTS[link.sample_type])
    screened = products[:lags, first_period:]

    # Without their mean, the products ignore DC and steady tones.
    is_sent = np.abs(screened)
    counts = is_sent.sum(axis=1, keepdims=True)
    centred = screened - is_sent * screened.sum(axis=1, keepdims=True) / counts
    unit_variance = centred * np.sqrt(link.lag_pulses * parts / counts)
    return _Screen(
        first_period,
        LagCorrelation(unit_variance, link.dtype, starts=2 * centred.shape[1]),
        threshold=scipy.special.chdtri(len(screened) * parts, _SCREEN_FALSE_ALARMS),
    )


class EnergySearch(PilotSearch):
    lead_share = 1 / 5

    def __init__(self, link: LinkConfig) -> None:
        PilotSearch.__init__(self, link)
        self._parts = 1 + link.is_complex
        self.outputs = link.lag_pulses * self._parts
        by_block = pulse_products(link, link.pilot_symbols)
        pilot_periods = self.lookahead - self.margin
        products = _end_to_end(by_block, pilot_periods)

        self._screen = _design_screen(link, products)

        # The test adds up runs of taps, of these widths. `_signs` is (periods, outputs).
        self._widths = [3**k for k in range(8) if 3**k <= self.reach]
        self._signs = np.repeat(products.T, self._parts, axis=1).copy()
        self._derotations = derotations(link)
        self._double_derotations = self._derotations**2
        self._needed_score = _needed_score(link)

        varying = _end_to_end(_without_repeats(by_block), pilot_periods)
        self._tap_correlation = LagCorrelation(varying, link.dtype, starts=2 * self.margin + 1)
        self._tap_deviation = math.sqrt(np.abs(products).sum() / self.outputs)
        self._sidelobes = _sidelobes(varying, products, 2 * self.margin)

    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        _kernels.lag_directions(periods, self.link.lag_pulses, self._parts, out)

    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        if end <= first:
            return []
        peaks = self._screen_peaks(stream, first, end)
        if not peaks:
            return []
        scores = self._test(stream, peaks).max(axis=1)
        return list(itertools.compress(peaks, scores > self._needed_score))

    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        half = self.link.pilot_blocks // 2 * self.link.block_periods
        whole_score = max(self._test(stream, [start]).max(), self._needed_score)
        late_score = self._test(stream, [start], first_period=half).max()
        return bool(late_score > _STILL_THERE * whole_score)

    def _screen_peaks(self, stream: Backlog, first: int, end: int) -> list[int]:
        """The starts that pass the screen, and are the highest of their neighbourhood."""
        margin = self.margin
        reach = self.reach
        earliest = first - margin
        periods = stream.between(earliest + self._screen.first_period, stream.end)
        rows = self._screen.correlation.of(periods.view(self.link.dtype), end - first + 2 * margin)
        floats = np.ascontiguousarray(rows).view(np.float32)
        heights = _kernels.window_energies(floats, self._parts, reach)
        high = np.flatnonzero(heights[margin:-margin] > self._screen.threshold) + margin
        tops = high[(heights[high] > heights[high - 1]) & (heights[high] >= heights[high + 1])]
        # Many pilots have sidelobes as far out as the longest lag, and a short guard ends sooner.
        around = max(reach, self.link.lag_pulses)
        return [
            earliest + t
            for t in map(int, tops)
            if heights[t - around : t + around + 1].argmax() == around
        ]

    def _test(self, stream: Backlog, starts: list[int], first_period: int = 0) -> np.ndarray:
        """Test the pilots from `first_period` on. Gives scores, as (starts, carrier offsets).

        Each is the best for the runs of taps around its start. With x the real part of each
        derotated term of the correlation,
            score = sum of x / sqrt(sum of x^2).
        That is in standard deviations, and has a known tail for noise, tones and other data.
        """
        lead = first_period - self._widths[-1] // 2 - stream.origin
        rows = [start + lead for start in starts]
        moments = _kernels.window_sums(stream.held, self._signs[first_period:], self._widths, rows)
        # Each of these is (starts, widths, outputs).
        sums, squares, crossed = moments.transpose(2, 0, 1, 3)
        spread = squares.sum(axis=2, keepdims=True)
        if self.link.is_complex:
            # For a term u and a derotation r, Re(r u)^2 = (|u|^2 + Re(r^2 u^2)) / 2.
            squared_terms = squares[..., ::2] - squares[..., 1::2]
            squared_terms = squared_terms + np.complex64(2j) * crossed[..., ::2]
            spread = (spread + (squared_terms @ self._double_derotations.T).real) / 2
            sums = sums.copy().view(np.complex64)
        scores = (sums @ self._derotations.T).real / np.sqrt(np.abs(spread) + 1e-20)
        return np.asarray(scores.max(axis=1))

    def _limited_sizes(self, periods: Pieces, start: int) -> np.ndarray:
        """The size of each period that `place` looks at, at an RMS of 1 where the pulses are.

        No period counts for much more than the same one does in most pilot blocks, so a burst
        hardly shows.
        """
        link = self.link
        pieces = periods.between(start - self.margin, start + self.lookahead)
        energies = np.concatenate([_kernels.block_energies(rows[:, None]) for rows in pieces])
        blocks = energies[: link.pilot_blocks * link.block_periods].reshape(link.pilot_blocks, -1)
        usual = np.median(blocks, axis=0)
        loud = np.sort(usual)[-link.block_symbols :].mean()
        if not 0 < loud < math.inf:
            return np.ones(len(energies), np.float32)
        limited = np.minimum(energies, _MOST_OVER_USUAL * np.resize(usual, len(energies)))
        return np.sqrt(limited / loud).astype(np.float32)

    def _tap_scores(
        self, stream: Backlog, periods: Pieces, start: int, offset_index: int
    ) -> np.ndarray:
        """The energy of each tap within the margin of `start`, in standard deviations."""
        # In the stream, a faint echo that has the guard to itself looks as strong as the first ray,
        # and an echo that cancels that ray may not show. So each period gets its size back.
        directions = stream.between(start - self.margin, start + self.lookahead)
        restored = directions.view(self.link.dtype) * self._limited_sizes(periods, start)[:, None]
        by_lag = self._tap_correlation.of(restored, 2 * self.margin + 1)
        scores = (self._derotations[offset_index] @ by_lag).real / self._tap_deviation
        # A tap's energy is never negative, so the negative scores measure the noise in all of them.
        negative = scores[scores < 0]
        variance = np.square(negative).sum() / max(1, len(negative))
        return scores / math.sqrt(max(1, variance))

    def _visible_power(self, scores: np.ndarray) -> np.ndarray:
        """The scores of the taps that stand out, alone or with their neighbours, and else 0."""
        widths = [width for width in self._widths if 6 * width <= max(self.reach, 6)]
        runs = [np.convolve(scores, np.full(width, width**-0.5), "same") for width in widths]
        return np.maximum(scores, 0) * (np.maximum.reduce(runs) > _VISIBLE_TAP)

    def _without_sidelobes(self, scores: np.ndarray) -> np.ndarray:
        """The sidelobes of the visible taps can add up to a ghost, so they are taken off."""
        return scores - np.convolve(self._visible_power(scores), self._sidelobes, "valid")

    def place(self, stream: Backlog, periods: Pieces, start: int) -> TapStart:
        offset_index = int(self._test(stream, [start]).argmax())
        scores = self._without_sidelobes(self._tap_scores(stream, periods, start, offset_index))
        power = self._visible_power(scores)
        if not power.any():
            power[self.margin] = 1
        window = self._best_window(power, sure_power=power)
        return TapStart(
            period=start - self.margin + window.taps.start,
            delay_profile=power[window.taps].astype(np.float32),
            guard_needed=window.guard_needed,
            carrier_offset=2 * math.pi * offset_index / len(self._derotations),
        )
