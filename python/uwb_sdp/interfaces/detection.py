# SPDX-License-Identifier: GPL-3.0-or-later
"""What every detector takes and gives."""

import dataclasses
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

import numpy as np

from .model import Model

# A dbpsk block gets up to so many solves of the SDP, for as long as its word stays doubtful.
MAX_SOLVES = 4
_BLOCKS_PER_THREAD = 64

T = TypeVar("T")


class Section(NamedTuple):
    """Blocks that share one model.

    z: (blocks, observations)

    The conventional detector of a band compares observation n + `strongest_tap` with `level`.

    With a tap model, the receiver also gives
    discounts:  each period's weight, as (blocks, periods)
    means:      of the polarities as its estimator left them, as (blocks, symbols + 1)
    max_solves: of the SDP for one block; fewer if the frame is so noisy that more only take time
    """

    model: Model
    z: np.ndarray
    strongest_tap: int = 0
    level: float = 0.0
    discounts: np.ndarray | None = None
    means: np.ndarray | None = None
    max_solves: int = MAX_SOLVES

    def between(self, first: int, end: int) -> "Section":
        return self._replace(
            z=self.z[first:end],
            discounts=None if self.discounts is None else self.discounts[first:end],
            means=None if self.means is None else self.means[first:end],
        )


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


def joined(parts: Sequence[Detection]) -> Detection:
    """The blocks of all the parts in turn. It has misfits only if every part has them."""
    if len(parts) == 1:
        return parts[0]
    fields = zip(*(vars(part).values() for part in parts), strict=True)
    return Detection(*(np.concatenate(each) for each in fields if all(x is not None for x in each)))


def _shares(sections: Sequence[Section], threads: int) -> list[Sequence[Section]]:
    """A run of sections for each thread. With spare threads, long sections are cut."""
    parts = []
    for section in sections:
        blocks = len(section.z)
        count = max(1, min(threads // len(sections), blocks // _BLOCKS_PER_THREAD))
        parts += [
            section.between(k * blocks // count, (k + 1) * blocks // count) for k in range(count)
        ]
    runs = min(threads, len(parts))
    return [parts[k * len(parts) // runs : (k + 1) * len(parts) // runs] for k in range(runs)]


def map_shares(
    work: Callable[[Sequence[Section]], T], sections: Sequence[Section], threads: int
) -> list[T]:
    """The work on each thread's share of the sections, in their order."""
    if threads == 1:
        return [work(sections)]
    shares = _shares(sections, threads)
    with ThreadPoolExecutor(len(shares)) as pool:
        return list(pool.map(work, shares))


# A detector takes sections that have the same noise, and the most threads that it may use.
Detector = Callable[[Sequence[Section], int], Detection]
