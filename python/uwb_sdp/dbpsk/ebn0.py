# SPDX-License-Identifier: GPL-3.0-or-later
"""Eb/N0, as a frame's pilots show it.

The fit's own figures would not do. Its taps take in noise, which adds up to 5 dB to a weak frame.
Its residual takes in the clock's drift, which costs a strong frame as much. So the model only says
where the signal is. The energy comes from a correlation with the pilots, and the noise from the
quiet part of their guards.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from .. import _kernels
from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from .model import Blocks, TapModel
from .search_design import pulse_products


class _FilterGains(NamedTuple):
    """What the matched filter makes of a pulse of energy 1, and of white noise of variance 1.

    With C and S the covariances of noise and signal within a slot:
    pulse:           the filtered pulse's energy
    signal_by_noise: trace(C S) / trace(S)
    noise_by_noise:  trace(C C)
    """

    pulse: float
    signal_by_noise: float
    noise_by_noise: float


@functools.lru_cache(maxsize=16)
def _filter_gains(link: LinkConfig) -> _FilterGains:
    pulse = np.convolve(matched_filter(link), matched_filter(link))
    samples = round(link.symbol_samples / link.slots)
    noise, signal = (
        scipy.linalg.toeplitz(np.pad(correlation[len(correlation) // 2 :], (0, samples))[:samples])
        for correlation in (pulse, np.convolve(pulse, pulse))
    )
    return _FilterGains(
        signal[0, 0], np.vdot(noise, signal) / signal.trace(), np.vdot(noise, noise)
    )


@functools.lru_cache(maxsize=16)
def _energy_weights(link: LinkConfig) -> np.ndarray:
    """(blocks, periods, lags): the smallest weights that give 1 for a tap of energy 1 at any delay.

    A tap at t adds its energy times p[m - t] = a[m - t] a[m - t + lag] to the outputs. So the
    weights are the sum over t of x[t] p[m - t], where the autocorrelation of p times x is all ones.
    The mean over the blocks is taken off p, since a pulse times its own echo is the same in each.
    """
    products = pulse_products(link, link.pilot_symbols).transpose(1, 2, 0)
    size = 2 * link.block_periods
    spectra = scipy.fft.rfft(products - products.mean(axis=0), size, axis=1)
    autocorrelation = scipy.fft.irfft(np.square(np.abs(spectra)).sum(axis=(0, 2)))
    x = scipy.linalg.solve_toeplitz(
        autocorrelation[: link.guard_symbols], np.ones(link.guard_symbols)
    )
    weights = scipy.fft.irfft(spectra * scipy.fft.rfft(x, size)[:, None], axis=1)
    return np.ascontiguousarray(weights[:, : link.block_periods], np.float32)


def _noise_variance(link: LinkConfig, quiet_square: float, later_power: float) -> float:
    """That of a sample, v. A quiet slot times one with the signal power P has the mean square

    signal_by_noise P v + noise_by_noise v^2.
    """
    gains = _filter_gains(link)
    half = gains.signal_by_noise * later_power / 2
    root = math.sqrt(half**2 + gains.noise_by_noise * quiet_square)
    return quiet_square / (half + root + 1e-30)


def measure(link: LinkConfig, pilots: Blocks, model: TapModel) -> float:
    """The ratio itself, not in dB. lib/status/pilot_moments.cc has the sums."""
    filtered_energy, quiet_square, later_power = _kernels.pilot_moments(
        model.compiled, *pilots, _energy_weights(link)
    )
    bit_energy = filtered_energy / _filter_gains(link).pulse
    density = _noise_variance(link, quiet_square, later_power) * (1 if link.is_complex else 2)
    return float(bit_energy / (density + 1e-30))
