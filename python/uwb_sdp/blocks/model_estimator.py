# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames to data blocks with their models."""

from collections.abc import Iterable

import numpy as np

from ..link.settings import LinkConfig, checked_link
from ..receiving.frames import FrameAssembler
from ..receiving.sync import Event
from .runtime import wire
from .runtime.base import Block, Piece, vector


class model_estimator(Block):
    """Estimates the forms, which are all of the paper's B[m] that pilots can reveal.

    In:  frame sync's vectors and tags.
    Out: the data blocks' vectors, scaled. A "frame_model" tag on the first holds their models.

    `estimator` is "tracking" (structured, refitted on decisions, follows a changing channel),
    "structured" (pilots alone) or "least-squares" (pilots alone, every term on its own).
    """

    def __init__(self, link: LinkConfig, estimator: str = "tracking") -> None:
        self._assembler = FrameAssembler(checked_link(link), estimator)
        self._outputs = link.model_outputs
        Block.__init__(self, "model_estimator", vector(self._outputs), [vector(self._outputs)])

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        events: list[Event] = []
        done = 0
        for place, value in self.input_tags(wire.START_TAG, len(items)):
            events += [items[done:place], wire.start_from_tag(value)]
            done = place
        frames = filter(None, map(self._assembler.process, [*events, items[done:]]))
        return [
            Piece([frame.z.reshape(-1, self._outputs)], (wire.MODEL_TAG, wire.frame_to_tag(frame)))
            for frame in frames
        ]
