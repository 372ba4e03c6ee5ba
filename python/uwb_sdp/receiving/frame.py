# SPDX-License-Identifier: GPL-3.0-or-later
"""From a collected frame to its data blocks with their models."""

import dataclasses

import numpy as np

from ..detectors.interface import Detection
from ..link.settings import LinkConfig
from .arrival import first_path
from .assembler import Collected
from .clock import pivot_period
from .estimators import Estimator, Models
from .sync import FrameStart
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
    # The estimator's own decisions, if made with the one model above. They only save time.
    first_pass: Detection | None = None


def conventional_level(link: LinkConfig, pilot_outputs: np.ndarray) -> float:
    """Zero, except that on-off keying compares the energy with its mean."""
    return float(pilot_outputs.mean()) if link.scheme == "ook" else 0.0


def _measured(link: LinkConfig, start: FrameStart, training: Training) -> dict[str, float | Time]:
    sample = start.period * link.symbol_samples
    measured: dict[str, float | Time] = {"sample": sample, "snr_db": training.snr_db}
    if training.clock:
        measured["clock_ppm"] = training.clock.ppm
    arrival = float(sample)
    if (evidence := training.pilot_fit.evidence) is not None:
        delay, pivot = (
            first_path(link, start.phase, evidence),
            pivot_period(link) * link.symbol_samples,
        )
        arrival += delay + (delay - pivot) * training.stretch
        measured["arrival_sample"] = arrival
    if start.stamp:
        measured["rx_time"] = start.stamp.time_of(arrival)
    return measured


def estimate(link: LinkConfig, collected: Collected, estimator: Estimator) -> Frame:
    """Uses up the collected periods."""
    start, periods, blocks, profiles, head = collected
    training = Training(link, periods, blocks, start.last_tap, profiles, head=head, in_place=True)
    pilots, data = training.blocks[: link.pilot_blocks], training.blocks[link.pilot_blocks :]
    level = conventional_level(link, pilots[:, start.strongest_tap :, 0][:, : link.block_symbols])
    z, measured = data.reshape(len(data), -1), _measured(link, start, training)
    models = estimator(training)
    return Frame(z, models, start.strongest_tap, level, measured, training.first_pass)
