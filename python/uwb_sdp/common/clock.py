# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures how the two ends' sample clocks differ, from one frame and without any decision.

The slots of one lag, period after period, are a time series. Its mean and its mean square over a
group of blocks do not depend on the data, so from group to group they only slide. With X[g, k] the
spectral line k of group g, at w[k] radians a slot, the slide in slots a group is the s that
maximises
    score(s) = sum over k of |sum over g of X[g, k] exp(j g w[k] s)|^2.
Where the slots are too wide for that, the series is the correlator's envelope of the energy.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _kernels
from ..front_end.side_info import SparseRows
from ..link.hardware import RUN_PERIODS
from ..link.settings import LinkConfig, front_end_of
from ..link.windows import series_runs

# A drift is the share by which a received frame is longer than the sent one.
_MAX_SEARCHED_DRIFT = 300e-6
# A frame is collected for long enough to follow this drift, and the groups are short enough for it.
MAX_FOLLOWED_DRIFT = 150e-6

# With fewer slots a period, there is no series to slide.
_MIN_SLOTS = 3
# The series come from at most this many lags, the first.
_MAX_LAGS = 8
# A frame is cut into at least this many groups.
_MIN_GROUPS = 12
# The signal slides by at most this many slots in one group.
_MAX_SLIDE_IN_GROUP = 0.75
# Glitches are limited to this many times the RMS.
_OUTPUT_LIMIT = 30

# Neighbouring candidates differ by this many slots at the last group.
_CANDIDATE_STEP = 0.25
# The search begins on the first groups, and their number grows by a factor in each later round.
_FIRST_GROUPS = 64
_GROWTH = 8

# An offset is taken out if it raises the log-likelihood by this, which noise seldom does.
_MIN_GAIN = 10


class Clock(NamedTuple):
    """`ppm` is how much faster the sender's clock runs."""

    ppm: float
    is_significant: bool

    @property
    def drift(self) -> float:
        """The drift that is to be taken out. It is zero unless the offset is significant."""
        return 1 / (1 + 1e-6 * self.ppm) - 1 if self.is_significant else 0.0


class _Series(NamedTuple):
    """`values` is (series, groups, slots). A group is the sum of some blocks, or some envelopes."""

    values: np.ndarray
    period_slots: int
    group_periods: int


class _Lines(NamedTuple):
    """`values` is (lines, groups), in units of the noise. `radians` is each line's, for a slot."""

    values: np.ndarray
    radians: np.ndarray


def drift_of(clock: Clock | None) -> float:
    return clock.drift if clock else 0.0


def pivot_period(link: LinkConfig) -> float:
    """The period that stays in place: the middle of the pilots, which sync placed the window on."""
    return link.pilot_blocks * link.block_periods / 2


def has_slot_series(link: LinkConfig) -> bool:
    """Whether the front end's own slots are fine enough to be read as a time series."""
    return front_end_of(link).has_slots and link.slots >= _MIN_SLOTS


def _group_size(units: int, unit_slots: int) -> int:
    """How many of a frame's blocks, or envelopes, make a group. Each spans `unit_slots` slots."""
    longest = int(_MAX_SLIDE_IN_GROUP / (MAX_FOLLOWED_DRIFT * unit_slots))
    return max(1, min(units // _MIN_GROUPS, longest))


def _slot_series(link: LinkConfig, blocks: np.ndarray, gain: float) -> _Series:
    """For each lag: the sums of each part of its outputs, and the sums of their power."""
    group = _group_size(len(blocks), link.block_periods * link.slots)
    runs = series_runs(link, _MAX_LAGS)
    outputs = sum(lags * link.slots * parts for lags, parts in runs)
    sums, squares = _kernels.group_moments(blocks, outputs, group, gain, _OUTPUT_LIMIT)
    series = []
    first = 0
    for lags, parts in runs:
        own = slice(first, first + lags * link.slots * parts)
        shape = (len(sums), link.block_periods, lags, link.slots, parts)
        by_part_and_lag = (4, 2, 0, 1, 3)
        series += list(sums[:, :, own].reshape(shape).transpose(by_part_and_lag))
        powers = squares[:, :, own].reshape(shape).transpose(by_part_and_lag)
        series.append(powers[0] + powers[1] if parts == 2 else powers[0])
        first = own.stop
    values = np.concatenate(series).reshape(-1, len(sums), link.block_periods * link.slots)
    return _Series(values, link.slots, group * link.block_periods)


def _envelope_series(envelopes: np.ndarray) -> _Series:
    """Each envelope counts by its shape alone, so that no glitch or change of gain stands out."""
    count, slots = envelopes.shape
    group = _group_size(count, RUN_PERIODS * slots)
    whole_groups = envelopes[: count - count % group]
    shapes = whole_groups / (whole_groups.sum(axis=1, keepdims=True) + np.float32(1e-37))
    return _Series(shapes.reshape(1, -1, group, slots).sum(axis=2), slots, group * RUN_PERIODS)


def _best_slide(lines: _Lines, groups: int, centre: float, reach: float) -> tuple[float, float]:
    """The slide within `reach` of `centre` that best aligns the first groups, and its score."""
    values = np.ascontiguousarray(lines.values[:, :groups])
    step = _CANDIDATE_STEP / values.shape[1]
    half = math.ceil(reach / step)
    scores = _kernels.align_groups(
        values.view(np.float32), lines.radians, centre - half * step, step, 2 * half + 1
    )
    peak = int(scores.argmax())
    offset = 0.0
    if 0 < peak < 2 * half:
        # A parabola through three scores places the peak between the candidates.
        before, top, after = scores[peak - 1 : peak + 2].tolist()
        offset = (after - before) / (2 * (2 * top - before - after) + 1e-30)
    return centre + (peak - half + offset) * step, float(scores[peak])


def _search(lines: _Lines, reach: float) -> tuple[float, float]:
    """A long frame has more candidates than are worth trying, so its start narrows them down."""
    groups = _FIRST_GROUPS
    slide, score = _best_slide(lines, groups, 0, reach)
    while groups < lines.values.shape[1]:
        slide, score = _best_slide(lines, groups * _GROWTH, slide, 4 / groups)
        groups *= _GROWTH
    return slide, score


def measure(
    link: LinkConfig,
    blocks: np.ndarray,
    gain: float,
    envelopes: SparseRows,
    can_retime: bool = True,
) -> Clock | None:
    """The clock offset of (blocks, periods, outputs), or None if they do not show it.

    `gain` brings the blocks to unit power. Unless the caller `can_retime`, no offset is
    significant.
    """
    whole_runs = envelopes.whole_runs(len(blocks) * link.block_periods)
    if len(whole_runs) >= _MIN_GROUPS:
        series = _envelope_series(whole_runs)
    elif has_slot_series(link):
        series = _slot_series(link, blocks, gain)
    else:
        return None
    # lib/status/lines.cc chooses the lines that best show a slide, and weighs them.
    lines = _Lines(*_kernels.telling_lines(series.values, scipy.fft.rfft(series.values)))
    if not len(lines.values):
        return None

    group_slots = series.group_periods * series.period_slots
    slide, score = _search(lines, _MAX_SEARCHED_DRIFT * group_slots)
    unmoved = lines.values.sum(axis=1)
    score_without_slide = float(np.vdot(unmoved, unmoved).real)
    is_significant = score - score_without_slide > _MIN_GAIN
    return Clock(1e6 * (1 / (1 + slide / group_slots) - 1), can_retime and is_significant)
