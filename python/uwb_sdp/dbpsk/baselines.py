# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector to beat."""

import math

import numpy as np

from ..interfaces.detection import Detection
from .frame import TapFrame
from .model import TapModel


def _neighbour_products(model: TapModel, z: np.ndarray) -> np.ndarray:
    """Each pulse times the one before, over the period that holds the most energy."""
    slots = model.taps.shape[1]
    period_energies = np.convolve(model.energies().ravel(), np.ones(slots))[slots - 1 :]
    first_slot = model.first_tap * slots + int(period_energies.argmax())
    first_slot = min(max(first_slot, 0), (model.periods - model.symbols) * slots)

    first_lag = model.without_constants(z).reshape(len(z), model.periods, model.lags, -1)[:, :, 0]
    carrier = [math.cos(model.carrier_offset), math.sin(model.carrier_offset)][: model.parts]
    in_phase = first_lag.reshape(len(z), -1, model.parts) @ carrier
    own_slots = in_phase[:, first_slot : first_slot + model.symbols * slots]
    return own_slots.reshape(len(z), -1, slots).sum(axis=2)


def threshold(frame: TapFrame, threads: int) -> Detection:
    """The conventional differential detector, which ignores the interference."""
    z = frame.unweighted_z()
    products = [_neighbour_products(model, z[blocks]) for model, blocks in frame.sections()]
    return Detection.by_threshold(np.concatenate(products))
