# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame whose models are taps."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from ..interfaces.detection import Detection
from ..interfaces.frame import Frame, Measured
from ..link.schemes import polarities
from .discounts import without_erasures
from .history import BlockRange, TapHistory
from .model import Blocks, TapModel

# A block gets up to this many solves of the SDP, for as long as its word stays doubtful.
MAX_SOLVES = 4

TapModels = list[tuple[int, TapModel]]


class Tracked(NamedTuple):
    """What the tracker leaves, for the detector and for turbo decoding to start from.

    `means` is (blocks, symbols + 1), of the polarities as the tracker decided them.
    """

    means: np.ndarray
    history: TapHistory


def _misfits(model: TapModel, z: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """Each block's misfit. No period is discounted, since a symbol under a burst may be wrong."""
    blocks = Blocks(model.without_constants(z), np.ones((len(z), model.periods), np.float32))
    return model.measure(blocks, polarities(symbols).astype(np.float32)).misfits


@dataclasses.dataclass(frozen=True, eq=False)
class TapFrame(Frame[TapModel]):
    """The defaults are those of blocks whose model is known, and was not fitted to pilots.

    discounts:  each period's weight, as (blocks, periods)
    tracked:    given if the estimator decided the blocks
    max_solves: of the SDP for one block; fewer if the frame is so noisy that more only take time
    """

    discounts: np.ndarray | None = None
    tracked: Tracked | None = None
    max_solves: int = MAX_SOLVES

    def unweighted_z(self) -> np.ndarray:
        if self.discounts is None:
            return self.z
        return without_erasures(self.models[0][1], Blocks(self.z, self.discounts[: len(self.z)]))

    def assessed(self, found: Detection) -> Detection:
        """It adds each block's misfit: its residual, over what the pilots' noise would leave.

        A detector's own misfits leave out erased periods, so a section with any is measured again.
        """
        if self.discounts is None:
            return found
        is_erased = _kernels.erased_periods(self.discounts)
        if found.misfits is not None and not is_erased.any():
            return found
        misfits = []
        for model, blocks in self.sections():
            if found.misfits is None or is_erased[blocks].any():
                misfits.append(_misfits(model, self.z[blocks], found.symbols[blocks]))
            else:
                misfits.append(found.misfits[blocks])
        return dataclasses.replace(found, misfits=np.concatenate(misfits))

    def arrays(self) -> dict[str, Any]:
        arrays = {"discounts": self.discounts, "max_solves": self.max_solves}
        if self.tracked:
            means, (sections, states) = self.tracked
            arrays |= {"means": means, "sections": np.array(sections), "states": states}
        return arrays

    @staticmethod
    def from_arrays(
        z: np.ndarray, models: TapModels, measured: Measured, arrays: dict[str, Any]
    ) -> "TapFrame":
        tracked = None
        if "means" in arrays:
            rows = arrays["sections"].astype(int).reshape(-1, len(BlockRange._fields)).tolist()
            states = arrays["states"].reshape(len(rows), -1)
            history = TapHistory([BlockRange(*row) for row in rows], states)
            tracked = Tracked(arrays["means"].reshape(len(z), -1), history)
        discounts = arrays["discounts"].reshape(len(z), -1)
        return TapFrame(z, models, measured, discounts, tracked, arrays["max_solves"])
