# SPDX-License-Identifier: GPL-3.0-or-later
"""Data blocks with their models to PDUs, bits and LLRs."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from .. import checks
from ..detectors.detection import MAX_THREADS
from ..interfaces.frame import Frame
from ..link.settings import LinkConfig, checked_link
from ..receiving.decision.delivery import Delivery
from ..receiving.decision.detector_choice import link_detector
from ..receiving.decision.fragments import DEFAULT_TURBO_ROUNDS, checked_turbo_rounds, decide
from .runtime import wire
from .runtime.core import Piece, vector
from .runtime.frame_tags import FrameTags
from .runtime.outlet import Outlet


class sdp_equalizer(Outlet):
    """Detects each block with the SDP, or with another detector, and checks the packets.

    In:  the model estimator's vectors and tags.
    Out: "pdus": every packet whose CRC holds. On a raw link, every frame's bits, packed.
         "status": a dict for every frame, good or not. docs/blocks.md lists its keys.
         The `streams`, with an item for each symbol of the data blocks. Bits are bytes of 0 and 1,
         and LLRs are floats, ln P(1) / P(0). A "frame_len" tag marks each frame.

    Args:
        link: From `link_config`.
        detector: "sdp", "sdp-sign", "frank-wolfe", "exhaustive", "linear", "threshold", or your own
            as "package.module:function". docs/method.md describes them.
        streams: Which stream outputs there are: "none", "bits", "llrs" or "both".
        threads: How many threads share a frame's blocks in the detector.
        turbo_rounds: The most rounds of turbo decoding, for a coded dbpsk frame whose CRC fails.
            0 is none. Only the detector "sdp" takes part.
        pattern: Whether to count each frame's errors against the test pattern, on a raw link. No
            decision uses it.
    """

    def __init__(
        self,
        link: LinkConfig,
        detector: str = "sdp",
        *,
        streams: str = "none",
        threads: int = 1,
        turbo_rounds: int = DEFAULT_TURBO_ROUNDS,
        pattern: bool = False,
    ) -> None:
        self._link = checked_link(link)
        self._detector = link_detector(detector, link)
        self._threads = checks.integer("threads", threads, 1, MAX_THREADS)
        self._turbo_rounds = checked_turbo_rounds(turbo_rounds)
        self._delivery = Delivery(link, pattern)
        Outlet.__init__(self, "sdp_equalizer", vector(link.model_outputs), streams)
        self._tags = FrameTags(self.label, wire.MODEL_TAG, "model_estimator")
        self._frame: Frame | None = None
        self._filled = 0

    def set_detector(self, detector: str) -> None:
        """Use this `detector` from the next frame on."""
        self._detector = link_detector(detector, self._link)

    def counts(self) -> dict[str, int]:
        """Packets delivered, packets missing from between them, and frames that failed a check."""
        return self._delivery.counts()

    def damage(self) -> dict[str, int]:
        """The damaged frames, by reason."""
        return dict(self._delivery.damage)

    def start(self) -> bool:
        self._tags.restart()
        return super().start()

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        pieces = []
        done = 0
        for place, value in self._tags.read(self, len(items)):
            pieces += self._collect(items[done:place])
            # Only a restart of the flowgraph can leave a frame unfinished.
            if self._frame:
                self._delivery.damage["cut short"] += 1
            self._frame = wire.frame_from_tag(self._link, value)
            self._filled = 0
            done = place
        return pieces + self._collect(items[done:])

    def _collect(self, items: np.ndarray) -> list[Piece]:
        if (frame := self._frame) is None:
            return []
        room = frame.z.ravel()[self._filled :]
        values = items.ravel()[: len(room)]
        if len(values) == frame.z.size:
            frame = dataclasses.replace(frame, z=values.reshape(frame.z.shape))
        else:
            room[: len(values)] = values
        self._filled += len(values)
        if self._filled < frame.z.size:
            return []
        self._frame = None
        decision = decide(self._link, frame, self._detector, self._turbo_rounds, self._threads)
        return self.publish(self._delivery.deliver(decision))
