# SPDX-License-Identifier: GPL-3.0-or-later
"""The times of a table's rows: whether they are evenly spaced, and how to make them so."""

import math

import numpy as np

# A time may be off by this share of a step, beside the rounding of its digits.
_JITTER = 0.01
# Rounding averages out over one of this many parts of a table, and a missing row does not.
_PARTS = 16
_MAX_MEAN_ERROR = 0.2
_MAX_EVEN_ROWS = 2**25


def is_rising(column: np.ndarray) -> bool:
    """Whether it never falls and ends higher, as times and row numbers do, and no signal does."""
    if len(column) < 2 or column.imag.any():
        return False
    return bool(column.real[-1] > column.real[0] and (column.real[1:] >= column.real[:-1]).all())


def _resolution(times: np.ndarray, step: float) -> float:
    """The last digit with which the largest times were written, or that of a float32."""
    largest = float(np.abs(times).max())
    decade = 10.0 ** math.floor(math.log10(largest))
    top = times[np.abs(times) >= decade * (1 - 1e-9)]
    digit = decade
    while digit > _JITTER * step and np.abs(top / digit - np.rint(top / digit)).max() > 1e-3:
        digit /= 10
    return digit + largest * 2**-23


def even_step(times: np.ndarray) -> float | None:
    """The step of these rising times, or None if they are not evenly spaced."""
    rows = np.arange(len(times)) - (len(times) - 1) / 2
    centred = times - times.mean()
    step = float(rows @ centred / (rows @ rows))
    errors = centred - step * rows
    means = [abs(part.mean()) for part in np.array_split(errors, min(_PARTS, len(errors)))]
    is_near = np.abs(errors).max() <= _resolution(times, step) + _JITTER * step
    return step if is_near and max(means) <= _MAX_MEAN_ERROR * step else None


def evenly_spaced(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """A cubic spline through (rows, columns), at the median step of the times. Also that step."""
    # The import is slow, and only a circuit simulator's files need it.
    from scipy.interpolate import CubicSpline

    distinct, rows = np.unique(times, return_index=True)
    step = float(np.median(np.diff(distinct)))
    if (distinct[-1] - distinct[0]) / step > _MAX_EVEN_ROWS:
        raise ValueError("its times are too uneven to interpolate; save it at a fixed step")
    return CubicSpline(distinct, values[rows])(np.arange(distinct[0], distinct[-1], step)), step
