# SPDX-License-Identifier: GPL-3.0-or-later
"""A band from a user's own known words, and the outputs that they gave."""

import dataclasses
import warnings

import numpy as np

from ..link.settings import LinkConfig
from .fit import MIN_BLOCKS, SHORT_BLOCK_SYMBOLS, BandFitter, Examples, widest_span
from .model import Band

# A symbol may show this many periods early in a user's outputs, through lags that reach ahead.
_LEAD = 2


def _fitter(symbols: int, periods: int, outputs: int) -> BandFitter:
    """The fitter of a band that is as wide as the guard, if memory allows."""
    reach = periods if symbols <= SHORT_BLOCK_SYMBOLS else max(periods - symbols + 1, 4)
    span = widest_span(symbols, periods, outputs, reach + _LEAD)
    if span < min(reach + _LEAD, symbols):
        warnings.warn(
            f"in the memory allowed, the model holds a symbol's first {span - _LEAD} periods only; "
            "give fewer outputs, or shorter blocks",
            stacklevel=1,
        )
    return BandFitter(symbols, periods, outputs, span, first_tap=-_LEAD)


def model_of_words(link: LinkConfig | None, words: np.ndarray, blocks: np.ndarray) -> Band:
    """`blocks` is (blocks, periods, outputs), which vary by about 1. A band needs no link."""
    if len(words) < MIN_BLOCKS:
        raise ValueError(f"symbols must hold at least {MIN_BLOCKS} blocks, not {len(words)}")
    # The fit is in float32, where a large constant would leave no digits for the rest.
    mean = blocks.mean(axis=(0, 1))
    centred = (blocks - mean).astype(np.float32)
    fitter = _fitter(words.shape[1], *blocks.shape[1:])
    fit = fitter.fit(Examples(centred, words, is_usable=np.ones(len(words), bool)))
    band = fitter.model(dataclasses.replace(fit, overfit=0.0)).scaled(1)
    for rows, _, _, coefficients in band.groups():
        coefficients[0] += np.tile(mean, blocks.shape[1])[rows]
    return band
