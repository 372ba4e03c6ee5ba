# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures how the two ends' sample clocks differ, from one frame and without any decision.

The slots of one lag, period after period, are a time series. Its mean and its mean square over a
group of blocks do not depend on the data, so from group to group they only slide. The offset is
the slope of phase that best aligns the groups' spectra. Where the slots are too wide for that,
the series is the correlator's envelope of the energy.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from .. import _kernels
from ..link.settings import LinkConfig, front_end_of, scheme_of
from ..link.windows import series_runs
from .envelopes import PERIODS, Envelopes

_SEARCHED = 300e-6
# A frame is collected for long enough to follow this much, and groups are short enough.
_FOLLOWED = 150e-6
# With fewer slots a period, there is no series to slide.
_MIN_SLOTS = 3
_LAGS, _LINES = 8, 128
_MIN_GROUPS, _FIRST_GROUPS, _GROWTH = 12, 64, 8
# Slots of drift within a group, and between two candidates over all groups.
_SMEAR, _STEP = 0.75, 0.25
# Glitches are limited to this many times the RMS, and in an envelope to this many times its mean.
_LIMIT, _PEAK = 30, 4
# An offset is taken out if it raises the log-likelihood by this, and moves the frame by so many
# slots. Below that, interpolation would cost more than it gains.
_SIGNIFICANT, _MIN_DRIFT = 10, 0.15


class Clock(NamedTuple):
    ppm: float  # how much faster the transmitter's clock runs
    is_significant: bool

    @property
    def drift(self) -> float:
        """By what share the received frame is longer than the sent one, as far as is taken out."""
        return 1 / (1 + 1e-6 * self.ppm) - 1 if self.is_significant else 0.0


def _has_series(link: LinkConfig) -> bool:
    return front_end_of(link).has_slots and link.slots >= _MIN_SLOTS


def can_retime(link: LinkConfig) -> bool:
    """A tap model's blocks are moved by whole periods, which needs no slots."""
    return _has_series(link) or not scheme_of(link).has_reference


