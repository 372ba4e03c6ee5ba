# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for pilots that show in products of two pulses, at any gain, noise and timing.

Correlating a lag with the pilots' products at that lag gives the energy of each tap. A carrier
offset turns each lag by its own multiple of one angle. A screen adds the squares of a few lags, and
its peaks go to a test on all of them, which searches that angle. Every period counts alike, however
loud it is, so neither a burst nor a gain control can hide a frame or make one up.
"""

import math

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.special
from numpy.lib.stride_tricks import sliding_window_view

from .. import _kernels
from ..link.settings import LinkConfig, scheme_of
from ..link.waveform import pilot_words
from .backlog import Backlog, Pieces
from .search import FrameStart, PilotSearch

# The screen takes up to so many pilots, and lags for so many products: with real samples, and with
# complex ones, which have fewer dimensions of noise. Noise passes it with this chance.
_SCREENED_SYMBOLS, _SCREENED_PRODUCTS, _CHANCE = 2048, (8000, 2000), 1e-8
# In standard deviations: for a frame, by whether its turn is searched too; and for a tap that shows
# or is sure.
_CONFIRM, _TAP, _SURE_TAP = (6.5, 7.0), 4, 6
# The second half of the pilots scores 0.7 of what all do. With this share, it is still there.
_STILL_THERE = 0.4
# A period's usual energy is a mean over this many periods around it.
_SMOOTHED_PERIODS = 9
# When the window is placed, a period's energy is limited to this many times its usual energy.
_MOST_OVER_USUAL = 4


class _Correlation:
    """Of each lag with its products, at every start."""

    def __init__(self, products: np.ndarray, dtype: np.dtype, starts: int) -> None:
        self._length = products.shape[1]
        self._size = 1 << math.ceil(math.log2(self._length + starts))
        fft = scipy.fft
        self._to, self._from = (fft.fft, fft.ifft) if dtype.kind == "c" else (fft.rfft, fft.irfft)
        self._spectra = self._to(products, self._size).conj()[:, None]

    def of(self, periods: np.ndarray, count: int) -> np.ndarray:
        """Lags by starts, from periods by lags."""
        lags, step = len(self._spectra), self._size - self._length
        rows = np.zeros((lags, -(-count // step) * step + self._length), periods.dtype)
        used = periods[: count + self._length, :lags]
        rows[:, : len(used)] = used.T
        spectra = self._to(sliding_window_view(rows, self._size, axis=1)[:, ::step])
        spectra *= self._spectra
        return self._from(spectra, overwrite_x=True)[:, :, :step].reshape(lags, -1)[:, :count]


def _without_repeats(products: np.ndarray, blocks: int) -> np.ndarray:
    """Lags by periods, less their mean over the blocks, and at the power that they had.

    A pulse times its own echo is the same in every block, and would show as a ghost of the taps.
    """
    rows = products.reshape(len(products), blocks, -1)
    varying = (rows - rows.mean(axis=1, keepdims=True)) / math.sqrt(1 - 1 / blocks)
    return varying.reshape(products.shape).astype(np.float32)


class EnergySearch(PilotSearch):
    lead_share = 1 / 5

    def __init__(self, link: LinkConfig) -> None:
        PilotSearch.__init__(self, link)
        self._parts, lags = 1 + link.is_complex, link.lag_pulses
        self.outputs = lags * self._parts
        products = scheme_of(link).products(link, pilot_words(link))
        products = np.pad(products, ((0, 0), (0, 0), (0, self.reach - 1))).reshape(lags, -1)
        self._products = products[:, : self.lookahead - self.margin].astype(np.float32)
        angles = np.arange(16 * lags if link.is_complex else 1) * 2 * math.pi / (16 * lags)
        self._turns = np.exp(-1j * np.outer(angles, np.arange(1, lags + 1))).astype(np.complex64)
        self._double_turns = self._turns**2
        self._widths = [3**k for k in range(8) if 3**k <= self.reach]
        self._signs = np.repeat(self._products.T, self._parts, axis=1).copy()
        # Another strong frame's data gives a score that is skewed, like a chi-square's.
        freedom, least = (
            link.pilot_blocks * link.block_symbols * self._parts / (2 * lags),
            _CONFIRM[link.is_complex],
        )
        self._needed = least + (least**2 - 1) * math.sqrt(2 / max(freedom, 32)) / 3
        varying = _without_repeats(products, link.pilot_blocks)[:, : self._products.shape[1]]
        self._every_tap = _Correlation(varying, link.dtype, 2 * self.margin + 1)

        self._skipped = (
            max(0, link.pilot_blocks - -(-_SCREENED_SYMBOLS // link.block_symbols))
            * link.block_periods
        )
        screened = self._products[:, self._skipped :]
        so_far = np.count_nonzero(screened, axis=1).cumsum()
        screened = screened[: 1 + so_far.searchsorted(_SCREENED_PRODUCTS[link.is_complex])]
        # Without their mean, they ignore DC and steady tones. Noise gives a variance of 1.
        sent = np.abs(screened)
        counts = sent.sum(axis=1, keepdims=True)
        centred = screened - sent * screened.sum(axis=1, keepdims=True) / counts
        self._screen = _Correlation(
            centred * np.sqrt(self.outputs / counts), link.dtype, 2 * centred.shape[1]
        )
        self._threshold = scipy.special.chdtri(len(screened) * self._parts, _CHANCE)

    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        _kernels.lag_directions(periods, self.link.lag_pulses, self._parts, out)

    def _from(self, stream: Backlog, first: int) -> np.ndarray:
        return stream.between(first, stream.end).view(self.link.dtype)

    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        if end <= first:
            return []
        margin, reach = self.margin, self.reach
        rows = self._screen.of(
            self._from(stream, first - margin + self._skipped), end - first + 2 * margin
        )
        floats = np.ascontiguousarray(rows).view(np.float32)
        heights = _kernels.window_energies(floats, self._parts, reach)
        high = np.flatnonzero(heights[margin:-margin] > self._threshold) + margin
        peaks = [
            first - margin + t
            for t in map(int, high)
            if heights[t - reach : t + reach + 1].argmax() == reach
        ]
        return [start for start in peaks if self._test(stream, start, 0)[0] > self._needed]

    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        half = self.link.pilot_blocks // 2 * self.link.block_periods
        return self._test(stream, start, half)[0] > _STILL_THERE * max(
            self._test(stream, start, 0)[0], self._needed
        )

    def _test(self, stream: Backlog, start: int, skipped: int) -> tuple[float, int]:
        """The best score of the taps around `start`, and its turn.

        It is a sum over the products' signs, divided by the spread of its own terms. So its tail
        is known, for noise, for tones and for other data.
        """
        periods = stream.between(start + skipped - self._widths[-1] // 2, stream.end)
        sums, squares, crossed = _kernels.window_sums(
            periods, self._signs[skipped:], self._widths
        ).swapaxes(0, 1)
        spread = squares.sum(axis=1)
        if self.link.is_complex:
            # Of the real parts, once they are turned.
            twice = squares[:, ::2] - squares[:, 1::2] + np.complex64(2j) * crossed[:, ::2]
            sums, spread = (
                sums.copy().view(np.complex64),
                (spread + (self._double_turns @ twice.T).real) / 2,
            )
        scores = (self._turns @ sums.T).real / np.sqrt(np.abs(spread) + 1e-20)
        return float(scores.max()), int(scores.argmax()) // len(self._widths)

    def _limited_sizes(self, periods: Pieces, start: int) -> np.ndarray:
        """The size of each period that `place` looks at, at an RMS of 1 where the pulses are.

        No period counts for much more than the same one does in most pilot blocks, so a burst
        hardly shows.
        """
        link = self.link
        pieces = periods.between(start - self.margin, start + self.lookahead)
        energies = np.concatenate([_kernels.block_energies(rows[:, None]) for rows in pieces])
        blocks = energies[: link.pilot_blocks * link.block_periods].reshape(link.pilot_blocks, -1)
        smooth = scipy.ndimage.uniform_filter1d(blocks, _SMOOTHED_PERIODS, mode="wrap")
        usual = np.maximum(np.median(smooth, axis=0), 0)
        loud = np.sort(usual)[-link.block_symbols :].mean()
        if not 0 < loud < math.inf:
            return np.ones(len(energies), np.float32)
        limited = np.minimum(energies, _MOST_OVER_USUAL * np.resize(usual, len(energies)))
        return np.sqrt(limited / loud).astype(np.float32)

    def place(self, stream: Backlog, periods: Pieces, start: int) -> FrameStart:
        turn, margin = self._test(stream, start, 0)[1], self.margin
        # In the stream, a faint echo that has the guard to itself looks as strong as the first ray,
        # and an echo that cancels that ray may not show. So each period gets its size back.
        directions = stream.between(start - margin, start + self.lookahead).view(self.link.dtype)
        restored = directions * self._limited_sizes(periods, start)[:, None]
        taps = self._every_tap.of(restored, 2 * margin + 1)
        scores = (self._turns[turn] @ taps).real / math.sqrt(
            np.abs(self._products).sum() / self.outputs
        )
        # A tap's energy is never negative, so the negative scores measure the noise in all of them.
        negative = scores[scores < 0]
        variance = np.square(negative).sum() / max(1, len(negative))
        scores /= math.sqrt(max(1, variance))
        # A tap may stand out alone, or together with its neighbours.
        widths = [w for w in self._widths if 6 * w <= max(self.reach, 6)]
        deviations = np.max([scipy.ndimage.uniform_filter1d(scores, w) * w**0.5 for w in widths], 0)
        power, sure = (np.maximum(scores, 0) * (deviations > least) for least in (_TAP, _SURE_TAP))
        if not power.any():
            power[margin] = 1
        inside, guard_needed = self._window(power, sure)
        seen, angle = power[inside].astype(np.float32), 2 * math.pi * turn / len(self._turns)
        return FrameStart(
            start - margin + inside.start, seen, int(seen.argmax()), guard_needed, turn=angle
        )
