# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimate_model`: a model from a user's own pilots."""

import dataclasses
import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..link.settings import MAX_BLOCK_SYMBOLS
from .band_fit import MIN_BLOCKS, SHORT_BLOCK_SYMBOLS, BandFitter, widest_span
from .model import VolterraModel, model_of

# How many periods early a symbol may show in a user's outputs, through lags that reach ahead.
_LEAD = 2


def estimate_model(symbols: ArrayLike, z: ArrayLike, outputs: int = 16) -> VolterraModel:
    """The structured estimate, from known words and what a correlator gave for them.

    `symbols` is (blocks, N_b), of +1 and -1, and should look random. `z` is (blocks, periods x
    outputs), period by period, from the period of the first symbol on through the guard. The
    model is in the units of z, and weights each observation by the noise that it shows.
    """
    words, values = checks.real_array("symbols", symbols), checks.real_array("z", z)
    outputs = checks.integer("outputs", outputs, 1, 2**16)
    if words.ndim != 2 or not 1 <= words.shape[1] <= MAX_BLOCK_SYMBOLS or (abs(words) != 1).any():
        raise ValueError(
            f"symbols must be +1 or -1, with shape (blocks, N_b) and N_b up to {MAX_BLOCK_SYMBOLS}"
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

    # A large constant would leave float32 no digits for the rest.
    mean = values.mean(axis=0, dtype=float)
    peak = float(np.abs(values - mean).max())
    if not np.ptp(values, axis=0).any():
        raise ValueError("z is the same in every block, so it says nothing about the symbols")
    scale = peak * math.sqrt(np.mean(((values - mean) / peak) ** 2))
    blocks = ((values - mean) / scale).astype(np.float32).reshape(count, periods, outputs)
    reach = periods if size <= SHORT_BLOCK_SYMBOLS else max(periods - size + 1, 4)
    span = widest_span(size, periods, outputs, reach + _LEAD)
    if span < min(reach + _LEAD, size):
        warnings.warn(
            f"in the memory allowed, the model holds a symbol's first {span - _LEAD} periods only; "
            "give fewer outputs, or shorter blocks",
            stacklevel=2,
        )
    fitter = BandFitter(size, periods, outputs, span, -_LEAD)
    fit = fitter.first(blocks, words.astype(np.int8), np.arange(count, dtype=np.int32))
    band = fitter.model(dataclasses.replace(fit, overfit=0.0)).scaled(scale)
    for rows, _, _, coefficients in band.groups():
        coefficients[0] += mean[rows]
    return model_of(band)
