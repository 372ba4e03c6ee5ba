# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits of a band model to blocks whose words are known, or have been decided."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, checks
from ..link.settings import MAX_BLOCK_SYMBOLS
from ..volterra.band import Band, band_layout, coefficient_count
from ..volterra.model import VolterraModel, model_of

MAX_COEFFICIENTS = 2**24
MAX_ITERATIONS = 40
MIN_BLOCKS = 8
# Up to this block length, a band as wide as the guard is cheap.
SHORT_BLOCK_SYMBOLS = 16
# How many periods early a symbol may show in a user's outputs, through lags that reach ahead.
_USERS_LEAD = 2


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """A model in the kernel's layout. Energies are of one block, over the noise variance."""

    coefficients: np.ndarray
    variance: np.ndarray
    signal: float = 0.0
    change: float = 0.0
    optimism: float = 0.0
    # Delays by outputs, flat: the square of each linear term over its noise.
    evidence: np.ndarray | None = None


class Fitter:
    """Each period of a block depends on `span` symbols, or on as many as memory allows.

    It takes blocks of shape (blocks, periods, outputs) and about unit power.
    """

    def __init__(self, symbols: int, periods: int, outputs: int, span: int, lead: int = 0) -> None:
        while (
            coefficient_count(band_layout(symbols, periods, outputs, span, lead))
            > (MAX_COEFFICIENTS)
            and span > 1
        ):
            span = span * 7 // 8
        self._symbols = symbols
        self._layout = band_layout(symbols, periods, outputs, span, lead)

    def empty(self) -> Fit:
        coefficients = np.zeros(coefficient_count(self._layout), np.float32)
        return Fit(coefficients, np.zeros(self._layout[:, 2].sum(), np.float32))

    def improve(
        self,
        start: Fit,
        blocks: np.ndarray,
        words: np.ndarray,
        chosen: np.ndarray,
        steps: int,
        anchored: bool = False,
    ) -> Fit:
        """An anchored fit moves only in the terms where the blocks differ from it beyond noise."""
        if len(chosen) < MIN_BLOCKS:
            return Fit(start.coefficients, np.maximum(start.variance, 1e-10), start.signal)
        training = (blocks, words, chosen, self._layout)
        return Fit(*_kernels.fit(*training, start.coefficients, start.variance, steps, anchored))

    def band(self, fit: Fit, optimism: float = 0.0) -> Band:
        return Band(self._symbols, self._layout, fit.coefficients, fit.variance, optimism)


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
    fitter = Fitter(size, periods, outputs, reach + _USERS_LEAD, _USERS_LEAD)
    chosen = np.arange(count, dtype=np.int32)
    fit = fitter.improve(fitter.empty(), blocks, words.astype(np.int8), chosen, MAX_ITERATIONS)
    band = fitter.band(fit).scaled(scale)
    for rows, _, _, coefficients in band.groups():
        coefficients[0] += mean[rows]
    return model_of(band)
