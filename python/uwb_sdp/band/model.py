# SPDX-License-Identifier: GPL-3.0-or-later
"""A model without its zeros: each run of observations depends on a few neighbouring symbols.

With x = [1; d], observation m is the sum over some terms (low, high) of c[m, low, high] x[low]
x[high]. A group is a run of observations whose terms are those of the same few symbols.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from .. import _kernels
from ..link.schemes import Family


@functools.lru_cache(maxsize=4096)
def group_terms(first: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices (low, high) into x = [1; d] of a group's terms, in the order of problem.h."""
    high, low = np.tril_indices(width + 1, -1)
    low = np.where(low > 0, low + first, 0)
    high = high + first
    # The constant comes first.
    return np.r_[0, low], np.r_[0, high]


def term_count(width: np.ndarray | int) -> np.ndarray | int:
    return 1 + width * (width + 1) // 2


def group_coefficients(forms: np.ndarray, first: int, width: int) -> np.ndarray:
    """From a group's forms to (terms, rows). As x[n]^2 is 1, the diagonal joins the constant."""
    low, high = group_terms(first, width)
    coefficients = (forms[:, low, high] + forms[:, high, low]).T
    coefficients[0] = np.trace(forms, axis1=1, axis2=2)
    return coefficients


@functools.lru_cache(maxsize=64)
def band_layout(
    symbols: int, periods: int, outputs: int, span: int, first_tap: int = 0
) -> np.ndarray:
    """A group for each period m, of the `span` symbols that end with symbol m - first_tap."""
    newest = np.arange(periods) - first_tap
    first = np.clip(newest - span + 1, 0, symbols)
    width = np.clip(newest + 1, 0, symbols) - first
    return np.c_[first, width, np.full(periods, outputs)].astype(np.int32)


def coefficient_count(layout: np.ndarray) -> int:
    return int(np.sum(term_count(layout[:, 1].astype(int)) * layout[:, 2]))


class Band:
    """A `Model` of the schemes with reference pulses.

    layout:         a row for each group: its first symbol, its symbols, and its observations
    coefficients:   each group's (terms, observations) in turn, as one flat array
    noise_variance: of each observation, or None if all count alike
    overfit:        as in `BandFit`
    problem:        the band as it is compiled for the detectors, if that has been done
    """

    family: ClassVar[Family] = Family.BAND

    def __init__(
        self,
        symbols: int,
        layout: np.ndarray,
        coefficients: np.ndarray,
        noise_variance: np.ndarray | None = None,
        overfit: float = 0.0,
        problem: _kernels.Problem | None = None,
    ) -> None:
        self.symbols = symbols
        self.layout = layout
        self.coefficients = coefficients
        self.observations = int(layout[:, 2].sum())
        self.noise_variance = noise_variance
        self.overfit = overfit
        self._problem = problem

    @property
    def weights(self) -> np.ndarray:
        if self.noise_variance is None:
            return np.ones(self.observations)
        return 1 / np.sqrt(self.noise_variance, dtype=float)

    # The lock of a cached_property would make threads with different models wait for each other.
    @property
    def problem(self) -> _kernels.Problem:
        if self._problem is None:
            self._problem = _kernels.Problem(
                self.symbols, self.layout, self.coefficients, self.weights
            )
        return self._problem

    def exact_problem(self) -> _kernels.ExactProblem:
        return _kernels.ExactProblem(self.symbols, self.layout, self.coefficients, self.weights)

    def __reduce__(self) -> tuple[type, tuple]:
        # The compiled problem cannot be pickled, and is rebuilt on demand.
        return Band, (
            self.symbols,
            self.layout,
            self.coefficients,
            self.noise_variance,
            self.overfit,
        )

    def groups(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Each group's rows, its terms (low, high), and its coefficients, terms by rows."""
        row = 0
        start = 0
        for first, width, rows in self.layout.tolist():
            low, high = group_terms(first, width)
            end = start + len(low) * rows
            yield slice(row, row + rows), low, high, self.coefficients[start:end].reshape(-1, rows)
            row = row + rows
            start = end

    def predict(self, words: np.ndarray) -> np.ndarray:
        x = np.c_[np.ones(len(words)), words]
        return np.hstack([(x[:, low] * x[:, high]) @ c for _, low, high, c in self.groups()])

    def scaled(self, gain: float) -> "Band":
        variance = self.noise_variance
        variance = None if variance is None else variance.astype(float) * gain**2
        return Band(self.symbols, self.layout, self.coefficients.astype(float) * gain, variance)

    def response(self, periods: int, slots: np.ndarray) -> np.ndarray:
        """The size of the middle symbol's linear terms, over all lags."""
        symbol = self.symbols // 2
        delays = periods - self.symbols + 1
        terms = self.linear_terms(symbol).reshape(periods, -1)[symbol : symbol + delays]
        return np.sqrt([np.bincount(slots, period**2) for period in terms]).ravel()

    def arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("layout", "coefficients", "noise_variance")}

    @staticmethod
    def from_arrays(symbols: int, arrays: dict[str, Any]) -> "Band":
        layout = arrays["layout"].astype(np.int32).reshape(-1, 3)
        if coefficient_count(layout) != len(arrays["coefficients"]):
            raise ValueError("the coefficients do not match their layout")
        return Band(symbols, layout, arrays["coefficients"], arrays.get("noise_variance"))

    def linear_terms(self, symbol: int) -> np.ndarray:
        """What d[symbol] on its own adds to each observation."""
        found = np.zeros(self.observations)
        for rows, low, high, coefficients in self.groups():
            found[rows] = coefficients[(low == 0) & (high == symbol + 1)].sum(axis=0)
        return found

    def matrix(self) -> scipy.sparse.csc_matrix:
        """Observations by terms, where term (low, high) is column low x (N_b + 1) + high."""
        size = self.symbols + 1
        parts = []
        for _, low, high, coefficients in self.groups():
            term, row = np.nonzero(coefficients)
            entries = (coefficients[term, row], (row, (low * size + high)[term]))
            parts.append(scipy.sparse.coo_matrix(entries, (coefficients.shape[1], size * size)))
        return scipy.sparse.vstack(parts, format="csc", dtype=float)


def band_of_periods(periods: Iterable[np.ndarray], symbols: int, constants: np.ndarray) -> Band:
    """The band of each period's forms, (outputs, N_b + 1, N_b + 1), plus a constant an output."""
    layout = []
    groups = []
    for forms in periods:
        touched = np.asarray(forms.any(axis=0))
        used = np.flatnonzero((touched | touched.T)[1:].any(axis=1))
        first = int(used[0]) if len(used) else 0
        width = int(used[-1]) + 1 - first if len(used) else 0
        coefficients = group_coefficients(forms, first, width)
        coefficients[0] += constants
        layout.append((first, width, len(forms)))
        groups.append(coefficients.ravel())
    return Band(symbols, np.array(layout), np.concatenate(groups))
