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

import numpy as np

from ..common.threads import Sections
from ..interfaces.detection import Detection
from ..interfaces.frame import first_blocks
from ..link.settings import LinkConfig
from ..packets import frame_format
from ..packets.frame_header import FrameHeader
from .fit import TapFit, model_of_fit
from .frame import TapFrame
from .history import TapHistory
from .model import Blocks, TapModel
from .priors import SoftCanceller

# The decoder assumes that the LLRs are independent, but neighbours share their interference. So
# the LLRs are scaled by this.
_EXTRINSIC_SCALE = 0.75
# Each round must cut the decoder's doubt to this share, as a mean over the latest rounds. Asking
# for more would give up on frames that are slow to come right, and less would waste rounds.
_PROGRESS = 0.9
_JUDGED_ROUNDS = 4


class _Refitter:
    """Refits the taps of a frame's first data blocks, on the means of their polarities."""

    def __init__(self, link: LinkConfig, history: TapHistory, data: Blocks, noise: float) -> None:
        self._link = link
        self._data = data
        self._noise = noise
        self._history = history.until(link.pilot_blocks + len(data.z))
        self._fits: list[TapFit] = []

    def sections(self, means: np.ndarray) -> Sections[TapModel]:
        """The blocks with their new models."""
        link = self._link
        starts = self._fits or self._history.smoothed(link, self._noise)[0]
        self._history = self._history.refitted(link, starts, self._data, means)
        self._fits, is_steady = self._history.smoothed(link, self._noise)
        if is_steady:
            return [(model_of_fit(link, self._fits[-1]), slice(0, len(means)))]
        ranges = self._history.data_sections(link)
        pairs = zip(self._fits[-len(ranges) :], ranges, strict=True)
        return [(model_of_fit(link, fit), slice(first, end)) for fit, (first, end, _) in pairs]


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
    link: LinkConfig, frame: TapFrame, start: Detection, header: FrameHeader
) -> Iterator[np.ndarray]:
    """The bits of the frame's body after each round, for as long as the rounds make progress."""
    blocks = frame_format.blocks_for(link, header.frame_symbols)
    canceller = SoftCanceller(first_blocks(frame, blocks), start)
    refitter = None
    # Only an estimator that learns from its decisions leaves a history.
    if frame.tracked:
        noise = frame.models[0][1].noise or 0.0
        refitter = _Refitter(link, frame.tracked.history, canceller.blocks, noise)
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
