# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft cancellation that also knows something of the symbols: the inner half of a turbo receiver.

A prior is a symbol's LLR from elsewhere, such as a decoder. One pass has four steps:
    1. Estimate each polarity, with the interference of the others' means cancelled.
    2. Turn the estimates into LLRs.
    3. Join those with the priors of the symbols between them, by a two-state BCJR.
    4. Move each mean part of the way to the BCJR's.
Step 3 also gives each symbol's extrinsic LLR, which is what all but its own prior say of it.
"""

import dataclasses

import numpy as np

from .. import _kernels
from ..interfaces.detection import Detection
from ..link.schemes import polarities
from .detector import block_limits, compiled, decide_frame, prepared, with_llrs
from .frame import TapFrame

# A correlator compares a pulse only with its neighbours, so the estimates can all change sign from
# some pulse on. This is the LLR against that, and so the most that a prior can count for.
_INVERSION_LLR = 4.0
# The means start at this share of the decided polarities. With more, wrong ones would stay.
_FIRST_CONFIDENCE = 0.7
# All means move at once, so whole steps would make neighbours swing against each other.
_DAMPING = 0.6
# `detect` keeps nothing from call to call, so it takes enough passes for the means to settle.
_PASSES = 6


class SoftCanceller:
    """It starts from a detection, and keeps the polarities' `means` between passes.

    The caller may replace the `sections` by the same blocks with better models.
    """

    def __init__(self, frame: TapFrame, start: Detection) -> None:
        self.blocks, self.sections = prepared(frame)
        count = len(frame.z)
        self.means = _FIRST_CONFIDENCE * polarities(start.symbols[:count]).astype(np.float32)
        self._outputs = frame.models[0][1].outputs

    def cancel(self, priors: np.ndarray) -> np.ndarray:
        """One pass. It takes the symbols' priors, and gives their extrinsic LLRs."""
        sections = compiled(self.blocks, self.sections)
        estimates, precisions = _kernels.cancel_interference(sections, self.means)
        llrs = _kernels.polarity_llrs(self.means, estimates, precisions, self._outputs)
        limited = np.clip(priors, -_INVERSION_LLR, _INVERSION_LLR).reshape(len(llrs), -1)
        extrinsics, targets = _kernels.decode_differential(llrs, limited)
        self.means += _DAMPING * (targets - self.means)
        return extrinsics.reshape(priors.shape)


def detect_with_priors(frame: TapFrame, priors: np.ndarray, threads: int) -> Detection:
    """`sdp`, and then passes with the priors. The LLRs are extrinsic, and the symbols are not."""
    decisions = decide_frame(_kernels.DbpskMethod.sdp, frame, threads)
    found = with_llrs(decisions, frame.models[0][1])
    canceller = SoftCanceller(frame, found)
    for _ in range(_PASSES):
        extrinsics = canceller.cancel(priors)
    limits = block_limits(decisions.unexplained)[:, None]
    extrinsics = np.clip(extrinsics, -limits, limits)

    # In a block without any prior, the passes have nothing to add to the SDP's result.
    llrs = np.where(priors.any(axis=1, keepdims=True), extrinsics, found.llrs).astype(np.float32)
    symbols = np.where(llrs + priors >= 0, 1, -1).astype(np.int8)
    return dataclasses.replace(found, symbols=symbols, llrs=llrs)
