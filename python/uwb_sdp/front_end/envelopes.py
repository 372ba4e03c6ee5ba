# SPDX-License-Identifier: GPL-3.0-or-later
"""Envelopes say where in the period the energy lies: a fine clock for a coarse front end.

A slot that is wider than a pulse does not show where in it the pulse is. A clock offset measured
on such slots can be wrong by half. So the correlator also integrates lag 0 over narrow slots. An
envelope is the sum of each narrow slot over a run of periods.
"""

import itertools

import numpy as np

from .. import _kernels
from ..link.hardware import RUN_PERIODS
from ..link.settings import LinkConfig, envelope_slots
from ..link.windows import Window
from .side_info import NO_ROWS, SparseRows


def envelope_windows(link: LinkConfig) -> list[Window]:
    """The narrow slots, numbered on from the front end's outputs."""
    if not (slots := envelope_slots(link)):
        return []
    edges = [k * link.symbol_samples // slots for k in range(slots + 1)]
    return [
        Window(link.correlator_outputs + k, start, end - start, lag=0, weight=1.0, imaginary=False)
        for k, (start, end) in enumerate(itertools.pairwise(edges))
    ]


class EnvelopeSummer:
    """Sums the narrow slots over each run of periods."""

    def __init__(self, slots: int) -> None:
        self._waiting: np.ndarray = np.zeros((0, slots), np.float32)
        self._periods_summed = 0

    def room(self, count: int) -> np.ndarray:
        """An array of (count, slots), into which the next periods' narrow slots are written."""
        held = self._waiting
        self._waiting = np.empty((len(held) + count, held.shape[1]), np.float32)
        self._waiting[: len(held)] = held
        return self._waiting[len(held) :]

    def take(self) -> SparseRows:
        """The envelopes of the runs that are now complete, each at its run's last period."""
        waiting = self._waiting
        first = self._periods_summed
        runs = len(waiting) // RUN_PERIODS
        slots = waiting.shape[1]
        self._waiting = waiting[runs * RUN_PERIODS :]
        self._periods_summed += runs * RUN_PERIODS
        if not runs or not slots:
            return NO_ROWS
        sums, _ = _kernels.group_moments(waiting[:, None], slots, RUN_PERIODS, 1, 1e30)
        return SparseRows(first + RUN_PERIODS * np.arange(1, runs + 1) - 1, sums[:, 0])
