# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for the pilots, at unknown gain, noise and timing.

A cheap screen correlates a few pilot blocks at every start. Its peaks go to a test on all the
pilots, whose false-alarm rate does not depend on what the input is. Both see at most four slots of
four lags: finer outputs would cost more and, summed blindly, add more noise than signal.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..link.settings import LinkConfig
from ..link.waveform import pilot_words
from ..link.windows import windows
from .backlog import Backlog
from .levelling import levelled

# Thresholds, in standard deviations. One start in 2e10 passes the last by chance.
_SECOND_LOOK, _STILL_THERE, _CONFIRM = 1.5, 3.0, 6.5
_SLOTS, _WIDE_LAGS = 4, 4
# The screen's effort: multiplications for each sample. `wide` decodes frames that are 5 dB weaker.
_SCREEN_BUDGET, _WIDE_SCREEN_BUDGET = 40, 120
# No score can exceed the number of pairs, and a strong frame's is shared among the channel's taps.
_MIN_PAIRS, _MIN_PAIRS_A_TAP, _MIN_SCREENED_BLOCKS = 40, 5, 8
# On average: the two of the pair, and one that finds no partner.
_SYMBOLS_A_PAIR = 3
# With this many pairs left, the screen can do without the first quarter of the pilots, where a
# radio's gain control may still be settling.
_AMPLE_PAIRS = 100
_MIN_PROFILE_REACH = 32
# A tap shows if its score is so many deviations above chance, and this share of the highest.
_TAP_DEVIATIONS, _TAP_SHARE = 5, 0.01
# Windows that hold this share of the best one's power count as equally good. Closer to 1, noise
# would choose among them; further from it, weak echoes would be cut off.
_AS_GOOD = 0.998
# Periods before the first tap seen. More would only widen the model's band.
_MAX_LEAD = 22
# A score that the pilots' own sidelobes, which have one degree of freedom, hardly ever reach.
_SURE_ECHO = 20
# The guard counts as too short if a window holds less than this share of the sure echoes. Higher
# would warn of losses that no error rate shows.
_HELD_BY_GUARD = 0.97


class Placement(NamedTuple):
    """Taps count symbol periods from the start of a block's window."""

    period: int  # where the first window starts in the stream
    strongest_tap: int
    last_tap: int
    guard_needed: int  # 0 unless the response visibly overruns the guard
    phase: int  # which output of `single` is kept


def pools(link: LinkConfig) -> np.ndarray | None:
    """For each output that the search sees, the correlator's that it sums. None: the same ones."""
    lags = link.correlator_lags[: _WIDE_LAGS if link.front_end == "wide" else None]
    if link.front_end == "single" or (link.slots <= _SLOTS and lags == link.correlator_lags):
        return None
    members: dict[tuple[int, int, bool], list[int]] = {}
    for window in windows(link):
        if window.lag in lags:
            slot = window.start * _SLOTS // link.symbol_samples
            members.setdefault((window.lag, slot, window.imaginary), []).append(window.output)
    return np.array(list(itertools.zip_longest(*members.values(), fillvalue=-1)), np.int32).T.copy()


