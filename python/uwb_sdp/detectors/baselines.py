# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors to beat."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import scipy.linalg

from ..volterra.band import Band
from .discounts import without_hits
from .interface import Detection, Section


def threshold(sections: Sequence[Section], threads: int) -> Detection:
    """The conventional detector: each symbol's own output, as if in Gaussian noise alone."""
    statistics = np.concatenate(
        [s.model.conventional(without_hits(s), s.strongest_tap) - s.level for s in sections]
    )
    if statistics.shape[1] < sections[0].model.symbols:
        raise ValueError("method 'threshold' needs forms with an observation for each symbol")
    size = np.abs(statistics, dtype=float)
    if not size.any():
        return Detection.from_llrs(size)
    level = size.mean()
    return Detection.from_llrs(2 * (statistics / level) / max((size / level).var(), 1e-12))


def linear(sections: Sequence[Section], threads: int) -> Detection:
    return Detection.from_llrs(
        np.concatenate([_linear_llrs(cast(Band, s.model), s.z) for s in sections])
    )


def _linear_llrs(band: Band, z: np.ndarray) -> np.ndarray:
    """Linear MMSE, to which the products of symbols are more noise."""
    weights, matrix = band.weights, band.matrix()
    centred = (z - matrix[:, 0].toarray().T) * weights
    linear = matrix[:, 1 : band.symbols + 1].toarray() * weights[:, None]
    terms = matrix[:, 1:].multiply(weights[:, None]).tocsc()
    terms = terms[:, np.flatnonzero(terms.getnnz(axis=0))]
    wide = terms.shape[0] <= terms.shape[1]
    gram = (terms @ terms.T if wide else terms.T @ terms).toarray()
    power = np.trace(gram) / band.observations
    if not power:
        return np.zeros((len(z), band.symbols))

    def equalize(noise: float) -> np.ndarray:
        factor = scipy.linalg.cho_factor(gram + max(noise, 1e-9 * power) * np.eye(len(gram)))
        if wide:
            filters = scipy.linalg.cho_solve(factor, linear)
        else:
            # The same filters through the smaller inverse. The linear terms come first.
            present = linear.any(axis=0)
            filters = np.zeros_like(linear)
            wanted = np.eye(len(gram), present.sum())
            filters[:, present] = terms @ scipy.linalg.cho_solve(factor, wanted)
        gain = np.einsum("mn,mn->n", filters, linear)
        return 2 * (centred @ filters) / np.maximum(1 - gain, 1e-12)

    if band.noise_variance is not None:
        return equalize(1.0)
    # Nobody told us the noise, so measure it on a first pass's typical block.
    words = np.where(equalize(0.1 * power) >= 0, 1, -1)
    return equalize(float(np.median(((z - band.predict(words)) ** 2).mean(axis=1))))
