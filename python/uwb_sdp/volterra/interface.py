# SPDX-License-Identifier: GPL-3.0-or-later
"""What the detectors and the tracker ask of a model, and of whatever fits one.

The gradient and the cost of a flip are the compiled `problem`'s: see lib/solvers/objective.h.
"""

import dataclasses
import math
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

if TYPE_CHECKING:
    from .band import Band


class Model(Protocol):
    symbols: int
    observations: int
    # A model that was fitted to the very blocks that it serves favours their decided words, by
    # this much in units of f.
    overfit: float

    @property
    def problem(self) -> Any:
        """Compiled for the kernels. It has `scale`, `detect` and `decision_noise`."""

    def reduced(self, z: np.ndarray) -> np.ndarray:
        """Observations as its `problem` takes them."""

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


class Curve(NamedTuple):
    """A polynomial through the fits of nearby sections, under a bell so many sections wide."""

    degree: int
    width: float

    @property
    def reach(self) -> int:
        return math.ceil(2.5 * self.width)


class Fitter(Protocol):
    """It takes blocks of shape (blocks, periods, outputs) and about unit power, their words, and
    the numbers of the blocks to use."""

    section_blocks: int  # how many share a model, while a channel changes
    # Whether it takes outputs that were interpolated to the sender's clock. If not, blocks are only
    # moved by whole periods, which are given here, and the rest is followed like fading.
    takes_retimed: bool
    shifts: np.ndarray
    takes_blanks: bool  # whether it and its models give blanked outputs no weight
    lags_behind: bool  # an anchored fit goes only part of the way
    forecast: Curve  # from the sections at one side
    curve: Curve  # from those at both

    def first(
        self, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, near: Fit | None = None
    ) -> Fit:
        """A full fit: from nothing, or sooner from one that is `near`."""

    def improve(
        self, start: Fit, blocks: np.ndarray, words: np.ndarray, chosen: np.ndarray, anchored: bool
    ) -> Fit:
        """One step. An anchored fit trusts its start, and measures the change from it."""

    def model(self, fit: Fit, block: int = 0) -> Model:
        """For the section that begins with this block."""
