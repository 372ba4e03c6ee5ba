# SPDX-License-Identifier: GPL-3.0-or-later
"""The second-order Volterra model, as users see it."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..band.model import Band, group_coefficients
from ..families import FAMILIES
from ..interfaces.model import Model
from ..link.schemes import MAX_BAND_SYMBOLS

# An entry this far below the largest is rounding error, and does not widen the band.
_ZERO = 1e-13
# The forms are written out only up to this size. Any work on them takes a few copies more.
_MAX_FORMS_BYTES = 600e6


def _checked_forms(forms: ArrayLike) -> np.ndarray:
    dense = checks.real_array("forms", forms).astype(float, copy=False)
    if dense.ndim != 3 or dense.shape[1] != dense.shape[2] or not dense.size:
        raise ValueError(f"forms must have shape (N_r, N_b + 1, N_b + 1), not {dense.shape}")
    symbols = dense.shape[1] - 1
    if not 1 <= symbols <= MAX_BAND_SYMBOLS:
        raise ValueError(f"forms must be for 1 to {MAX_BAND_SYMBOLS} symbols, not {symbols}")
    return dense


def _checked_variance(noise_variance: ArrayLike | None, observations: int) -> np.ndarray | None:
    if noise_variance is None:
        return None
    variance = checks.real_array("noise_variance", noise_variance).astype(float)
    if variance.shape != (observations,) or variance.min() <= 0:
        raise ValueError(f"noise_variance must be {observations} positive numbers")
    return variance


def _used_symbols(forms: np.ndarray) -> np.ndarray:
    """Whether each observation depends on each symbol, as (N_r, N_b)."""
    sizes = np.abs(forms + forms.swapaxes(1, 2))
    diagonal = np.arange(forms.shape[1])
    sizes[:, diagonal, diagonal] = 0
    used = sizes[:, 1:].max(axis=2) > _ZERO * sizes.max()
    if not used.any():
        raise ValueError("forms do not depend on the data: all are zero off the diagonal")
    return used


def _narrowest_layout(used: np.ndarray) -> np.ndarray:
    """A band's layout, with a group for each run of observations that span the same symbols."""
    observations, symbols = used.shape
    first = used.argmax(axis=1)
    end = symbols - used[:, ::-1].argmax(axis=1)
    width = np.where(used.any(axis=1), end - first, 0)
    spans = first * (symbols + 1) + width
    starts = np.flatnonzero(np.diff(spans, prepend=-1))
    return np.c_[first[starts], width[starts], np.diff(starts, append=observations)]


class VolterraModel:
    """z[m] = x' A[m] x + noise, where x = [1; d] and d is a block of N_b symbols of +1 and -1.

    Args:
        forms: A, of shape (N_r, N_b + 1, N_b + 1), in the units of z. N_r is the number of
            observations of a block.
        noise_variance: (N_r,), in the square of those units. Detectors weight the observations by
            it. With None, all count alike.

    A model of scheme dbpsk, from the receiver or `known_model`, takes and gives symbols like any
    other. But in its `forms`, x is the polarities: the running product of [1; d].

    >>> model = VolterraModel([[[0, 1], [1, 0]]])
    >>> model.predict([[1], [-1]]).tolist()
    [[2.0], [-2.0]]
    """

    def __init__(self, forms: ArrayLike, noise_variance: ArrayLike | None = None) -> None:
        dense = _checked_forms(forms)
        layout = _narrowest_layout(_used_symbols(dense))
        groups = []
        row = 0
        for first, width, rows in layout.tolist():
            groups.append(group_coefficients(dense[row : row + rows], first, width).ravel())
            row += rows
        variance = _checked_variance(noise_variance, len(dense))
        self._inner: Model = Band(dense.shape[1] - 1, layout, np.concatenate(groups), variance)

    @property
    def block_symbols(self) -> int:
        """N_b, the symbols in a block."""
        return self._inner.symbols

    @property
    def observations(self) -> int:
        """N_r, the correlator outputs of a block and its guard."""
        return self._inner.observations

    @property
    def forms(self) -> np.ndarray:
        """A, as (N_r, N_b + 1, N_b + 1). Each is symmetric, with its diagonal in A[m][0, 0].

        Forms of over 600 MB, such as the dense profiles', are refused. `predict` has no such limit.
        """
        size = self.block_symbols + 1
        if (needed := 8 * self.observations * size**2) > _MAX_FORMS_BYTES:
            raise ValueError(
                f"this model's forms would take {needed / 1e9:.2g} GB; use model.predict(symbols), "
                "which needs none, or a link with fewer block_symbols, slots or lag_pulses"
            )
        dense = np.zeros((self.observations, size, size))
        for rows, low, high, coefficients in band_of(self).groups():
            dense[rows, low, high] += coefficients.T / 2
            dense[rows, high, low] += coefficients.T / 2
        return dense

    def predict(self, symbols: ArrayLike) -> np.ndarray:
        """What the correlator would give without noise.

        Args:
            symbols: (blocks, N_b), of +1 and -1.

        Returns:
            z, of shape (blocks, N_r).
        """
        words = checks.real_array("symbols", symbols)
        if words.ndim != 2 or words.shape[1] != self.block_symbols or (np.abs(words) != 1).any():
            raise ValueError(f"symbols must be +1 or -1, with shape (blocks, {self.block_symbols})")
        return self._inner.predict(words)


def inner_of(model: object) -> Model:
    if not isinstance(model, VolterraModel):
        raise ValueError(f"model must be a VolterraModel, not {type(model).__name__}")
    return model._inner


def band_of(model: object) -> Band:
    """The model with its forms written out."""
    inner = inner_of(model)
    return FAMILIES[inner.family].as_band(inner)


def model_of(inner: Model) -> VolterraModel:
    model = VolterraModel.__new__(VolterraModel)
    model._inner = inner
    return model


def checked_observations(inner: Model, z: ArrayLike) -> np.ndarray:
    values = checks.real_array("z", z)
    if values.ndim != 2 or values.shape[1] != inner.observations:
        raise ValueError(f"z must have shape (blocks, {inner.observations}), not {values.shape}")
    return np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else float)
