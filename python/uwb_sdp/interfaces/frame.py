# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's data blocks with their models, and what was measured on the way to them."""

import dataclasses
import math

import numpy as np

from ..band.retiming import pivot_period
from ..common.clock import Clock, drift_of
from ..dbpsk.history import TapHistory
from ..link.settings import LinkConfig, scheme_of
from ..streaming.timeline import Time
from .detection import MAX_SOLVES
from .model import Model
from .search import FrameStart

# These are the models of the data blocks in turn, each with the number of blocks that it serves.
Models = list[tuple[int, Model]]


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """The data blocks of one frame, and all that a detector needs for them.

    z:           (blocks, observations); a frame that was cut short ends in silence
    measured:    what was measured on the way, under the keys of the frame's status
    llr_weights: what each block's LLRs are multiplied by, if any block is spoilt
    history:     what a refit of its taps starts from, if they were tracked

    The other members are those of a `Section`, for the whole frame.
    """

    z: np.ndarray
    models: Models
    strongest_tap: int
    level: float
    measured: dict[str, float | Time]
    llr_weights: np.ndarray | None = None
    discounts: np.ndarray | None = None
    means: np.ndarray | None = None
    max_solves: int = MAX_SOLVES
    history: TapHistory | None = None


def conventional_level(link: LinkConfig, pilot_outputs: np.ndarray) -> float:
    """The conventional detector's level: the pilots' mean energy for on-off keying, and else 0."""
    return float(pilot_outputs.mean()) if scheme_of(link).has_silent_symbols else 0.0


def measurements(
    link: LinkConfig,
    start: FrameStart,
    clock: Clock | None,
    *,
    block_snr: float,
    erased_share: float,
    first_path: float | None,
) -> dict[str, float | Time]:
    """A frame's `measured`.

    `block_snr` is the energy of a pilot block's outputs over the noise in one of them.
    `first_path` is in samples from the start of a block's window, as the pilots show it.
    """
    sample = start.period * link.symbol_samples
    measured: dict[str, float | Time] = {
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
