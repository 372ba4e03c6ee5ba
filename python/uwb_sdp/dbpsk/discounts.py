# SPDX-License-Identifier: GPL-3.0-or-later
"""The discounts of periods that are louder than a dbpsk signal usually is.

A discount is a period's weight, from 0 to 1. lib/dbpsk/discounts.cc has its equation.
"""

import math

import numpy as np

from .. import _kernels
from .model import Blocks, TapModel


def discounts_for(model: TapModel, z: np.ndarray) -> np.ndarray:
    """For blocks in any units, which came without discounts. A model without weights gets none."""
    if model.floor != math.inf:
        usual = _kernels.usual_energy(model.shape, z)
        if usual > 0:
            return _kernels.discount_bursts(model.shape, z / np.float32(math.sqrt(usual)), 1)
    return np.ones((len(z), model.periods), np.float32)


def without_erasures(model: TapModel, blocks: Blocks) -> np.ndarray:
    """The blocks' z, with zeros for the products of erased periods."""
    is_erased = _kernels.erased_periods(blocks.discounts)
    if not is_erased.any():
        return blocks.z
    padded = np.pad(is_erased, ((0, 0), (0, model.lags)))
    products = blocks.z.reshape(len(is_erased), model.periods, model.lags, -1).copy()
    for lag in range(1, model.lags + 1):
        products[is_erased | padded[:, lag : lag + model.periods], lag - 1] = 0
    return products.reshape(blocks.z.shape)
