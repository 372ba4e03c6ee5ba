# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for pilots that show in linear terms of unknown shape, at any gain, noise and timing.

A cheap screen correlates a few pilot blocks at every start. Its peaks go to a test on all the
pilots, whose false-alarm rate does not depend on what the input is. Both see at most four slots of
four lags: finer outputs would cost more and, summed blindly, add more noise than signal.
"""

import itertools
import math

import numpy as np

from .. import _kernels
from ..link.settings import LinkConfig, front_end_of, scheme_of
from ..link.waveform import pilot_words
from ..link.windows import windows
from .backlog import Backlog, Pieces
from .levelling import levelled
from .search import FrameStart, PilotSearch

# Thresholds, in standard deviations. One start in 2e10 passes the last by chance.
_SECOND_LOOK, _STILL_THERE, _CONFIRM = 1.5, 3.0, 6.5
_SLOTS = 4
_GROUPS, _GROUP_PITCH = 3, 4
# No score can exceed the number of pairs, and a strong frame's is shared among the channel's taps.
_MIN_PAIRS, _MIN_PAIRS_A_TAP, _MIN_SCREENED_BLOCKS = 40, 5, 8
# On average: the two of the pair, and one that finds no partner.
_SYMBOLS_A_PAIR = 3
# With this many pairs left, the screen can do without the first quarter of the pilots, where a
# radio's gain control may still be settling.
_AMPLE_PAIRS = 100
# A tap shows if its score is so many deviations above chance, and this share of the highest.
_TAP_DEVIATIONS, _TAP_SHARE = 5, 0.01
# A score that the pilots' own sidelobes, which have one degree of freedom, hardly ever reach.
_SURE_ECHO = 20


def _pools(link: LinkConfig) -> np.ndarray | None:
    """For each output that the search sees, the correlator's that it sums. None: the same ones."""
    lags = link.correlator_lags[: front_end_of(link).searched_lags]
    if not front_end_of(link).has_slots or (link.slots <= _SLOTS and lags == link.correlator_lags):
        return None
    members: dict[tuple[int, int, bool], list[int]] = {}
    for window in windows(link):
        if window.lag in lags:
            slot = window.start * _SLOTS // link.symbol_samples
            members.setdefault((window.lag, slot, window.imaginary), []).append(window.output)
    return np.array(list(itertools.zip_longest(*members.values(), fillvalue=-1)), np.int32).T.copy()


class TemplateSearch(PilotSearch):
    lead_share = 1 / 3

    def __init__(self, link: LinkConfig) -> None:
        (self._pilots,) = scheme_of(link).products(link, pilot_words(link))
        PilotSearch.__init__(self, link)
        self._pools, front_end = _pools(link), front_end_of(link)
        self.outputs = outputs = (
            link.correlator_outputs if self._pools is None else len(self._pools)
        )
        # The phases of `single` overlap, so they are far from independent.
        self._deviation = math.sqrt(2 / (outputs if front_end.has_slots else 2))

        pairs = max(
            front_end.screen_effort * link.symbol_samples / outputs,
            _MIN_PAIRS,
            _MIN_PAIRS_A_TAP * self.reach,
        )
        pairs_a_block = link.block_symbols / _SYMBOLS_A_PAIR
        settling = link.pilot_blocks // 4
        if (link.pilot_blocks - settling) * pairs_a_block < _AMPLE_PAIRS:
            settling = 0
        count = max(_MIN_SCREENED_BLOCKS, math.ceil(pairs / pairs_a_block))
        count = min(link.pilot_blocks - settling, count)
        # They are taken in groups that lie apart, so that one burst cannot hit them all. The middle
        # pilots are the furthest from a loud neighbour.
        groups = max(1, min(_GROUPS, count // 3, (link.pilot_blocks - settling) // count))
        size, self._is_sparse = -(-count // groups) + (groups > 1), 3 * count <= link.pilot_blocks
        span = min(link.pilot_blocks - settling, (groups - 1) * _GROUP_PITCH * size + size)
        first = max(settling, (link.pilot_blocks - span) // 2)
        self._screened, self._screen_words = (
            slice(first, first + span),
            np.zeros_like(self._pilots[:span]),
        )
        for k in np.linspace(0, span - size, groups).astype(int):
            self._screen_words[k : k + size] = self._pilots[first + k :][:size]

    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        if self._pools is None:
            out[:] = periods
        else:
            _kernels.pool_outputs(periods, self._pools, out)

    def _view(
        self, stream: Backlog, blocks: slice, start: int
    ) -> tuple[np.ndarray, np.ndarray, int, int]:
        """The kernels' first arguments, to look for some of the pilots of a frame at `start`."""
        period = self.link.block_periods
        first = start - stream.origin + blocks.start * period
        return stream.held, self._pilots[blocks], period, first

    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        if end <= first:
            return []
        held, _, period, row = self._view(stream, self._screened, first - self.margin)
        count = end - first + 2 * self.margin
        _, peaks = _kernels.screen_starts(
            held, self._screen_words, period, row, count, self.reach, self.margin, self._deviation
        )
        found, pilots = [first - self.margin + peak for peak in peaks], self.link.pilot_blocks
        if self._is_sparse:
            found = self._passing(stream, found, pilots // 3, _SECOND_LOOK)
        return self._passing(stream, found, pilots, _CONFIRM)

    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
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

    def place(self, stream: Backlog, periods: Pieces, start: int) -> FrameStart:
        link, (scores, taps) = self.link, self._taps(stream, start)
        least = max(_TAP_DEVIATIONS * self._deviation, _TAP_SHARE * scores.max())
        power = np.where(scores > 1 + least, scores - 1, 0)
        if not power.any():
            power[self.margin] = 1
        # Longer lags than those seen here reach a symbol from earlier periods.
        early = max(link.correlator_lags) // link.symbol_samples * front_end_of(link).has_far_lags
        shares = np.ones(early + 1) / np.arange(1, early + 2) ** 2
        reached = np.correlate(np.pad(power, (0, early)), shares, "valid")
        inside, guard_needed = self._window(reached, np.where(scores > _SURE_ECHO, power, 0))
        taps = taps[inside].astype(float)
        phase = 0 if front_end_of(link).has_slots else int(np.argmax((taps**2).sum(axis=0)))
        period, strongest = start - self.margin + inside.start, int(np.argmax(taps[:, phase]))
        return FrameStart(
            period, reached[inside].astype(np.float32), strongest, guard_needed, phase
        )
