# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for pilots that show in linear terms of unknown shape, at any gain, noise and timing.

With d the pilots' symbols and z a vector of outputs, the score of a start t is
    |sum over n of d[n] z[t + n]|^2, over what chance would give.
A cheap screen takes that over a few pilot blocks at every start. Its peaks go to a test on all the
pilots, whose false-alarm rate does not depend on what the input is. Both see at most four slots of
four lags: finer outputs would cost more and, summed blindly, add more noise than signal.
"""

import dataclasses
import itertools
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..common.levelling import levelled
from ..interfaces.search import FrameStart, PilotSearch
from ..link.settings import LinkConfig, front_end_of
from ..link.windows import windows
from ..streaming.backlog import Backlog, Pieces

_SEARCHED_SLOTS = 4

# The screen works on pairs of pilots of opposite sign, one block apart. No score can exceed their
# number, and a strong frame's is shared among the channel's taps. So it needs this many pairs.
_MIN_PAIRS = 40
_MIN_PAIRS_A_TAP = 5
_MIN_SCREENED_BLOCKS = 8
# A pair takes this many symbols on average: its own two, and one that finds no partner.
_SYMBOLS_A_PAIR = 3
# With this many pairs left, the screen can do without the first quarter of the pilots, where a
# radio's gain control may still be settling.
_AMPLE_PAIRS = 100

# These thresholds are in standard deviations. The first is for a quick test on a third of the
# pilots, and the second for their last half. One start in 2e10 passes the third by chance.
_SECOND_LOOK = 1.5
_STILL_THERE = 3.0
_CONFIRM = 6.5

# A tap shows if its score is this many deviations above chance, and this share of the highest.
_TAP_DEVIATIONS = 5
_TAP_SHARE = 0.01
# The pilots' own sidelobes, which have one degree of freedom, hardly ever reach this score.
_SURE_ECHO = 20
# Without noise, the pilots' own trace in the estimate of DC scores highly too, however faint it is.
# So an echo also needs this share of the strongest tap's correlation, which is 30 dB down.
_FAINTEST_ECHO = 1e-3


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class BandStart(FrameStart):
    """The start of a frame with reference pulses.

    strongest_tap: where the conventional detector looks, from the start of a block's window
    phase:         the one output that is kept, of a front end without slots
    """

    strongest_tap: int
    phase: int | None = None

    @property
    def kept_outputs(self) -> slice:
        return slice(None) if self.phase is None else slice(self.phase, self.phase + 1)


class _Screen(NamedTuple):
    """The pilots that the screen correlates.

    first_block: the first of them
    words:       (blocks, symbols) from there on
    is_sparse:   whether they are at most a third of all the pilots
    """

    first_block: int
    words: np.ndarray
    is_sparse: bool


def _pools(link: LinkConfig) -> np.ndarray | None:
    """A row for each output of the search, with the correlator's outputs that it sums.

    Short rows are filled up with -1. None means that the search takes the outputs as they are.
    """
    front_end = front_end_of(link)
    lags = link.correlator_lags[: front_end.searched_lags]
    is_small = link.slots <= _SEARCHED_SLOTS and lags == link.correlator_lags
    if is_small or not front_end.has_slots:
        return None
    members: dict[tuple[int, int, bool], list[int]] = {}
    for window in windows(link):
        if window.lag in lags:
            slot = window.start * _SEARCHED_SLOTS // link.symbol_samples
            members.setdefault((window.lag, slot, window.imaginary), []).append(window.output)
    columns = list(itertools.zip_longest(*members.values(), fillvalue=-1))
    return np.array(columns, np.int32).T.copy()


def _score_deviation(link: LinkConfig, outputs: int) -> float:
    """The standard deviation of a score without pilots: that of a chi-square over its mean."""
    # The phases of `single` overlap, so they count as two independent outputs.
    freedom = outputs if front_end_of(link).has_slots else 2
    return math.sqrt(2 / freedom)


def _settling_blocks(link: LinkConfig) -> int:
    """The first pilot blocks, which the screen leaves out if it can afford to."""
    quarter = link.pilot_blocks // 4
    pairs_left = (link.pilot_blocks - quarter) * (link.block_symbols / _SYMBOLS_A_PAIR)
    return quarter if pairs_left >= _AMPLE_PAIRS else 0


def _wanted_blocks(link: LinkConfig, outputs: int, reach: int) -> int:
    """As many pilot blocks as the front end's effort pays for, and no fewer than are needed."""
    affordable_pairs = front_end_of(link).screen_effort * link.symbol_samples / outputs
    pairs = max(affordable_pairs, _MIN_PAIRS, _MIN_PAIRS_A_TAP * reach)
    return max(_MIN_SCREENED_BLOCKS, math.ceil(pairs / (link.block_symbols / _SYMBOLS_A_PAIR)))


