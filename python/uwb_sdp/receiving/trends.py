# SPDX-License-Identifier: GPL-3.0-or-later
"""Forecasts and smooths a series of noisy states that change at an unknown rate.

Both try several memories, and keep the one that best predicts states that it has not seen. So a
steady series gets its plain mean, and a series with little noise is followed closely.

A state is a NumPy record whose fields are all float32. Each of its numbers is followed alike.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

# These are the gains (alpha, beta) of the alpha-beta filters that are tried.
_LEVEL_ALONE = [(0, 0), (0.08, 0), (0.16, 0), (0.3, 0), (0.5, 0), (0.75, 0)]
_WITH_SLOPE = [(0.3, 0.04), (0.5, 0.12), (0.8, 0.3), (1, 0.6)]
_GAINS = np.array(_LEVEL_ALONE + _WITH_SLOPE, np.float32)
_SLOPED = slice(len(_LEVEL_ALONE), None)
# A parabola is fitted under a Gaussian window of each of these widths, in states.
_WIDTHS = (0.7, 1.2, 2, 3.2, 5, 8, 14)
# Holding its slope and its curvature back a little steadies the ends of the series.
_RIDGES = (0, 0.01, 0.1)
# A filter is judged by its recent errors, each of which keeps this share of its weight at a step.
_ERROR_MEMORY = 0.8
# A parabola must leave less than this share of the error that the mean leaves.
_WORTH_FOLLOWING = 0.975


class Estimate(NamedTuple):
    """A state, and the number of states whose mean would be as noisy as it is."""

    state: np.ndarray
    effective_count: float


def _as_vector(state: np.ndarray) -> np.ndarray:
    return state.reshape(1).view(np.float32)


def _as_state(vector: np.ndarray, state_type: np.dtype) -> np.ndarray:
    return vector.view(state_type).reshape(())


class Forecaster:
    """A bank of alpha-beta filters. With e = state - forecast, each one takes the steps

    slope    <- slope + beta e
    forecast <- forecast + alpha e + slope
    """

    def __init__(self, first: np.ndarray) -> None:
        self._state_type = first.dtype
        self._forecasts = np.tile(_as_vector(first), (len(_GAINS), 1))
        self._slopes = np.zeros_like(self._forecasts[_SLOPED])
        self._errors = np.zeros(len(_GAINS))
        self._count = 1

    def add(self, state: np.ndarray) -> None:
        self._count += 1
        errors = _as_vector(state) - self._forecasts
        self._errors *= _ERROR_MEMORY
        self._errors += np.einsum("fk,fk->f", errors, errors)
        # No filter remembers more states than there have been.
        level_gains = np.maximum(_GAINS[:, :1], np.float32(1 / self._count))
        self._slopes += _GAINS[_SLOPED, 1:] * errors[_SLOPED]
        self._forecasts[_SLOPED] += self._slopes
        errors *= level_gains
        self._forecasts += errors

    def forecast(self) -> Estimate:
        """The next state, by the filter that has lately done best."""
        best = int(self._errors.argmin())
        gain = sum(_GAINS[best].tolist())
        memory = max(2 / (gain + 1e-9) - 1, 0.5)
        state = _as_state(self._forecasts[best].copy(), self._state_type)
        return Estimate(state, min(self._count, memory))


@functools.lru_cache(maxsize=1024)
def _parabola_weights(width: float, before: int, after: int) -> np.ndarray:
    """What each of so many neighbours at either side adds to the parabola's value between them."""
    offsets = np.r_[-before:0, 1 : after + 1] / width
    window = np.exp(-(offsets**2) / 2)
    powers = offsets ** np.arange(3)[:, None]
    weighted = powers * (window / window.sum())
    moments = weighted @ powers.T + np.diag(_RIDGES)
    return np.insert(np.linalg.solve(moments, weighted)[0], before, 0).astype(np.float32)


@functools.lru_cache(maxsize=64)
def _smoother(count: int, width: float) -> scipy.sparse.csr_matrix:
    """The matrix that smooths a series. It is sparse, so that it wakes no threads of the BLAS."""
    reach = math.ceil(2.5 * width)
    columns = [np.arange(max(0, k - reach), min(count, k + reach + 1)) for k in range(count)]
    weights = [_parabola_weights(width, k - c[0], c[-1] - k) for k, c in enumerate(columns)]
    starts = np.cumsum([0, *map(len, columns)])
    return scipy.sparse.csr_matrix((np.concatenate(weights), np.concatenate(columns), starts))


def _energy(values: np.ndarray) -> float:
    return float(np.einsum("nk,nk->", values, values))


def smooth(states: list[np.ndarray]) -> tuple[list[Estimate], bool]:
    """An estimate of each state, and whether the series is steady.

    Each comes from a parabola through the state's neighbours, without the state itself. If the mean
    of the others predicts the states as well, the series is steady, and each estimate is its mean.
    """
    state_type = states[0].dtype
    series = np.array([_as_vector(state) for state in states])
    count = len(series)
    mean = series.mean(axis=0)
    least = _energy(series - mean) * (count / (count - 1)) ** 2 * _WORTH_FOLLOWING
    best = None
    for width in _WIDTHS:
        smoother = _smoother(count, width)
        smoothed = smoother @ series
        if (error := _energy(series - smoothed)) < least:
            least = error
            best = smoother, smoothed
    if best is None:
        return [Estimate(_as_state(mean, state_type), count)] * count, True
    smoother, smoothed = best
    counts = 1 / np.add.reduceat(smoother.data**2, smoother.indptr[:-1])
    rows = zip(smoothed, counts, strict=True)
    return [Estimate(_as_state(row, state_type), own) for row, own in rows], False
