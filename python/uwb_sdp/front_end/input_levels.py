# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the samples as the converter gave them, before anything is taken off."""

import collections
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..link.hardware import RUN_PERIODS
from ..link.settings import LinkConfig, keyed_periods
from .side_info import NO_ROWS, SparseRows

# A row has the power, the variance, the clipped share, and in this column the least step.
_LEAST_STEP = 3


class LevelMeter:
    """Gives a row for each run of periods: lib/correlator/input_levels.cc.

    If the converter gave `step` samples for each that the correlator gets, runs are 1 / `step` as
    long. One thread may add samples while another takes the rows.
    """

    def __init__(self, link: LinkConfig, step: float = 1.0) -> None:
        self._step = step
        self._dimensions = 1 + link.is_complex
        self._run_floats = RUN_PERIODS * link.symbol_samples * self._dimensions
        self._partial_run: np.ndarray = np.zeros(0, np.float32)
        self._runs_taken = 0
        self._rows: collections.deque[np.ndarray] = collections.deque()

    def add(self, samples: np.ndarray) -> None:
        """Only the run that an earlier call began is copied."""
        floats = samples.view(np.float32)
        missing = -len(self._partial_run) % self._run_floats
        for part in (np.concatenate([self._partial_run, floats[:missing]]), floats[missing:]):
            whole = len(part) - len(part) % self._run_floats
            if whole:
                runs = part[:whole].reshape(-1, self._run_floats)
                rows = _kernels.input_levels(runs, self._dimensions)
                # Resampling keeps 1 / step of the rounding's noise.
                rows[:, _LEAST_STEP] /= math.sqrt(self._step)
                self._rows.append(rows)
            if len(part):
                self._partial_run = part[whole:].copy()

    def take(self, end: int) -> SparseRows:
        """The rows of the further runs that lie before period `end`, each at its last period."""
        if not (waiting := [self._rows.popleft() for _ in range(len(self._rows))]):
            return NO_ROWS
        rows = np.concatenate(waiting)
        numbers = self._runs_taken + np.arange(1, len(rows) + 1)
        periods = np.ceil(RUN_PERIODS * numbers / self._step).astype(int) - 1
        count = int(periods.searchsorted(end))
        self._rows.appendleft(rows[count:])
        self._runs_taken += count
        return SparseRows(periods[:count], rows[:count])


class InputLevel(NamedTuple):
    """What the runs within a frame show together.

    power:         the mean of |sample|^2
    clipped_share: of the samples, whose I or Q is at full scale
    rounding_ebn0: the Eb/N0 that the converter's rounding alone would leave
    """

    power: float
    clipped_share: float
    rounding_ebn0: float


def input_level(link: LinkConfig, rows: np.ndarray) -> InputLevel | None:
    """Runs with a NaN or an Inf are left out. It is None if no run remains.

    Steps of q add noise of the density N0 = q^2 / 6. Noise of less than a step is rounded to
    nothing, so a faint signal would otherwise look cleaner than a loud one.
    """
    good = rows[np.isfinite(rows[:, :_LEAST_STEP]).all(axis=1)]
    if not len(good):
        return None
    power, variance, clipped_share, _ = (good.sum(axis=0, dtype=float) / len(good)).tolist()
    bit_energy = variance * link.block_samples / keyed_periods(link)
    step = min(good[:, _LEAST_STEP].tolist())
    return InputLevel(power, clipped_share, 6 * bit_energy / step**2)
