# SPDX-License-Identifier: GPL-3.0-or-later
"""From a collected frame to its data blocks with their models."""

import dataclasses

import numpy as np

from ..link.settings import LinkConfig
from .assembler import Collected
from .estimators import Estimator, Models
from .timeline import Time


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


def conventional_level(link: LinkConfig, pilot_outputs: np.ndarray) -> float:
    """Zero, except that on-off keying compares the energy with its mean."""
    return float(pilot_outputs.mean()) if link.scheme == "ook" else 0.0


def estimate(link: LinkConfig, collected: Collected, estimator: Estimator) -> Frame:
    start, training, blocks = collected
    training.admit(blocks)
    pilots, data = np.split(training.blocks[:blocks], [link.pilot_blocks])
    sample = start.period * link.symbol_samples
    measured: dict[str, float | Time] = {"sample": sample, "snr_db": training.snr_db}
    if start.stamp:
        measured["rx_time"] = start.stamp.time_of(sample)
    level = conventional_level(link, pilots[:, start.strongest_tap :, 0][:, : link.block_symbols])
    z = data.reshape(len(data), -1)
    return Frame(z, estimator(training), start.strongest_tap, level, measured)
