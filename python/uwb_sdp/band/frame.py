# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame whose models are bands."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..interfaces.detection import Detection
from ..interfaces.frame import Frame, Measured
from ..link.settings import LinkConfig, scheme_of
from .model import Band

Bands = list[tuple[int, Band]]


class Slicer(NamedTuple):
    """The conventional detector compares observation n + `tap` with `level`, for symbol n."""

    tap: int
    level: float


def slicer_for(link: LinkConfig, pilot_outputs: np.ndarray, tap: int) -> Slicer:
    """The level is the pilots' mean energy for on-off keying, and else 0.

    `pilot_outputs` is (blocks, periods), of each period's first output.
    """
    own_outputs = pilot_outputs[:, tap:][:, : link.block_symbols]
    return Slicer(tap, float(own_outputs.mean()) if scheme_of(link).has_silent_symbols else 0.0)


@dataclasses.dataclass(frozen=True, eq=False)
class BandFrame(Frame[Band]):
    """A frame with reference pulses. Blocks that a user gives to `detect` lack both members.

    slicer:      as the pilots showed it
    llr_weights: what each block's LLRs are multiplied by, if any block is spoilt
    """

    slicer: Slicer | None = None
    llr_weights: np.ndarray | None = None

    def assessed(self, found: Detection) -> Detection:
        if self.llr_weights is None:
            return found
        return dataclasses.replace(found, llrs=found.llrs * self.llr_weights[:, None])

    def arrays(self) -> dict[str, Any]:
        slicer = self.slicer._asdict() if self.slicer else {}
        # Only a frame's sole model is fitted to the blocks that it serves, and so can overfit.
        return {**slicer, "llr_weights": self.llr_weights, "overfit": self.models[0][1].overfit}

    @staticmethod
    def from_arrays(
        z: np.ndarray, models: Bands, measured: Measured, arrays: dict[str, Any]
    ) -> "BandFrame":
        models[0][1].overfit = arrays["overfit"]
        slicer = Slicer(arrays["tap"], arrays["level"]) if "tap" in arrays else None
        return BandFrame(z, models, measured, slicer, arrays.get("llr_weights"))
