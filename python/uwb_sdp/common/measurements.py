# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of a frame's status that is known before its symbols are."""

import math

from ..front_end.input_levels import input_level
from ..interfaces.collected import Collected
from ..interfaces.frame import Measured
from ..link.settings import LinkConfig
from .clock import Clock, drift_of, pivot_period


def _db(ratio: float, least: float = 1e-10) -> float:
    return 10 * math.log10(max(ratio, least))


def _strength(
    link: LinkConfig, collected: Collected, symbol_snr: float, ebn0: float | None
) -> Measured:
    """How loud the frame is, and how clean. No ratio exceeds what the converter's steps allow."""
    measured: Measured = {}
    most = math.inf
    rows = collected.side_info.levels.whole_runs(collected.blocks * link.block_periods)
    if level := input_level(link, rows):
        measured["level_dbfs"] = _db(level.power, least=1e-40)
        measured["clipped_share"] = level.clipped_share
        most = level.rounding_ebn0
    measured["snr_db"] = _db(min(symbol_snr, most))
    if ebn0 is not None:
        measured["ebn0_db"] = _db(min(ebn0, most), least=0.1)
    return measured


def measurements(
    link: LinkConfig,
    collected: Collected,
    clock: Clock | None,
    *,
    block_snr: float,
    erased_share: float,
    first_path: float | None,
    carrier_offset: float,
    ebn0: float | None = None,
) -> Measured:
    """A frame's `measured`.

    `block_snr` is the energy of a pilot block's outputs over the noise in one of them.
    `first_path` is in samples from the start of a block's window, as the pilots show it.
    `carrier_offset` is in cycles a sample.
    """
    start = collected.start
    sample = start.period * link.symbol_samples
    measured: Measured = {
        "sample": sample,
        **_strength(link, collected, block_snr / link.block_symbols, ebn0),
        "carrier_offset": carrier_offset,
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
