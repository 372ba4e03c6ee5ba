# SPDX-License-Identifier: GPL-3.0-or-later
"""What every model offers, and what every fit tells of the channel."""

from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from ..link.schemes import Family


class Model(Protocol):
    """It predicts a block's `observations` correlator outputs from its `symbols` symbols."""

    family: ClassVar[Family]
    symbols: int
    observations: int

    def predict(self, words: np.ndarray) -> np.ndarray:
        """From words of (blocks, symbols) to (blocks, observations), without noise."""

    def scaled(self, gain: float) -> "Model":
        """A copy, for observations that are multiplied by this gain."""

    def response(self, periods: int, slots: np.ndarray) -> np.ndarray:
        """How strongly one symbol shows in each slot in turn. `slots` has each output's slot."""

    def arrays(self) -> dict[str, Any]:
        """All that it is made of, by the names that the model port gives them."""


class DelayProfile(NamedTuple):
    """How strongly a symbol shows at each delay, as a fit measured it.

    Both arrays are (delays, columns). A delay is a whole period from the start of a block's window,
    and a column is an output or a slot. The `powers` include their `noises`.
    """

    powers: np.ndarray
    noises: np.ndarray
