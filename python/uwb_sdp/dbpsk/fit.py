# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits of a tap model to blocks whose polarities are known, or have been decided."""

import functools
import math
import statistics
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .. import _kernels
from ..interfaces.model import DelayProfile
from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from ..link.words import fixed_bits
from .model import Blocks, TapModel, block_shape

# A slot keeps the dimensions that hold this share of a filtered pulse's energy.
_KEPT_ENERGY = 0.96
# A tap has few dimensions, so its noise has a long tail: up to this many times the lower quartile.
_NOISE_TAIL = 6
# A fit starts with about the power in a slot that outputs of unit power have. A share of it lies at
# the delays that sync did not see.
_STARTING_POWER = 2
_UNSEEN_SHARE = 0.01


class TapFit(NamedTuple):
    """Taps over the whole guard, as a fit leaves them: with the noise in those that are empty.

    taps:           (guard_symbols, slots, floats); complex taps have two floats each
    carrier_offset: radians a period
    noise:          its power in one slot, in the units of z
    blocks:         how many the taps rest on
    """

    taps: np.ndarray
    carrier_offset: float
    noise: float
    blocks: float


class FittedPilots(NamedTuple):
    """`block_snr` is the energy of a pilot block's outputs over the noise in one of them."""

    fit: TapFit
    block_snr: float


@functools.lru_cache(maxsize=16)
def slot_rank(link: LinkConfig) -> int:
    """The dimensions of one slot: about twice its length times the bandwidth, if they are real."""
    samples = math.ceil(link.symbol_samples / link.slots)
    pulse = np.convolve(matched_filter(link), matched_filter(link))
    correlation = np.convolve(pulse, pulse)[len(pulse) - 1 :]
    covariance = scipy.linalg.toeplitz(np.pad(correlation, (0, samples))[:samples])
    energies = np.cumsum(np.linalg.eigvalsh(covariance)[::-1])
    needed = int(np.searchsorted(energies, _KEPT_ENERGY * energies[-1])) + 1
    # The kernels work on four floats at a time, so up to that number more come for free.
    step = 2 if link.is_complex else 4
    return min(samples, link.guard_symbols, step * math.ceil(needed / step))


@functools.lru_cache(maxsize=16)
def _random_taps(link: LinkConfig) -> np.ndarray:
    """Fixed taps that look random, with an energy of 1 at every delay."""
    shape = (link.guard_symbols, link.slots, slot_rank(link) * (1 + link.is_complex))
    signs = 2.0 * fixed_bits("gr-uwb_sdp start", math.prod(shape)) - 1
    return signs.reshape(shape) / math.sqrt(shape[1] * shape[2])


def starting_fit(link: LinkConfig, delay_profile: np.ndarray, carrier_offset: float) -> TapFit:
    """Random taps with the power that sync saw at each delay, for z at about unit power."""
    shares = delay_profile / delay_profile.sum() + _UNSEEN_SHARE / len(delay_profile)
    taps = np.sqrt(shares * link.slots * _STARTING_POWER)[:, None, None] * _random_taps(link)
    return TapFit(taps.astype(np.float32), carrier_offset, noise=1.0, blocks=0)


def fit_pilots(
    link: LinkConfig, start: TapFit, blocks: Blocks, polarities: np.ndarray
) -> FittedPilots:
    """The taps and the noise of blocks whose polarities are known: lib/tracking/pilot_fit.cc."""
    fit = TapFit(*_kernels.fit_pilots(block_shape(link), start, *blocks, polarities))
    signals = model_of_fit(link, fit).measure(blocks, polarities).signals
    return FittedPilots(fit, statistics.median(signals.tolist()))


def delay_profile(link: LinkConfig, fit: TapFit) -> DelayProfile:
    """Each tap's energy in each slot, and the most that noise alone would give it."""
    energies = np.square(fit.taps).sum(axis=2)
    quartile = np.sort(energies, axis=0)[(len(energies) + 1) // 4]
    noise_in_a_tap = fit.noise / (fit.blocks * link.block_symbols)
    error = _NOISE_TAIL * np.maximum(noise_in_a_tap / 2, quartile) + 1e-20
    return DelayProfile(energies, np.broadcast_to(error, energies.shape))


def model_of_fit(link: LinkConfig, fit: TapFit, pilots_residual: float = 0.0) -> TapModel:
    """The model for detection: the fit's taps, less their noise. See lib/dbpsk/fit_models.cc."""
    taps, first, floor = _kernels.denoise_taps(block_shape(link), fit)
    return TapModel(
        link.block_symbols,
        link.block_periods,
        link.lag_pulses,
        taps.view(link.dtype),
        first,
        fit.carrier_offset,
        floor,
        fit.noise,
        pilots_residual,
    )
