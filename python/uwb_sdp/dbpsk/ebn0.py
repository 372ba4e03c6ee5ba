# SPDX-License-Identifier: GPL-3.0-or-later
"""Eb/N0, as a frame's pilots show it.

The fit's own figures would not do. Its taps take in noise, which adds up to 5 dB to a weak frame.
Its residual takes in the clock's drift, which costs a strong frame as much. So the model only says
where the signal is. The energy comes from a correlation with the pilots, and the noise from the
quiet part of their guards.
"""

import functools
import math
import statistics
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from .model import Blocks, TapModel
from .search import pulse_products

# A period is quiet if it has no more signal than the quietest, within this share of the noise.
_QUIET = 0.05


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
    return np.asarray(weights[:, : link.block_periods], np.float32)


def _filtered_energy(
    link: LinkConfig, z: np.ndarray, discounts: np.ndarray, model: TapModel
) -> float:
    """A received pulse's energy behind the filter. It is linear in z, so noise gives it no bias."""
    weights = _energy_weights(link)
    kept = weights * discounts[:, :, None]
    by_lag = np.einsum("bml,bmls->l", kept, z)
    kept_share = np.vdot(kept, weights) / np.vdot(weights, weights)
    return float(np.vdot(model.rotations, by_lag).real / (kept_share + 1e-20))


def _noise_variance(link: LinkConfig, z: np.ndarray, model: TapModel) -> float:
    """That of a sample, v. A quiet slot times one with the signal power P has the mean square

        signal_by_noise P v + noise_by_noise v^2.

    Each block gives its own v, so that the median passes over bursts.
    """
    gains = _filter_gains(link)
    come = np.cumsum(model.placed(model.energies(), link.block_periods), axis=0)
    pulses = link.block_symbols + 1
    power = come.copy()
    power[pulses:] -= come[:-pulses]
    totals = power.sum(axis=1)
    noise = (model.noise or 0.0) + 1e-20
    quiet = np.flatnonzero(totals <= totals.min() + _QUIET * link.slots * noise)

    later = power.take(quiet[:, None] + np.arange(1, link.lag_pulses + 1), axis=0, mode="wrap")
    weights = 1 / (later + noise)
    weights /= weights.sum()
    mean_squares = np.square(np.abs(z[:, quiet])).reshape(len(z), -1) @ weights.ravel()
    # Of two blocks, one may be far too loud, and their mean would be too.
    median = statistics.median if len(z) > 2 else statistics.median_low
    mean_square = median(mean_squares.tolist())
    half = gains.signal_by_noise * np.vdot(weights, later) / 2
    root = math.sqrt(half**2 + gains.noise_by_noise * mean_square)
    return float(mean_square / (half + root + 1e-30))


def measure(link: LinkConfig, pilots: Blocks, model: TapModel) -> float:
    """The ratio itself, not in dB."""
    z = pilots.z.view(link.dtype).reshape(*pilots.discounts.shape, link.lag_pulses, link.slots)
    bit_energy = _filtered_energy(link, z, pilots.discounts, model) / _filter_gains(link).pulse
    density = _noise_variance(link, z, model) * (1 if link.is_complex else 2)
    return float(bit_energy / (density + 1e-30))
