# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors to beat."""

import numpy as np
import scipy.linalg

from ..interfaces.detection import Detection
from .frame import BandFrame, Slicer
from .model import Band


def threshold(frame: BandFrame, threads: int) -> Detection:
    """The conventional detector: the sign of each symbol's own output, less its level."""
    band = frame.models[0][1]
    tap, level = frame.slicer or Slicer(tap=0, level=0.0)
    if band.observations < tap + band.symbols:
        raise ValueError("method 'threshold' needs forms with an observation for each symbol")
    found = Detection.by_threshold(frame.z[:, tap : tap + band.symbols] - level)
    if frame.slicer is None:
        # Where an observation has no linear term of its symbol, its sign says nothing.
        found.llrs[:, [not band.linear_terms(n)[n] for n in range(band.symbols)]] = 0
    return found


def linear(frame: BandFrame, threads: int) -> Detection:
    """The linear MMSE equalizer, to which the products of symbols are more noise."""
    llrs = [_linear_llrs(band, frame.z[blocks]) for band, blocks in frame.sections()]
    return Detection.from_llrs(np.concatenate(llrs))


class _LinearMmse:
    """With T the weighted columns of all the terms, and H those of the linear ones,

    filters = (T T' + noise I)^-1 H
    LLR[n]  = 2 filters[n]' z / (1 - filters[n]' H[n])
    """

    def __init__(self, band: Band) -> None:
        self._weights = band.weights
        matrix = band.matrix()
        self._constants = matrix[:, 0].toarray().T
        self._linear = matrix[:, 1 : band.symbols + 1].toarray() * self._weights[:, None]
        terms = matrix[:, 1:].multiply(self._weights[:, None]).tocsc()
        terms = terms[:, np.flatnonzero(terms.getnnz(axis=0))]
        self._terms = terms
        # Of T T' and T' T, the smaller one is inverted.
        self._is_wide = terms.shape[0] <= terms.shape[1]
        self._gram = (terms @ terms.T if self._is_wide else terms.T @ terms).toarray()
        self.signal_power = np.trace(self._gram) / band.observations

    def _filters(self, noise: float) -> np.ndarray:
        size = len(self._gram)
        loaded = self._gram + max(noise, 1e-9 * self.signal_power) * np.eye(size)
        cholesky = scipy.linalg.cho_factor(loaded)
        if self._is_wide:
            return scipy.linalg.cho_solve(cholesky, self._linear)
        # The same filters are the first columns of T (T' T + noise I)^-1, as H comes first in T.
        present = self._linear.any(axis=0)
        first_columns = scipy.linalg.cho_solve(cholesky, np.eye(size, present.sum()))
        filters = np.zeros_like(self._linear)
        filters[:, present] = self._terms @ first_columns
        return filters

    def llrs(self, z: np.ndarray, noise: float) -> np.ndarray:
        filters = self._filters(noise)
        gains = np.einsum("mn,mn->n", filters, self._linear)
        centred = (z - self._constants) * self._weights
        return 2 * (centred @ filters) / np.maximum(1 - gains, 1e-12)


def _linear_llrs(band: Band, z: np.ndarray) -> np.ndarray:
    equalizer = _LinearMmse(band)
    if not equalizer.signal_power:
        return np.zeros((len(z), band.symbols))
    if band.noise_variance is not None:
        return equalizer.llrs(z, noise=1.0)
    # The model does not know its noise, so that is measured on a first pass's typical block.
    words = np.where(equalizer.llrs(z, noise=0.1 * equalizer.signal_power) >= 0, 1, -1)
    residual_powers = ((z - band.predict(words)) ** 2).mean(axis=1)
    return equalizer.llrs(z, noise=float(np.median(residual_powers)))
