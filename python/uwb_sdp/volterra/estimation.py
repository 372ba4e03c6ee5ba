# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimate_model`: a model from a user's own pilots."""

import dataclasses
import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..band.fit import MIN_BLOCKS, SHORT_BLOCK_SYMBOLS, BandFitter, Examples, widest_span
from ..link.schemes import MAX_BAND_SYMBOLS
from .model import VolterraModel, model_of

# A symbol may show this many periods early in a user's outputs, through lags that reach ahead.
_LEAD = 2


def _checked_pilots(
    symbols: ArrayLike, z: ArrayLike, outputs: int
) -> tuple[np.ndarray, np.ndarray]:
    words = checks.real_array("symbols", symbols)
    values = checks.real_array("z", z)
    if words.ndim != 2 or not 1 <= words.shape[1] <= MAX_BAND_SYMBOLS or (abs(words) != 1).any():
        raise ValueError(
            f"symbols must be +1 or -1, with shape (blocks, N_b) and N_b up to {MAX_BAND_SYMBOLS}"
        )
    count, size = words.shape
    if values.ndim != 2 or len(values) != count or values.shape[1] % outputs:
        raise ValueError(
            f"z must have shape ({count}, periods x {outputs} outputs), not {values.shape}"
        )
    periods = values.shape[1] // outputs
    if periods < size:
        raise ValueError(
            f"z has {periods} periods of {outputs} outputs, too few for {size} symbols"
        )
    if count < MIN_BLOCKS:
        raise ValueError(f"symbols must hold at least {MIN_BLOCKS} blocks, not {count}")
    if not np.ptp(words, axis=0).all():
        raise ValueError("symbols must take both values at every place in the block")
    if not np.ptp(values, axis=0).any():
        raise ValueError("z is the same in every block, so it says nothing about the symbols")
    return words.astype(np.int8), values


def _fitter(symbols: int, periods: int, outputs: int) -> BandFitter:
    """The fitter of a band that is as wide as the guard, if memory allows."""
    reach = periods if symbols <= SHORT_BLOCK_SYMBOLS else max(periods - symbols + 1, 4)
    span = widest_span(symbols, periods, outputs, reach + _LEAD)
    if span < min(reach + _LEAD, symbols):
        warnings.warn(
            f"in the memory allowed, the model holds a symbol's first {span - _LEAD} periods only; "
            "give fewer outputs, or shorter blocks",
            stacklevel=3,
        )
    return BandFitter(symbols, periods, outputs, span, first_tap=-_LEAD)


def _rms(values: np.ndarray) -> float:
    """The root mean square, also of values whose squares would overflow."""
    peak = float(np.abs(values).max())
    return peak * math.sqrt(np.mean((values / peak) ** 2))


def estimate_model(symbols: ArrayLike, z: ArrayLike, outputs: int = 16) -> VolterraModel:
    """The structured estimate of a model, from known words and what a correlator gave for them.

    Args:
        symbols: (blocks, N_b), of +1 and -1. There must be 8 blocks or more, which look random.
        z: (blocks, periods x outputs), in any units. It goes period by period, from the period of
            the first symbol on through the guard.
        outputs: How many values the correlator gives in one period.

    Returns:
        A `VolterraModel` in the units of z. It weights each observation by the noise that it shows.

    >>> words = np.random.default_rng(0).choice([-1, 1], (64, 2))
    >>> model = estimate_model(words, 3.0 * words + 1, outputs=1)
    >>> model.predict([[1, -1]]).round(1).tolist()
    [[4.0, -2.0]]
    """
    outputs = checks.integer("outputs", outputs, 1, 2**16)
    words, values = _checked_pilots(symbols, z, outputs)

    # The fit is in float32, where a large constant would leave no digits for the rest.
    mean = values.mean(axis=0, dtype=float)
    scale = _rms(values - mean)
    blocks = ((values - mean) / scale).astype(np.float32).reshape(len(words), -1, outputs)

    fitter = _fitter(words.shape[1], blocks.shape[1], outputs)
    fit = fitter.fit(Examples(blocks, words, is_usable=np.ones(len(words), bool)))
    band = fitter.model(dataclasses.replace(fit, overfit=0.0)).scaled(scale)
    for rows, _, _, coefficients in band.groups():
        coefficients[0] += mean[rows]
    return model_of(band)
