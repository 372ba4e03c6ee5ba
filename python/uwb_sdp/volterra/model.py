# SPDX-License-Identifier: GPL-3.0-or-later
"""The second-order Volterra model, stored as a band."""

import functools
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .. import _kernels
from ..link.settings import MAX_BLOCK_SYMBOLS

# An entry this far below the largest is rounding error, and does not widen the band.
_ZERO = 1e-13


@functools.lru_cache(maxsize=4096)
def group_terms(first: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices (low, high) into x = [1; d] of a group's terms, in the order of problem.h."""
    high, low = np.tril_indices(width + 1, -1)
    return np.r_[0, np.where(low > 0, low + first, 0)], np.r_[0, high + first]


def term_count(width: np.ndarray | int) -> np.ndarray | int:
    return 1 + width * (width + 1) // 2


def group_coefficients(forms: np.ndarray, first: int, width: int) -> np.ndarray:
    """Terms by rows. Since x[n] squared is 1, the whole diagonal joins the constant."""
    low, high = group_terms(first, width)
    coefficients = (forms[:, low, high] + forms[:, high, low]).T
    coefficients[0] = np.trace(forms, axis1=1, axis2=2)
    return coefficients


def real_array(name: str, values: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    # Unlike isfinite(), these make no temporary array.
    if array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        raise ValueError(f"{name} must be finite, but holds NaN or Inf")
    return array


class VolterraModel:
    """z[m] = x' A[m] x + noise, where x = [1; d] and d is a block of +1 and -1.

    `forms` holds A, with shape (N_r, N_b + 1, N_b + 1). If `noise_variance` gives one value for
    each observation, detectors weight the observations by it; otherwise all count alike.

    >>> model = VolterraModel([[[0, 1], [1, 0]]])
    >>> model.predict([[1], [-1]]).tolist()
    [[2.0], [-2.0]]
    """

    def __init__(self, forms: ArrayLike, noise_variance: ArrayLike | None = None) -> None:
        dense = real_array("forms", forms).astype(float, copy=False)
        if dense.ndim != 3 or dense.shape[1] != dense.shape[2] or not dense.size:
            raise ValueError(f"forms must have shape (N_r, N_b + 1, N_b + 1), not {dense.shape}")
        symbols = dense.shape[1] - 1
        if not 1 <= symbols <= MAX_BLOCK_SYMBOLS:
            raise ValueError(f"forms must be for 1 to {MAX_BLOCK_SYMBOLS} symbols, not {symbols}")

        size = np.abs(dense + dense.swapaxes(1, 2))
        size[:, range(symbols + 1), range(symbols + 1)] = 0
        used = size[:, 1:].max(axis=2) > _ZERO * size.max()
        if not used.any():
            raise ValueError("forms do not depend on the data: all are zero off the diagonal")
        first = used.argmax(axis=1)
        width = np.where(used.any(axis=1), symbols - used[:, ::-1].argmax(axis=1) - first, 0)
        starts = np.flatnonzero(np.diff(first * (symbols + 1) + width, prepend=-1))
        layout = np.c_[first[starts], width[starts], np.diff(starts, append=len(dense))]
        groups = [
            group_coefficients(dense[start : start + rows], low, count).ravel()
            for start, (low, count, rows) in zip(starts, layout.tolist(), strict=True)
        ]
        variance = None
        if noise_variance is not None:
            variance = real_array("noise_variance", noise_variance).astype(float)
            if variance.shape != (len(dense),) or variance.min() <= 0:
                raise ValueError(f"noise_variance must be {len(dense)} positive numbers")
        self._band = Band(symbols, layout, np.concatenate(groups), variance)

    @property
    def block_symbols(self) -> int:
        """N_b."""
        return self._band.symbols

    @property
    def observations(self) -> int:
        """N_r."""
        return self._band.observations

    @property
    def forms(self) -> np.ndarray:
        """Symmetric forms that predict the same, with each diagonal gathered in A[m][0, 0]."""
        size = self.block_symbols + 1
        dense = np.zeros((self.observations, size, size))
        for rows, low, high, coefficients in self._band.groups():
            dense[rows, low, high] = coefficients.T / 2
        return dense + dense.swapaxes(1, 2)

    def predict(self, symbols: ArrayLike) -> np.ndarray:
        """The noise-free z, (blocks, N_r), of words with shape (blocks, N_b)."""
        words = real_array("symbols", symbols)
        if words.ndim != 2 or words.shape[1] != self.block_symbols or (np.abs(words) != 1).any():
            raise ValueError(f"symbols must be +1 or -1, with shape (blocks, {self.block_symbols})")
        return self._band.predict(words)


class Band:
    """A model without its zeros. Each row of `layout` is a group: first symbol, width, rows.

    A model that was fitted to the very blocks that it serves favours their decided words.
    `optimism` is by how much, in units of f.
    """

    def __init__(
        self,
        symbols: int,
        layout: np.ndarray,
        coefficients: np.ndarray,
        noise_variance: np.ndarray | None = None,
        optimism: float = 0.0,
    ) -> None:
        self.symbols = symbols
        self.layout = layout
        self.coefficients = coefficients
        self.observations = int(layout[:, 2].sum())
        self.noise_variance = noise_variance
        self.optimism = optimism
        self._problem: _kernels.Problem | None = None

    @property
    def weights(self) -> np.ndarray:
        if self.noise_variance is None:
            return np.ones(self.observations)
        return 1 / np.sqrt(self.noise_variance, dtype=float)

    # Not cached_property: its lock would make threads with different models wait for each other.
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
            self.optimism,
        )

    def groups(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """Each group's rows, its terms (low, high), and its coefficients, terms by rows."""
        row = start = 0
        for first, width, rows in self.layout.tolist():
            low, high = group_terms(first, width)
            end = start + len(low) * rows
            yield slice(row, row + rows), low, high, self.coefficients[start:end].reshape(-1, rows)
            row, start = row + rows, end

    def predict(self, words: np.ndarray) -> np.ndarray:
        x = np.c_[np.ones(len(words)), words]
        return np.hstack([(x[:, low] * x[:, high]) @ c for _, low, high, c in self.groups()])

    def matrix(self) -> scipy.sparse.csc_matrix:
        """Observations by terms, where term (low, high) is column low x (N_b + 1) + high."""
        size = self.symbols + 1
        parts = []
        for _, low, high, coefficients in self.groups():
            term, row = np.nonzero(coefficients)
            entries = (coefficients[term, row], (row, (low * size + high)[term]))
            parts.append(scipy.sparse.coo_matrix(entries, (coefficients.shape[1], size * size)))
        return scipy.sparse.vstack(parts, format="csc", dtype=float)


def band_of(model: object) -> Band:
    if not isinstance(model, VolterraModel):
        raise ValueError(f"model must be a VolterraModel, not {type(model).__name__}")
    return model._band


def model_of(band: Band) -> VolterraModel:
    model = VolterraModel.__new__(VolterraModel)
    model._band = band
    return model


def checked_observations(band: Band, z: ArrayLike) -> np.ndarray:
    values = real_array("z", z)
    if values.ndim != 2 or values.shape[1] != band.observations:
        raise ValueError(f"z must have shape (blocks, {band.observations}), not {values.shape}")
    return np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else float)
