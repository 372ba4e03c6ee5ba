# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel as a sampler sees it, from blocks whose polarities are known or have been decided.

A block's echoes end within its guard, so its convolution is a circular one. Spectra are taken over
the periods of a block and its guard.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

# Neighbouring phases have nearly the same noise. This share of its power is added as white noise,
# so that whitening does not amplify the errors of the fit.
_NOISE_FLOOR = 0.02


class Matched(NamedTuple):
    """The filter that whitens the noise and is matched to the channel, as spectra.

    combiner: (lines, columns). A block's spectrum times this, summed over the columns, is the
              spectrum of the RAKE's output.
    gain:     (lines,). That output is gain x the polarities' spectrum, in noise of that density.
    """

    combiner: np.ndarray
    gain: np.ndarray


def fitted_taps(spectra: np.ndarray, polarities: np.ndarray, span: int) -> np.ndarray:
    """The least-squares taps, as (span, columns).

    `spectra` is (lines, blocks, columns). `polarities` is (blocks, periods), with its guards.
    """
    periods = polarities.shape[1]
    sent = scipy.fft.rfft(polarities).T.copy()
    correlation = scipy.fft.irfft(np.square(np.abs(sent)).sum(axis=1), periods)[:span]
    crossed = scipy.fft.irfft((sent.conj()[:, None] @ spectra)[:, 0], periods, axis=0)[:span]
    return np.linalg.solve(scipy.linalg.toeplitz(correlation), crossed)


def residual(spectra: np.ndarray, polarities: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """What the taps leave of these blocks, as (blocks x periods, columns)."""
    periods = polarities.shape[1]
    predicted = scipy.fft.rfft(polarities).T[:, :, None] * scipy.fft.rfft(taps, periods, 0)[:, None]
    left = scipy.fft.irfft(spectra - predicted, periods, axis=0)
    return np.asarray(left.swapaxes(0, 1).reshape(-1, taps.shape[1]))


def _covariance(noise: np.ndarray) -> np.ndarray:
    """Of the columns of (periods, columns), with the floor."""
    covariance = (noise.conj().T @ noise).astype(np.result_type(noise, float)) / len(noise)
    floor = _NOISE_FLOOR * covariance.diagonal().real.mean() + 1e-60
    return np.asarray(covariance + floor * np.eye(len(covariance)))


def picked_phases(taps: np.ndarray, noise: np.ndarray, count: int) -> np.ndarray:
    """The phases that add the most energy over their noise, one after another.

    Both arrays have a column for each phase, real or complex. Once a phase is picked, what its
    noise predicts is taken off every other, as in a Cholesky factorisation with pivoting.
    """
    covariance = _covariance(noise)
    is_free = np.ones(len(covariance), bool)
    picked = []
    for _ in range(count):
        variances = np.where(is_free, covariance.diagonal().real, np.inf)
        best = int(np.argmax(np.square(np.abs(taps)).sum(axis=0) / variances + is_free))
        shares = covariance[best] / covariance[best, best]
        taps = taps - np.outer(taps[:, best], shares)
        covariance = covariance - np.outer(covariance[:, best], shares)
        is_free[best] = False
        picked.append(best)
    return np.sort(picked)


class Whitener:
    """e[m] = y[m - 1] before + y[m] own has white noise of variance 1, across periods too.

    The two matrices are the last columns of the inverse Cholesky factor of two periods' noise.
    """

    def __init__(self, noise: np.ndarray) -> None:
        columns = noise.shape[1]
        pairs = np.hstack([noise[:-1], noise[1:]])
        factor = scipy.linalg.cholesky(_covariance(pairs))
        both = scipy.linalg.solve_triangular(factor, np.eye(2 * columns)[:, columns:])
        self._before, self._own = np.split(both, 2)
        # The floor leaves noise in only this many dimensions.
        self._dimensions = float(np.square(pairs @ both.astype(pairs.dtype)).sum() / len(pairs))

    def matched(self, taps: np.ndarray, pulses: int, periods: int) -> Matched:
        """For taps that were fitted to this many pulses. James and Stein's rule shrinks each."""
        white = np.pad(taps @ self._own, ((0, 1), (0, 0)))
        white[1:] += taps @ self._before
        energies = np.square(white).sum(axis=1, keepdims=True)
        white *= np.maximum(0, 1 - self._dimensions / (pulses * energies + 1e-300))

        # The combiner applies the whitener, and then the white taps in reverse.
        back = np.pad(white @ self._own.T, ((1, 0), (0, 0)))
        back[:-1] += white @ self._before.T
        one_period_on = np.exp(-2j * np.pi * scipy.fft.rfftfreq(periods))[:, None]
        combiner = scipy.fft.rfft(back, periods, 0).conj() * one_period_on
        gain = np.square(np.abs(scipy.fft.rfft(white, periods, 0))).sum(axis=1)
        return Matched(combiner.astype(np.complex64), gain.astype(np.float32) + np.float32(1e-20))
