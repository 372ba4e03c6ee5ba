# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft cancellation that also knows something of the symbols: the inner half of a turbo receiver.

A prior is a symbol's LLR from elsewhere, such as a decoder. One pass is
    1. each polarity's estimate, with the interference of the others' means cancelled,
    2. the estimates' LLRs,
    3. a two-state BCJR, which joins them with the priors of the symbols between them,
    4. mean <- mean + damping (the BCJR's mean - mean).
Step 3 also gives each symbol's extrinsic LLR: what all but its own prior say of it.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from .. import _kernels
from ..link.schemes import polarities
from ..volterra.tap_model import TapModel
from .interface import Detection, Section
from .polarity_llrs import block_limits, polarity_llrs
from .soft_cancellation import prepared, soft_cancellation

# A correlator compares a pulse only with its neighbours, so the sign of all the estimates can slip
# between two pulses. This is the LLR against that, and so the most that a prior can tell a pulse.
SLIP_LLR = 4.0
# The means start at this share of the decided polarities.
_FIRST_CONFIDENCE = 0.7
# All means move at once, so whole steps would make neighbours swing against each other.
_DAMPING = 0.6
# `detect` starts afresh at each call, and takes so many passes.
_PASSES = 6
_LS=1
_BETA=0


class SoftCanceller:
    """It starts from a detection of the sections, and keeps the polarities' means between calls.

    The caller may give the `sections` new models.
    """

    def __init__(self, sections: Sequence[Section], start: Detection) -> None:
        self.sections = list(map(prepared, sections))
        self.means = _FIRST_CONFIDENCE * polarities(start.symbols).astype(np.float32)
        self._misfits = cast(np.ndarray, start.misfits)

    def _polarity_llrs(self) -> np.ndarray:
        parts = []
        first = 0
        for section in self.sections:
            model = cast(TapModel, section.model)
            discounts = cast(np.ndarray, section.discounts)
            means = self.means[first : first + len(section.z)]
            parts.append(_kernels.cancel_interference(model.compiled, section.z, discounts, means))
            first += len(means)
        estimates, precisions = map(np.concatenate, zip(*parts, strict=True))
        return polarity_llrs(estimates, precisions, self.means, self._misfits, model.outputs)

    def cancel(self, priors: np.ndarray, passes: int) -> np.ndarray:
        """From the symbols' priors to their extrinsic LLRs. Both are (blocks, symbols)."""
        priors = np.clip(priors, -SLIP_LLR, SLIP_LLR)
        for _ in range(passes):
            L = self._polarity_llrs() * _LS
            extrinsics, means = _kernels.decode_differential(L, priors)
            if _BETA:
                means = np.tanh(np.arctanh(np.clip(means, -.999999, .999999)) - _BETA * L / 2)
            self.means += _DAMPING * (means - self.means)
        return extrinsics


def detect_with_priors(section: Section, priors: np.ndarray, threads: int) -> Detection:
    """`sdp`, and then passes with the priors. The LLRs are extrinsic."""
    found = soft_cancellation("sdp", [section], threads)
    extrinsics = SoftCanceller([section], found).cancel(priors, _PASSES)
    return extrinsics
