# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo decoding of a coded dbpsk frame.

Differential encoding is an accumulator. So with the convolutional code and its interleaver, it
already is a serial turbo code. One round has three steps:
    1. The detector gives the symbols' extrinsic LLRs.
    2. The code's BCJR decoder gives a guess at the body, and extrinsic LLRs of its own.
    3. Those are the priors of a pass of soft cancellation, and the taps are refitted on its means.
In step 1, the first round takes the LLRs that the frame was detected with. Each later round takes
those of one more pass, with the refitted taps.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..interfaces.detection import Detection, Section
from ..interfaces.frame import Frame
from ..link.settings import LinkConfig
from ..packets import frame_format
from ..packets.frame_header import FrameHeader
from ..receiving.decision.equalizer import sections_of
from . import fit as tap_fit
from .model import Blocks, TapModel
from .priors import SoftCanceller

# The decoder assumes that the LLRs are independent, but neighbours share their interference. So
# the LLRs are scaled by this.
_EXTRINSIC_SCALE = 0.75
# Each round must cut the decoder's doubt to this share, as a mean over the latest so many. Asking
# for more would give up on frames that are slow to come right, and less would waste rounds.
_PROGRESS = 0.9
_JUDGED_ROUNDS = 4


class _Refitter:
    """Refits the taps of a frame's first so many blocks, on the means of their polarities."""

    def __init__(self, link: LinkConfig, frame: Frame, blocks: int) -> None:
        assert frame.history and frame.discounts is not None
        self._link = link
        self._data = Blocks(frame.z, frame.discounts).between(0, blocks)
        self._noise = cast(float, cast(TapModel, frame.models[0][1]).noise)
        self._history = frame.history.until(link.pilot_blocks + blocks)
        self._fits: list[tap_fit.TapFit] = []

    def sections(self, means: np.ndarray) -> list[Section]:
        """The blocks with their new models."""
        link = self._link
        starts = self._fits or self._history.smoothed(link, self._noise)[0]
        self._history = self._history.refitted(link, starts, self._data, means)
        self._fits, is_steady = self._history.smoothed(link, self._noise)
        if is_steady:
            return [self._section(self._fits[-1], 0, len(means))]
        ranges = self._history.data_sections(link)
        pairs = zip(self._fits[-len(ranges) :], ranges, strict=True)
        return [self._section(fit, first, end) for fit, (first, end, _) in pairs]

    def _section(self, fit: tap_fit.TapFit, first: int, end: int) -> Section:
        z, discounts = self._data.between(first, end)
        return Section(tap_fit.model_of_fit(self._link, fit), z, discounts=discounts)


def _doubt(llrs: np.ndarray, extrinsics: np.ndarray) -> float:
    """One less the mean agreement of the decoder's soft signs with the best guess at each symbol.

    It is 1 if the decoder knows nothing, and 0 if it knows all. It also stays high if the decoder
    is sure, but the detector's LLRs contradict it.
    """
    return float(1 - np.mean(np.tanh(extrinsics / 2) * np.tanh((llrs + extrinsics) / 2)))


def _has_stalled(doubts: list[float]) -> bool:
    """`doubts` has the one before the first round, and then that after each."""
    rounds = min(len(doubts) - 1, _JUDGED_ROUNDS)
    return not doubts[-1] < _PROGRESS**rounds * doubts[-1 - rounds]


def guesses(
    link: LinkConfig, frame: Frame, start: Detection, header: FrameHeader
) -> Iterator[np.ndarray]:
    """The bits of the frame's body after each round, for as long as the rounds make progress."""
    blocks = frame_format.blocks_for(link, header.frame_symbols)
    canceller = SoftCanceller(sections_of(frame, blocks), start)
    # Only an estimator that learns from its decisions leaves a history.
    refitter = _Refitter(link, frame, blocks) if frame.history else None
    detected = start.llrs[:blocks].ravel()
    doubts = [1.0]
    while True:
        llrs = _EXTRINSIC_SCALE * detected
        body_llrs, priors = frame_format.decode_softly(link, header, llrs)
        yield body_llrs > 0

        doubts.append(_doubt(llrs, priors))
        if _has_stalled(doubts):
            return
        canceller.cancel(priors)
        if refitter:
            canceller.sections = refitter.sections(canceller.means)
        detected = canceller.cancel(priors)
