# SPDX-License-Identifier: GPL-3.0-or-later
"""Splits a window of samples into tones, DC and the rest. lib/cleaning/tones.cc has the model."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels

# Tones are found and fitted in windows of so many samples.
WINDOW = 2048
# A tone is given up after so many segments without proof of it. It is found again if it returns.
MEMORY_SEGMENTS = 80
# DC is left to the correlator. So that a tone near it goes, it follows by this share a segment.
DC_STEP = 1 / 128


class Tones(NamedTuple):
    """The tones that are being followed. Each array has an entry for each.

    radians:      its frequency, in radians a sample
    usual_powers: its power while it is on, or 0 if that is not known
    unproven:     for how many segments it has not passed a test for tones
    """

    radians: np.ndarray
    usual_powers: np.ndarray
    unproven: np.ndarray

    @property
    def number(self) -> int:
        return len(self.radians)

    def plus(self, radians: ArrayLike, usual_powers: np.ndarray | None = None) -> "Tones":
        """These tones, and then some new ones."""
        zeros = np.zeros(np.size(radians))
        return Tones(
            np.concatenate([self.radians, np.asarray(radians)]),
            np.concatenate([self.usual_powers, zeros if usual_powers is None else usual_powers]),
            np.concatenate([self.unproven, zeros]),
        )


NO_TONES = Tones(np.zeros(0), np.zeros(0), np.zeros(0))


class ToneFit(NamedTuple):
    """One account of a window.

    rest:    its samples, less the tones and DC
    dc:      an array of one sample
    radians: each tone's frequency, as the fit corrected it
    powers:  each tone's power while it is on, or 0 if it is off throughout
    cost:    minus the log-likelihood, with a price on each tone and each jump
    jumps:   how often the tones' amplitudes jump, all together
    """

    rest: np.ndarray
    dc: np.ndarray
    radians: np.ndarray
    powers: np.ndarray
    cost: float
    jumps: int


def _dimensions(samples: np.ndarray) -> int:
    return 2 if samples.dtype.kind == "c" else 1


def fit_tones(window: np.ndarray, tones: Tones, may_jump: bool) -> ToneFit | None:
    """Unless they `may_jump`, the tones are steady. Returns None if a NaN or Inf spoils the fit."""
    rest, dc, radians, powers, cost, jumps = _kernels.cancel_tones(
        window.view(np.float32), _dimensions(window), tones.radians, tones.usual_powers, may_jump
    )
    if not math.isfinite(powers.sum() + radians.sum() + dc.sum()):
        return None
    return ToneFit(rest.view(window.dtype), dc.view(window.dtype), radians, powers, cost, jumps)


def run_powers(samples: np.ndarray, length: int) -> np.ndarray:
    """The variance of each whole run of so many samples. The length is a multiple of 32."""
    return _kernels.segment_powers(samples.view(np.float32), _dimensions(samples), length)
