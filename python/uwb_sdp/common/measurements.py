# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a frame's status that is known before its symbols are."""

import math

from ..interfaces.frame import Measured
from ..interfaces.search import FrameStart
from ..link.settings import LinkConfig
from .clock import Clock, drift_of, pivot_period


def measurements(
    link: LinkConfig,
    start: FrameStart,
    clock: Clock | None,
    *,
    block_snr: float,
    erased_share: float,
    first_path: float | None,
) -> Measured:
    """A frame's `measured`.

    `block_snr` is the energy of a pilot block's outputs over the noise in one of them.
    `first_path` is in samples from the start of a block's window, as the pilots show it.
    """
    sample = start.period * link.symbol_samples
    measured: Measured = {
        "sample": sample,
        "snr_db": 10 * math.log10(max(block_snr / link.block_symbols, 1e-10)),
        "hit_share": erased_share,
    }
    if clock:
        measured["clock_ppm"] = clock.ppm
    arrival = float(sample)
    if first_path is not None:
        # The pilots show the delay at their middle, so the drift up to there is taken off.
        pivot = pivot_period(link) * link.symbol_samples
        arrival += first_path + (first_path - pivot) * drift_of(clock)
        measured["arrival_sample"] = arrival
    if start.stamp:
        measured["rx_time"] = start.stamp.time_of(arrival)
    return measured
