# SPDX-License-Identifier: GPL-3.0-or-later
"""Interpolates a frame's correlator outputs to the sender's clock.

The slots of one lag, period after period, are a time series. Period p of the result is that series
read at p + (p - pivot) drift.
"""

import functools

import numpy as np

from .. import _kernels
from ..common.clock import pivot_period
from ..link.settings import LinkConfig
from ..link.windows import series_runs


@functools.cache
def _interpolator(taps: int = 6, phases: int = 64) -> np.ndarray:
    """(phases, taps): a sinc under a mild window, at each phase between two slots.

    A cubic would smooth, and so make neighbouring slots' noise alike. That costs 0.2 dB more.
    """
    t = np.arange(1 - taps // 2, taps // 2 + 1) - np.arange(phases)[:, None] / phases
    weights = np.sinc(t) * np.i0(1.5 * np.sqrt(1 - (2 * t / taps) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def retime(
    link: LinkConfig,
    periods: np.ndarray,
    drift: float,
    gain: float,
    limit: float,
    out: np.ndarray,
) -> np.ndarray:
    """Write the retimed blocks to `out`, and return the energy of each.

    `periods` is (periods, outputs), and `out` is (blocks, periods, outputs). The outputs are
    multiplied by `gain`, and limited to +-`limit`.
    """
    runs = series_runs(link)
    pivot = pivot_period(link)
    return _kernels.retime_blocks(
        periods, runs, link.slots, pivot, drift, _interpolator(), gain, limit, out
    )
