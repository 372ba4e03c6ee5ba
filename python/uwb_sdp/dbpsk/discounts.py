# SPDX-License-Identifier: GPL-3.0-or-later
"""How loud a dbpsk signal usually is, and the discounts of periods that are louder.

A discount is a period's weight, from 0 to 1. lib/dbpsk/discounts.cc has its equation.
"""

import math

import numpy as np

from .. import _kernels
from .model import Blocks, TapModel

# A run has this many periods. With more, frequent clicks would leave no run clean.
_RUN = 8


def _run_energies(blocks: np.ndarray, pulses: int) -> np.ndarray:
    """From (blocks, periods, outputs): the mean energy of a period, in each run of them.

    One strong echo makes each period either loud or silent, and only a run shows what is usual.
    """
    rows = blocks.reshape(-1, 1, blocks.shape[2])
    energies = _kernels.block_energies(rows).reshape(blocks.shape[:2])
    length = min(_RUN, pulses)
    starts = blocks.shape[1] - length + 1
    totals = energies[:, :starts].copy()
    for k in range(1, length):
        totals += energies[:, k : k + starts]
    return totals / length


def _typical(energies: np.ndarray, pulses: int) -> np.ndarray:
    """Along the last axis: the median of the runs that a block's pulses fill, which are loudest."""
    place = energies.shape[-1] - 1 - max(0, pulses - _RUN) // 2
    return np.partition(energies, place, axis=-1)[..., place]


def block_levels(blocks: np.ndarray, pulses: int) -> np.ndarray:
    """For each of (blocks, periods, outputs): a typical period's energy, which no burst moves."""
    return _typical(_run_energies(blocks, pulses), pulses)


def usual_energy(blocks: np.ndarray, pulses: int) -> float:
    """A typical period's energy in all the blocks together.

    Bursts seldom fall on the same place in most blocks, so each place takes its median first.
    """
    energies = np.sort(_run_energies(blocks, pulses), axis=0)
    return float(_typical(energies[(len(energies) - 1) // 2], pulses))


def discounts_for(model: TapModel, z: np.ndarray) -> np.ndarray:
    """For blocks in any units, which came without discounts. A model without weights gets none."""
    if model.floor != math.inf:
        usual = usual_energy(z.reshape(len(z), model.periods, -1), model.symbols + 1)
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
