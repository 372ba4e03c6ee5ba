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

import numpy as np

from .. import _kernels
from ..interfaces.search import FrameStart, PilotSearch
from ..link.settings import LinkConfig
from ..streaming.backlog import Backlog, Pieces
from .search_design import search_design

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


class EnergySearch(PilotSearch):
    lead_share = 1 / 5

    def __init__(self, link: LinkConfig) -> None:
        PilotSearch.__init__(self, link)
        self._parts = 1 + link.is_complex
        self.outputs = link.lag_pulses * self._parts
        self._design = search_design(link, self.lookahead - self.margin, self.margin)
        self._double_derotations = self._design.derotations**2
        # The test adds up runs of taps, of these widths.
        self._widths = [3**k for k in range(8) if 3**k <= self.reach]
        # A tap may also stand out in a sum with its neighbours, which these filters make.
        self._neighbourhoods = [
            np.full(width, width**-0.5) for width in self._widths[1:] if 6 * width <= self.reach
        ]
        # This is the place within its block of each period that `place` looks at.
        self._places = np.arange(self.margin + self.lookahead) % link.block_periods
        # For each of the latest `starts`, this is the row of the derotations that scored best.
        self._best_offsets: dict[int, int] = {}

    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        _kernels.lag_directions(periods, self.link.lag_pulses, self._parts, out)

    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        if end <= first:
            return []
        peaks = self._screen_peaks(stream, first, end)
        if not peaks:
            return []
        scores = self._test(stream, peaks)
        passes = scores.max(axis=1) > self._design.needed_score
        self._best_offsets = dict(zip(peaks, scores.argmax(axis=1).tolist(), strict=True))
        return list(itertools.compress(peaks, passes))

    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        half = self.link.pilot_blocks // 2 * self.link.block_periods
        whole_score = max(self._test(stream, [start]).max(), self._design.needed_score)
        late_score = self._test(stream, [start], first_period=half).max()
        return bool(late_score > _STILL_THERE * whole_score)

    def _screen_peaks(self, stream: Backlog, first: int, end: int) -> list[int]:
        """The starts that pass the screen, and are the highest of their neighbourhood."""
        margin = self.margin
        reach = self.reach
        earliest = first - margin
        screen = self._design.screen
        periods = stream.between(earliest + screen.first_period, stream.end)
        rows = screen.correlation.of(periods.view(self.link.dtype), end - first + 2 * margin)
        floats = np.ascontiguousarray(rows).view(np.float32)
        heights = _kernels.window_energies(floats, self._parts, reach)
        high = np.flatnonzero(heights[margin:-margin] > screen.threshold) + margin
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
        signs = self._design.signs[first_period:]
        moments = _kernels.window_sums(stream.held, signs, self._widths, rows)
        # Each of these is (starts, widths, outputs).
        sums, squares, crossed = moments.transpose(2, 0, 1, 3)
        spread = squares.sum(axis=2, keepdims=True)
        if self.link.is_complex:
            # For a term u and a derotation r, Re(r u)^2 = (|u|^2 + Re(r^2 u^2)) / 2.
            squared_terms = squares[..., ::2] - squares[..., 1::2]
            squared_terms = squared_terms + np.complex64(2j) * crossed[..., ::2]
            spread = (spread + (squared_terms @ self._double_derotations.T).real) / 2
            sums = sums.copy().view(np.complex64)
        scores = (sums @ self._design.derotations.T).real / np.sqrt(np.abs(spread) + 1e-20)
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
        ranked = np.sort(blocks, axis=0)
        usual = (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2
        loud = float(np.sort(usual)[-link.block_symbols :].sum()) / link.block_symbols
        if not 0 < loud < math.inf:
            return np.ones(len(energies), np.float32)
        limited = np.fmin(energies, (_MOST_OVER_USUAL * usual).take(self._places))
        return np.sqrt(limited / loud).astype(np.float32)

    def _tap_scores(
        self, stream: Backlog, periods: Pieces, start: int, offset_index: int
    ) -> np.ndarray:
        """The energy of each tap within the margin of `start`, in standard deviations."""
        # In the stream, a faint echo that has the guard to itself looks as strong as the first ray,
        # and an echo that cancels that ray may not show. So each period gets its size back.
        directions = stream.between(start - self.margin, start + self.lookahead)
        sizes = self._limited_sizes(periods, start)
        design = self._design
        derotations = design.derotations[offset_index]
        taps = 2 * self.margin + 1
        correlation = _kernels.correlate_taps(directions, sizes, derotations, design.varying, taps)
        scores = correlation.astype(float) / design.tap_deviation
        # A tap's energy is never negative, so the negative scores measure the noise in all of them.
        negative = scores[scores < 0]
        variance = negative.dot(negative) / max(1, len(negative))
        return scores / math.sqrt(max(1, variance))

    def _visible_power(self, scores: np.ndarray) -> np.ndarray:
        """The scores of the taps that stand out, alone or with their neighbours, and else 0."""
        is_visible = scores > _VISIBLE_TAP
        for neighbourhood in self._neighbourhoods:
            is_visible |= np.correlate(scores, neighbourhood, "same") > _VISIBLE_TAP
        return np.maximum(scores, 0) * is_visible

    def _without_sidelobes(self, scores: np.ndarray) -> np.ndarray:
        """The sidelobes of the visible taps can add up to a ghost, so they are taken off."""
        return scores - np.convolve(self._visible_power(scores), self._design.sidelobes, "valid")

    def place(self, stream: Backlog, periods: Pieces, start: int) -> TapStart:
        offset_index = self._best_offsets[start]
        scores = self._without_sidelobes(self._tap_scores(stream, periods, start, offset_index))
        power = self._visible_power(scores)
        if not power.any():
            power[self.margin] = 1
        window = self._best_window(power, sure_power=power)
        return TapStart(
            period=start - self.margin + window.taps.start,
            delay_profile=power[window.taps].astype(np.float32),
            guard_needed=window.guard_needed,
            carrier_offset=2 * math.pi * offset_index / len(self._design.derotations),
        )
