# SPDX-License-Identifier: GPL-3.0-or-later
"""What every detector gives."""

import dataclasses
from collections.abc import Sequence

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class Detection:
    """What a detector decided.

    Attributes:
        symbols: (blocks, N_b), of +1 and -1. The symbol +1 is the bit 1.
        llrs: (blocks, N_b). An LLR is ln P(+1) / P(-1), so positive means 1, as in gr-fec.
        iterations: (blocks,). The steps of the SDP.
        converged: (blocks,). False where the solver ran into its limit on iterations.
        misfits: (blocks,). With a tap model, the residual over the noise's; otherwise None.
    """

    symbols: np.ndarray
    llrs: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray
    misfits: np.ndarray | None = None

    @staticmethod
    def from_llrs(llrs: np.ndarray) -> "Detection":
        symbols = np.where(llrs >= 0, 1, -1).astype(np.int8)
        blocks = len(llrs)
        return Detection(
            symbols, llrs.astype(np.float32), np.zeros(blocks, np.int32), np.ones(blocks, bool)
        )

    @staticmethod
    def by_threshold(statistics: np.ndarray) -> "Detection":
        """Decide each symbol by the sign of its statistic x.

        As if in Gaussian noise alone, LLR = 2 mean(|x|) x / var(|x|).
        """
        sizes = np.abs(statistics, dtype=float)
        if not sizes.any():
            return Detection.from_llrs(sizes)
        amplitude = sizes.mean()
        relative_variance = max((sizes / amplitude).var(), 1e-12)
        return Detection.from_llrs(2 * (statistics / amplitude) / relative_variance)


def joined(parts: Sequence[Detection]) -> Detection:
    """The blocks of all the parts in turn. It has misfits only if every part has them."""
    if len(parts) == 1:
        return parts[0]
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return Detection(*(np.concatenate(each) for each in fields if all(x is not None for x in each)))
