# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's data blocks with their models, and what was measured on the way to them."""

import dataclasses
import math

import numpy as np

from ..link.settings import LinkConfig, scheme_of
from ..volterra.interface import Model
from .arrival import first_path
from .clock import Clock, pivot_period
from .search import FrameStart
from .timeline import Time

# The models of the data blocks in turn, each with the number of blocks that it serves.
Models = list[tuple[int, Model]]


@dataclasses.dataclass(frozen=True, eq=False)
class Frame:
    """The data blocks of one frame, and all that a detector needs for them."""

    z: np.ndarray  # blocks by observations; a block of zeros never arrived
    models: Models
    # The conventional detector compares observation n + strongest_tap with this level.
    strongest_tap: int
    level: float
    # What was measured on the way, under the keys of the frame's status.
    measured: dict[str, float | Time]
    # With a band: a factor on each block's LLRs, if any block was hit.
    trust: np.ndarray | None = None
    # With a tap model: as in Section.
    discounts: np.ndarray | None = None
    means: np.ndarray | None = None


def conventional_level(link: LinkConfig, pilot_outputs: np.ndarray) -> float:
    """Zero, except that on-off keying compares the energy with its mean."""
    return float(pilot_outputs.mean()) if scheme_of(link).has_silent_symbols else 0.0


def measurements(
    link: LinkConfig,
    start: FrameStart,
    clock: Clock | None,
    *,
    block_snr: float,
    hit_share: float,
    evidence: np.ndarray | None,
) -> dict[str, float | Time]:
    """A frame's `measured`.

    `block_snr` is the energy of a pilot block's outputs over the noise in one of them. `evidence`
    is what `first_path` takes.
    """
    sample = start.period * link.symbol_samples
    snr_db = 10 * math.log10(max(block_snr / link.block_symbols, 1e-10))
    measured: dict[str, float | Time] = {"sample": sample, "snr_db": snr_db}
    measured["hit_share"] = hit_share
    if clock:
        measured["clock_ppm"] = clock.ppm
    arrival = float(sample)
    if evidence is not None:
        delay = first_path(link, start.phase, evidence)
        pivot = pivot_period(link) * link.symbol_samples
        arrival += delay + (delay - pivot) * (clock.drift if clock else 0.0)
        measured["arrival_sample"] = arrival
    if start.stamp:
        measured["rx_time"] = start.stamp.time_of(arrival)
    return measured