def spare_periods(link: LinkConfig, blocks: int, drift: float = _FOLLOWED) -> int:
    """How much longer than these blocks to listen. The end of the last guard is not needed."""
    late = math.ceil(blocks * link.block_periods * min(drift, _FOLLOWED))
    return max(0, late - link.guard_symbols // 3) if can_retime(link) else 0


def most_periods(link: LinkConfig) -> int:
    """That a frame is listened to."""
    return link.frame_blocks * link.block_periods + spare_periods(link, link.frame_blocks)


def _series(link: LinkConfig, blocks: np.ndarray, group: int, gain: float) -> np.ndarray:
    """Series by groups by the slots of a block."""
    runs = series_runs(link, _LAGS)
    taken = sum(lags * link.slots * parts for lags, parts in runs)
    sums, squares = _kernels.group_moments(blocks, taken, group, gain, _LIMIT)
    found, first = [], 0
    for lags, parts in runs:
        end, shape = first + lags * link.slots * parts, (*sums.shape[:2], lags, link.slots, parts)
        means, powers = (
            m[:, :, first:end].reshape(shape).transpose(4, 2, 0, 1, 3) for m in (sums, squares)
        )
        found += [*means, powers[0] + powers[1] if parts == 2 else powers[0]]
        first = end
    return np.concatenate(found).reshape(-1, len(sums), link.block_periods * link.slots)


@functools.lru_cache(maxsize=16)
def _trust(size: int) -> np.ndarray:
    """For each line of a block's spectrum. Near half the slot rate, aliases slide the other way."""
    trust = np.cos(np.pi * np.arange(size // 2 + 1) / size) ** 2
    trust[0] = 0
    return trust.astype(np.float32)


def _lines(series: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lines that best show the drift, by groups, in units of their noise; their radians."""
    groups, size = series.shape[1:]
    spectra = scipy.fft.rfft(series)
    changes = np.diff(series, axis=1)
    noise = np.einsum("sgt,sgt->s", changes, changes)[:, None] / (2 * (groups - 1)) + 1e-20
    squares = np.square(spectra.view(np.float32)).sum(axis=1)
    power = (squares[:, ::2] + squares[:, 1::2]) / noise
    signal = np.maximum(power - groups - 2 * math.sqrt(groups), 0)
    weights = _trust(size) * signal / (1 + signal)
    radians = np.arange(spectra.shape[2], dtype=np.float32) * np.float32(2 * math.pi / size)
    merit = (weights * signal * radians).T.ravel()
    best = (
        np.argpartition(merit, -_LINES)[-_LINES:] if len(merit) > _LINES else np.arange(len(merit))
    )
    line, which = np.divmod(np.sort(best[merit[best] > 0]), len(series))
    scale = np.sqrt(weights[which, line] / (noise[which, 0] * groups)).astype(np.float32)
    return spectra[which, :, line] * scale[:, None], radians[line]


def _best_slope(
    lines: np.ndarray, radians: np.ndarray, centre: float, reach: float
) -> tuple[float, float]:
    """In slots a group, within `reach` of `centre`, and its score."""
    step = _STEP / lines.shape[1]
    half = math.ceil(reach / step)
    parts = np.ascontiguousarray(lines).view(np.float32)
    scores = _kernels.align_groups(parts, radians, centre - half * step, step, 2 * half + 1)
    peak, offset = int(scores.argmax()), 0.0
    if 0 < peak < 2 * half:
        before, top, after = map(float, scores[peak - 1 : peak + 2])
        offset = (after - before) / (2 * (2 * top - before - after) + 1e-30)
    return centre + (peak - half + offset) * step, float(scores[peak])


def _group_size(units: int, unit_slots: int) -> int:
    return max(1, min(units // _MIN_GROUPS, int(_SMEAR / (_FOLLOWED * unit_slots))))


def _envelope_series(sums: np.ndarray, group: int) -> np.ndarray:
    """Each envelope counts by its shape alone, so that no glitch or change of gain stands out."""
    shapes = sums[: len(sums) - len(sums) % group]
    shapes = np.minimum(shapes / (shapes.mean(axis=1, keepdims=True) + np.float32(1e-37)), _PEAK)
    return shapes.reshape(1, -1, group, sums.shape[1]).sum(axis=2)


def measure(
    link: LinkConfig, blocks: np.ndarray, gain: float, envelopes: Envelopes
) -> Clock | None:
    """From (blocks, periods, outputs), which `gain` brings to unit power. None if nothing shows."""
    sums = envelopes.ending(PERIODS - 1, len(blocks) * link.block_periods).sums
    if len(sums) >= _MIN_GROUPS:
        slots, periods = sums.shape[1], PERIODS
        group = _group_size(len(sums), periods * slots)
        series = _envelope_series(sums, group)
    elif _has_series(link):
        slots, periods = link.slots, link.block_periods
        group = _group_size(len(blocks), periods * slots)
        series = _series(link, blocks, group, gain)
    else:
        return None
    group_slots, (lines, radians) = group * periods * slots, _lines(series)
    if not len(lines):
        return None
    # A long frame has more candidates than are worth trying, so its start narrows them down.
    groups, count = lines.shape[1], _FIRST_GROUPS
    slope, score = _best_slope(lines[:, :count], radians, 0, _SEARCHED * group_slots)
    while count < groups:
        slope, score = _best_slope(lines[:, : count * _GROWTH], radians, slope, 4 / count)
        count *= _GROWTH
    still = float(np.sum(np.abs(lines.sum(axis=1)) ** 2))
    slid = abs(slope) * groups * link.slots / slots
    is_significant = can_retime(link) and score - still > _SIGNIFICANT and slid > _MIN_DRIFT
    return Clock(1e6 * (1 / (1 + slope / group_slots) - 1), is_significant)


@functools.cache
def _interpolator(taps: int = 6, phases: int = 64) -> np.ndarray:
    """A sinc under a mild window, at each phase between two slots.

    A cubic would smooth, and so make neighbouring slots' noise alike. That costs 0.2 dB more.
    """
    t = np.arange(1 - taps // 2, taps // 2 + 1) - np.arange(phases)[:, None] / phases
    weights = np.sinc(t) * np.i0(1.5 * np.sqrt(1 - (2 * t / taps) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def pivot_period(link: LinkConfig) -> float:
    """What stays in place: the middle of the pilots, which sync placed the window on."""
    return link.pilot_blocks * link.block_periods / 2


def retime(
    link: LinkConfig,
    periods: np.ndarray,
    drift: float,
    gain: float,
    limit: float,
    out: np.ndarray,
) -> np.ndarray:
    """Write the blocks as a receiver with the sender's clock would have seen them, times `gain`.

    Returns their energies.
    """
    where = (series_runs(link), link.slots, pivot_period(link), drift, _interpolator())
    return _kernels.retime_blocks(periods, *where, gain, limit, out)
