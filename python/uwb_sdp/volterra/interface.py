# SPDX-License-Identifier: GPL-3.0-or-later
"""What every model offers, and a fit of a band."""

import dataclasses
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from .band import Band


class Model(Protocol):
    symbols: int
    observations: int

    def predict(self, words: np.ndarray) -> np.ndarray:
        """Blocks by observations, without noise."""

    def scaled(self, factor: float) -> "Model":
        """A copy, for observations that are this many times as large."""

    def conventional(self, z: np.ndarray, strongest_tap: int) -> np.ndarray:
        """Blocks by symbols: what the conventional detector compares with its level."""

    def response(self, periods: int, slots: np.ndarray) -> np.ndarray:
        """How strongly one symbol shows, slot by slot. `slots` gives each output's."""

    def band(self) -> "Band":
        """The same model with its forms written out."""

    def arrays(self) -> dict[str, Any]:
        """All that it is made of, by the names that the model port gives them."""


@dataclasses.dataclass(frozen=True, eq=False)
class Fit:
    """A model as a vector, so that a weighted sum of nearby ones is a model too.

    Energies are of one block, over the noise variance.
    """

    coefficients: np.ndarray
    variance: np.ndarray
    signal: float = 0.0
    change: float = 0.0  # from the fit that it started at, beyond what noise explains
    overfit: float = 0.0
    blocks: float = 1.0  # that it rests on
    # How strongly a symbol shows, and the noise in that: 2 by delays by outputs, or by slots.
    evidence: np.ndarray | None = None
