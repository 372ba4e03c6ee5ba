# SPDX-License-Identifier: GPL-3.0-or-later
"""Two more kinds of integral, which are summed over each run of periods.

Envelopes say where in the period the energy lies: a fine clock for a coarse front end. A slot that
is wider than a pulse does not show where in it the pulse is, so a clock offset measured on such
slots can be wrong by half. An envelope is the integral of lag 0 over narrow slots.

A period product is the integral at a lag of one period, for a front end that lacks this lag.
band/carrier.py reads the carrier offset from it. No decision rests on it, so it is no part of the
link's `hardware`.
"""

import itertools

import numpy as np

from .. import _kernels
from ..link.hardware import RUN_PERIODS
from ..link.settings import LinkConfig, envelope_slots
from ..link.windows import Window
from .side_info import NO_ROWS, SideInfo, SparseRows


def run_windows(link: LinkConfig) -> list[Window]:
    """The narrow slots, and then the period product. They are numbered on from the outputs."""
    period = link.symbol_samples
    slots = envelope_slots(link)
    edges = [k * period // slots for k in range(slots + 1)] if slots else []
    integrals = [(start, end - start, 0, False) for start, end in itertools.pairwise(edges)]
    if link.is_complex and period not in link.correlator_lags:
        integrals += [(0, period, period, imaginary) for imaginary in (False, True)]
    return [
        Window(link.correlator_outputs + k, start, length, lag, 1.0, imaginary)
        for k, (start, length, lag, imaginary) in enumerate(integrals)
    ]


class RunSummer:
    """Sums the integrals of `run_windows` over each run of periods."""

    def __init__(self, link: LinkConfig) -> None:
        self._slots = envelope_slots(link)
        self._waiting: np.ndarray = np.zeros((0, len(run_windows(link))), np.float32)
        self._periods_summed = 0

    def room(self, count: int) -> np.ndarray:
        """An array of (count, windows), into which the next periods' integrals are written."""
        held = self._waiting
        self._waiting = np.empty((len(held) + count, held.shape[1]), np.float32)
        self._waiting[: len(held)] = held
        return self._waiting[len(held) :]

    def take(self) -> SideInfo:
        """The sums of the runs that are now complete, each at its run's last period."""
        waiting = self._waiting
        first = self._periods_summed
        runs = len(waiting) // RUN_PERIODS
        self._waiting = waiting[runs * RUN_PERIODS :]
        self._periods_summed += runs * RUN_PERIODS
        if not runs or not waiting.size:
            return SideInfo()
        sums, _ = _kernels.group_moments(waiting[:, None], waiting.shape[1], RUN_PERIODS, 1, 1e30)
        periods = first + RUN_PERIODS * np.arange(1, runs + 1) - 1
        envelopes, products = (
            SparseRows(periods, rows) if rows.size else NO_ROWS
            for rows in (sums[:, 0, : self._slots], sums[:, 0, self._slots :])
        )
        return SideInfo(envelopes=envelopes, period_products=products)
