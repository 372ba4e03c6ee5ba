# SPDX-License-Identifier: GPL-3.0-or-later
"""A tap model from a user's own known words, and the outputs that they gave."""

import dataclasses
import math

import numpy as np

from .. import _kernels
from ..common import offsets
from ..link.schemes import polarities
from ..link.settings import LinkConfig
from . import fit, search_design
from .lag_correlation import LagCorrelation
from .model import TapModel, block_shape
from .training import discounted

# A tap counts in the fit's start by what it has above this many deviations of the noise.
_VISIBLE_TAP = 2


def _start(link: LinkConfig, words: np.ndarray, blocks: np.ndarray) -> tuple[np.ndarray, float]:
    """The delay profile and the carrier offset, from the correlation that search.py describes."""
    products = search_design.pulse_products(link, words).astype(np.float32)
    products = products.reshape(link.lag_pulses, -1)
    varying = (blocks - blocks.mean(axis=(0, 1))).astype(np.float32).view(link.dtype)
    by_lag = varying.reshape(-1, link.lag_pulses, link.slots).sum(axis=2)
    taps = link.guard_symbols
    correlations = LagCorrelation(products, link.dtype, taps).of(by_lag, taps)

    derotations = search_design.derotations(link)
    scores = (derotations @ correlations).real.astype(float)
    best = int(np.square(np.maximum(scores, 0)).sum(axis=1).argmax())
    # A tap's energy is never negative, so the negative scores measure the noise.
    deviation = math.sqrt(2 * np.square(np.minimum(scores[best], 0)).mean())
    profile = np.maximum(scores[best] - _VISIBLE_TAP * deviation, 0) + 1e-30
    return profile, 2 * math.pi * best / len(derotations)


def model_of_words(link: LinkConfig, words: np.ndarray, blocks: np.ndarray) -> TapModel:
    """`blocks` is (blocks, periods, outputs), which vary by about 1."""
    profile, carrier_offset = _start(link, words, blocks)
    constants = offsets.guard_offsets(link, blocks, profile)
    z = offsets.taken_off(blocks, constants).astype(np.float32).reshape(len(blocks), -1)
    energy = _kernels.usual_energy(block_shape(link), z)
    size = math.sqrt(energy / link.model_outputs) or 1.0
    examples = discounted(link, z / np.float32(size), removes_bursts=True)

    guess = fit.starting_fit(link, profile, carrier_offset)
    found = fit.fit_pilots(link, guess, examples, polarities(words).astype(np.float32)).fit
    model = fit.model_of_fit(link, found).scaled(size)
    return dataclasses.replace(model, constants=constants if constants.any() else None)