def _design_screen(link: LinkConfig, outputs: int, reach: int) -> _Screen:
    """It takes the middle pilots, which are the furthest from a loud neighbour."""
    settling = _settling_blocks(link)
    count = min(link.pilot_blocks - settling, _wanted_blocks(link, outputs, reach))
    first_block = max(settling, (link.pilot_blocks - count) // 2)
    words = link.pilot_symbols[first_block : first_block + count]
    return _Screen(first_block, words, is_sparse=3 * count <= link.pilot_blocks)


def _as_rare_as(deviations: float, terms: int) -> float:
    """The threshold that a sum of `terms` values, over their own spread, passes as seldom as a
    normal variable passes `deviations`. It is lower, since such a sum cannot exceed sqrt(terms).
    """
    return math.sqrt(-terms * math.expm1(-(deviations**2) / terms))


def _with_early_lags(link: LinkConfig, power: np.ndarray) -> np.ndarray:
    """The power at each tap, with what longer lags than the search's reach from earlier periods."""
    early = 0
    if front_end_of(link).has_far_lags:
        early = max(link.correlator_lags) // link.symbol_samples
    shares = np.ones(early + 1) / np.arange(1, early + 2) ** 2
    return np.correlate(np.pad(power, (0, early)), shares, "valid")


class TemplateSearch(PilotSearch):
    lead_share = 1 / 3

    def __init__(self, link: LinkConfig) -> None:
        PilotSearch.__init__(self, link)
        self._pilots = link.pilot_symbols
        self._pools = _pools(link)
        self.outputs = link.correlator_outputs if self._pools is None else len(self._pools)
        self._deviation = _score_deviation(link, self.outputs)
        self._screen = _design_screen(link, self.outputs, self.reach)

    def reduce(self, periods: np.ndarray, out: np.ndarray) -> None:
        if self._pools is None:
            out[:] = periods
        else:
            _kernels.pool_outputs(periods, self._pools, out)

    def _row(self, stream: Backlog, start: int, block: int) -> int:
        """Where a block begins in what the stream holds, for a frame at `start`."""
        return start - stream.origin + block * self.link.block_periods

    def starts(self, stream: Backlog, first: int, end: int) -> list[int]:
        if end <= first:
            return []
        earliest = first - self.margin
        _, peaks = _kernels.screen_starts(
            stream.held,
            self._screen.words,
            self.link.block_periods,
            self._row(stream, earliest, self._screen.first_block),
            end - first + 2 * self.margin,
            self.reach,
            self.margin,
            self._deviation,
        )
        found = [earliest + peak for peak in peaks]
        if self._screen.is_sparse:
            found = self._passing(stream, found, self.link.pilot_blocks // 3, _SECOND_LOOK)
        return self._passing(stream, found, self.link.pilot_blocks, _CONFIRM)

    def has_late_pilots(self, stream: Backlog, start: int) -> bool:
        return bool(self._passing(stream, [start], self.link.pilot_blocks // 2, _STILL_THERE))

    def _passing(
        self, stream: Backlog, starts: list[int], last_blocks: int, deviations: float
    ) -> list[int]:
        """The starts that pass a test on the `last_blocks` of the pilots."""
        if not starts:
            return []
        first_block = self.link.pilot_blocks - last_blocks
        rows = [self._row(stream, start - self.reach, first_block) for start in starts]
        words = self._pilots[first_block:]
        taps = 2 * self.reach + 1
        scores = _kernels.confirm_pilots(stream.held, words, self.link.block_periods, rows, taps)
        tested_symbols = (last_blocks // 2 - 1) * self.link.block_symbols
        return list(itertools.compress(starts, scores > _as_rare_as(deviations, tested_symbols)))

    def _score_taps(self, stream: Backlog, start: int) -> tuple[np.ndarray, np.ndarray]:
        """For each tap within the margin of `start`: its score, and its correlation by output."""
        link = self.link
        # A far louder frame just before this one can spoil its first pilots.
        first_block = link.pilot_blocks // 8
        words = self._pilots[first_block:]
        first = self._row(stream, start - self.margin, first_block)
        length = (len(words) - 1) * link.block_periods + link.block_symbols + 2 * self.margin
        periods = stream.held[first : first + length]
        periods = levelled(_kernels.block_energies, periods, link.block_periods)
        return _kernels.score_starts(periods, words, link.block_periods, 0, 2 * self.margin + 1)

    def _visible_power(self, scores: np.ndarray) -> np.ndarray:
        """What the scores have above chance, and 0 for the taps that do not show."""
        least = max(_TAP_DEVIATIONS * self._deviation, _TAP_SHARE * scores.max())
        power = np.where(scores > 1 + least, scores - 1, 0)
        if not power.any():
            power[self.margin] = 1
        return power

    def place(self, stream: Backlog, periods: Pieces, start: int) -> BandStart:
        scores, correlations = self._score_taps(stream, start)
        power = self._visible_power(scores)
        profile = _with_early_lags(self.link, power)
        correlations = correlations.astype(float)
        sizes = np.linalg.norm(correlations, axis=1)
        is_echo = (scores > _SURE_ECHO) & (sizes > _FAINTEST_ECHO * sizes.max())
        window = self._best_window(profile, np.where(is_echo, power, 0))

        correlations = correlations[window.taps]
        phase = None
        if not front_end_of(self.link).has_slots:
            phase = int(np.argmax((correlations**2).sum(axis=0)))
        return BandStart(
            period=start - self.margin + window.taps.start,
            delay_profile=profile[window.taps].astype(np.float32),
            strongest_tap=int(np.argmax(correlations[:, phase or 0])),
            guard_needed=window.guard_needed,
            phase=phase,
        )
