# SPDX-License-Identifier: GPL-3.0-or-later
"""From a collected frame to its data blocks with their models."""

import dataclasses
import math

import numpy as np

from ..link.settings import LinkConfig, scheme_of
from .arrival import first_path
from .assembler import Collected
from .clock import pivot_period
from .estimators import Estimator
from .following import Models
from .search import FrameStart
from .timeline import Time
from .training import Training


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
    trust: np.ndarray | None = None  # a factor on each block's LLRs, if any block was hit


def conventional_level(link: LinkConfig, pilot_outputs: np.ndarray) -> float:
    """Zero, except that on-off keying compares the energy with its mean."""
    return float(pilot_outputs.mean()) if scheme_of(link).has_silent_symbols else 0.0


def _measured(link: LinkConfig, start: FrameStart, training: Training) -> dict[str, float | Time]:
    sample = start.period * link.symbol_samples
    snr_db = 10 * math.log10(max(training.pilot_fit.signal / link.block_symbols, 1e-10))
    measured: dict[str, float | Time] = {"sample": sample, "snr_db": snr_db}
    measured["hit_share"] = training.hit_share
    if training.clock:
        measured["clock_ppm"] = training.clock.ppm
    arrival = float(sample)
    if (evidence := training.pilot_fit.evidence) is not None:
        delay, pivot = (
            first_path(link, start.phase, evidence),
            pivot_period(link) * link.symbol_samples,
        )
        arrival += delay + (delay - pivot) * training.drift
        measured["arrival_sample"] = arrival
    if start.stamp:
        measured["rx_time"] = start.stamp.time_of(arrival)
    return measured


def estimate(link: LinkConfig, collected: Collected, estimator: Estimator) -> Frame:
    """Uses up the collected periods."""
    start, periods, (blocks, near), envelopes = collected
    training = Training(link, periods, blocks, start, envelopes, in_place=True, near=near)
    pilots, data = training.blocks[: link.pilot_blocks], training.blocks[link.pilot_blocks :]
    level = conventional_level(link, pilots[:, start.strongest_tap :, 0][:, : link.block_symbols])
    z, measured = data.reshape(len(data), -1), _measured(link, start, training)
    trust = training.trust[link.pilot_blocks :].astype(np.float32)
    return Frame(
        z,
        estimator(training),
        start.strongest_tap,
        level,
        measured,
        trust if trust.min() < 1 else None,
    )