class PilotSearch:
    """Its methods take the stream that it sees, which has `outputs` for each period."""

    def __init__(self, link: LinkConfig, outputs: int) -> None:
        self.link, self._pilots = link, pilot_words(link)
        self.reach = link.guard_symbols + 1
        self.margin = max(self.reach + (self.reach + 1) // 2, _MIN_PROFILE_REACH)
        pilot_periods = (link.pilot_blocks - 1) * link.block_periods + link.block_symbols
        self.lookahead = pilot_periods + self.margin
        # The phases of `single` overlap, so they are far from independent.
        self._deviation = math.sqrt(2 / (2 if link.front_end == "single" else outputs))

        budget = _WIDE_SCREEN_BUDGET if link.front_end == "wide" else _SCREEN_BUDGET
        pairs = max(
            budget * link.symbol_samples / outputs, _MIN_PAIRS, _MIN_PAIRS_A_TAP * self.reach
        )
        pairs_a_block = link.block_symbols / _SYMBOLS_A_PAIR
        settling = link.pilot_blocks // 4
        if (link.pilot_blocks - settling) * pairs_a_block < _AMPLE_PAIRS:
            settling = 0
        count = max(_MIN_SCREENED_BLOCKS, math.ceil(pairs / pairs_a_block))
        count = min(link.pilot_blocks - settling, count)
        # The middle pilots are the furthest from a loud neighbour.
        first = max(settling, (link.pilot_blocks - count) // 2)
        self._screened = slice(first, first + count)

    def _view(
        self, stream: Backlog, blocks: slice, start: int
    ) -> tuple[np.ndarray, np.ndarray, int, int]:
        """The kernels' first arguments, to look for some of the pilots of a frame at `start`."""
        period = self.link.block_periods
        first = start - stream.origin + blocks.start * period
        return stream.held, self._pilots[blocks], period, first

    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        """Where pilots start, from `first` to before `end`."""
        if end <= first:
            return []
        view = self._view(stream, self._screened, first - self.margin)
        count = end - first + 2 * self.margin
        _, peaks = _kernels.screen_starts(*view, count, self.reach, self.margin, self._deviation)
        found, pilots = [first - self.margin + peak for peak in peaks], self.link.pilot_blocks
        if 3 * (self._screened.stop - self._screened.start) <= pilots:
            found = self._passing(stream, found, pilots // 3, _SECOND_LOOK)
        return self._passing(stream, found, pilots, _CONFIRM)

    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        """Whether a frame still goes on in the second half of its pilots."""
        return bool(self._passing(stream, [start], self.link.pilot_blocks // 2, _STILL_THERE))

    def _passing(
        self, stream: Backlog, starts: list[int], last: int, threshold: float
    ) -> list[int]:
        """The starts that pass a test on the `last` so many pilot blocks."""
        if not starts:
            return []
        blocks = slice(self.link.pilot_blocks - last, self.link.pilot_blocks)
        held, words, period, shift = self._view(stream, blocks, -self.reach)
        places = [start + shift for start in starts]
        results = _kernels.confirm_pilots(held, words, period, places, 2 * self.reach + 1)
        # A sum of n terms over their own spread cannot pass sqrt(n). This is as rare for it as the
        # threshold is for a normal law.
        terms = (last // 2 - 1) * self.link.block_symbols
        needed = math.sqrt(-terms * math.expm1(-(threshold**2) / terms))
        return list(itertools.compress(starts, results > needed))

    def _taps(self, stream: Backlog, start: int) -> tuple[np.ndarray, np.ndarray]:
        """The score and the correlation of each tap within the margin of `start`."""
        link = self.link
        blocks = slice(link.pilot_blocks // 8, link.pilot_blocks)
        held, words, period, first = self._view(stream, blocks, start - self.margin)
        periods = levelled(
            held[first:][: (len(words) - 1) * period + link.block_symbols + 2 * self.margin], period
        )
        return _kernels.score_starts(periods, words, period, 0, 2 * self.margin + 1)

    def place(self, stream: Backlog, start: int) -> Placement:
        """Place the blocks' window on the taps that the pilots reveal."""
        link, (scores, taps) = self.link, self._taps(stream, start)
        least = max(_TAP_DEVIATIONS * self._deviation, _TAP_SHARE * scores.max())
        power = np.where(scores > 1 + least, scores - 1, 0)
        if not power.any():
            power[self.margin] = 1
        # Longer lags than those seen here reach a symbol from earlier periods.
        early = max(link.correlator_lags) // link.symbol_samples * (link.front_end == "wide")
        shares = np.ones(early + 1) / np.arange(1, early + 2) ** 2
        reached = np.correlate(np.pad(power, (0, early)), shares, "valid")
        captured = np.convolve(reached, np.ones(self.reach), "valid")
        best = np.flatnonzero(captured >= _AS_GOOD * captured.max())
        # Leave a third of the slack in front, for weak early paths and a drifting clock.
        first = int(best[len(best) - 1 - min(math.ceil((len(best) - 1) / 3), _MAX_LEAD)])
        inside = slice(first, first + self.reach)

        echoes = np.where(scores > _SURE_ECHO, power, 0)
        seen = np.flatnonzero(echoes)
        overruns = np.convolve(echoes, np.ones(self.reach)).max() < _HELD_BY_GUARD * echoes.sum()
        taps = taps[inside].astype(float)
        phase = int(np.argmax((taps**2).sum(axis=0))) if link.front_end == "single" else 0
        return Placement(
            period=start - self.margin + first,
            strongest_tap=int(np.argmax(taps[:, phase])),
            last_tap=int(np.flatnonzero(reached[inside])[-1]),
            guard_needed=int(seen[-1] - seen[0]) + 1 if overruns else 0,
            phase=phase,
        )
