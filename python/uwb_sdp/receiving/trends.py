# SPDX-License-Identifier: GPL-3.0-or-later
"""Forecasts and smooths a series of noisy vectors that change at an unknown rate.

Both try several memories, and keep the one that best predicts vectors that it has not seen. So a
steady series gets its plain mean, and a series with little noise is followed closely.
"""

import functools
import math

import numpy as np
import scipy.sparse

# The gains of the level and of the slope, for each alpha-beta filter that is tried.
_LEVEL_ALONE = [(0, 0), (0.08, 0), (0.16, 0), (0.3, 0), (0.5, 0), (0.75, 0)]
_WITH_SLOPE = [(0.3, 0.04), (0.5, 0.12), (0.8, 0.3), (1, 0.6)]
_GAINS = np.array(_LEVEL_ALONE + _WITH_SLOPE, np.float32)
_SLOPED = slice(len(_LEVEL_ALONE), None)
# The widths of the bells under which a parabola is fitted, in places of the series.
_WIDTHS = (0.7, 1.2, 2, 3.2, 5, 8, 14)
# Holding its slope and its bend back a little steadies the ends of the series.
_RIDGES = (0, 0.01, 0.1)
# A filter is judged by its recent errors, each of which fades by this factor a step.
_ERROR_MEMORY = 0.8
# A parabola must leave less than this share of the error that the mean leaves.
_WORTH_FOLLOWING = 0.975


class Forecaster:
    """A bank of alpha-beta filters. With e = vector - forecast, each one does
    level <- forecast + alpha e,    slope <- slope + beta e,    forecast <- level + slope.
    """

    def __init__(self, first: np.ndarray) -> None:
        self._forecasts = np.tile(first, (len(_GAINS), 1))
        self._slopes = np.zeros_like(self._forecasts[_SLOPED])
        self._errors = np.zeros(len(_GAINS))
        self._count = 1

    def add(self, vector: np.ndarray) -> None:
        self._count += 1
        errors = vector - self._forecasts
        self._errors *= _ERROR_MEMORY
        self._errors += np.einsum("fk,fk->f", errors, errors)
        # No filter remembers more vectors than there have been.
        level_gains = np.maximum(_GAINS[:, :1], np.float32(1 / self._count))
        self._slopes += _GAINS[_SLOPED, 1:] * errors[_SLOPED]
        self._forecasts[_SLOPED] += self._slopes
        errors *= level_gains
        self._forecasts += errors

    def forecast(self) -> tuple[np.ndarray, float]:
        """The next vector, and the number of vectors whose mean would be as noisy."""
        best = int(self._errors.argmin())
        gain = sum(_GAINS[best].tolist())
        return self._forecasts[best].copy(), min(self._count, max(2 / (gain + 1e-9) - 1, 0.5))


@functools.lru_cache(maxsize=1024)
def _parabola_weights(width: float, before: int, after: int) -> np.ndarray:
    """What each of so many neighbours at either side adds to the parabola's value between them."""
    offsets = np.r_[-before:0, 1 : after + 1] / width
    bell = np.exp(-(offsets**2) / 2)
    powers = offsets ** np.arange(3)[:, None]
    weighted = powers * (bell / bell.sum())
    moments = weighted @ powers.T + np.diag(_RIDGES)
    return np.insert(np.linalg.solve(moments, weighted)[0], before, 0).astype(np.float32)


@functools.lru_cache(maxsize=64)
def _smoother(count: int, width: float) -> scipy.sparse.csr_matrix:
    """It is sparse, so its products do not wake the threads of the BLAS."""
    reach = math.ceil(2.5 * width)
    columns = [np.arange(max(0, k - reach), min(count, k + reach + 1)) for k in range(count)]
    weights = [_parabola_weights(width, k - c[0], c[-1] - k) for k, c in enumerate(columns)]
    starts = np.cumsum([0, *map(len, columns)])
    return scipy.sparse.csr_matrix((np.concatenate(weights), np.concatenate(columns), starts))


def _energy(values: np.ndarray) -> float:
    return float(np.einsum("nk,nk->", values, values))


def smooth(series: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row from a parabola through its neighbours, without the row itself.

    Also gives the number of rows whose mean would be as noisy as each. None if the mean of the
    other rows predicts them as well.
    """
    count = len(series)
    least = _energy(series - series.mean(axis=0)) * (count / (count - 1)) ** 2 * _WORTH_FOLLOWING
    best = None
    for width in _WIDTHS:
        smoother = _smoother(count, width)
        smoothed = smoother @ series
        if (error := _energy(series - smoothed)) < least:
            least = error
            best = smoothed, 1 / np.add.reduceat(smoother.data**2, smoother.indptr[:-1])
    return best
