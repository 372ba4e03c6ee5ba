# SPDX-License-Identifier: GPL-3.0-or-later
"""What every detector takes and gives."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..volterra.interface import Model


class Section(NamedTuple):
    """Blocks that share one model. `z` is blocks by observations."""

    model: Model
    z: np.ndarray
    # The conventional detector compares observation n + strongest_tap with this level.
    strongest_tap: int = 0
    level: float = 0.0


@dataclasses.dataclass(frozen=True, eq=False)
class Detection:
    """`symbols` and `llrs` have shape (blocks, N_b). The other two have an entry for each block.

    An LLR is ln P(+1) / P(-1). The symbol +1 is the bit 1, so positive means 1, as in gr-fec.
    `converged` is False where the solver ran into its limit on iterations.
    """

    symbols: np.ndarray
    llrs: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray

    @staticmethod
    def from_llrs(llrs: np.ndarray) -> "Detection":
        symbols, blocks = np.where(llrs >= 0, 1, -1).astype(np.int8), len(llrs)
        return Detection(
            symbols, llrs.astype(np.float32), np.zeros(blocks, np.int32), np.ones(blocks, bool)
        )


def joined(parts: Sequence[Detection]) -> Detection:
    if len(parts) == 1:
        return parts[0]
    return Detection(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


# Detects sections that have the same noise, on up to so many threads.
Detector = Callable[[Sequence[Section], int], Detection]
