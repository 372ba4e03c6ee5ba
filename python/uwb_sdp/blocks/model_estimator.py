# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames to data blocks with their models."""

from collections.abc import Iterable

import numpy as np
import pmt

from ..families import estimator_named
from ..link.settings import LinkConfig, checked_link
from ..receiving.framing.assembler import FrameAssembler
from ..receiving.sync.finder import Event
from .runtime import model_message, wire
from .runtime.core import Core, Piece, vector
from .runtime.frame_tags import FrameTags


class model_estimator(Core):
    """Estimates each frame's model, which is all of the paper's B[m] that pilots can reveal.

    In:  frame sync's vectors and tags.
    Out: the data blocks' vectors of `link.model_outputs` floats, scaled to about unit power. A
         "frame_model" tag on the first holds their models.
         "model": a PDU for each frame, which `model_from_message` reads.

    Args:
        link: From `link_config`.
        estimator: "tracking" also learns from its decisions, and follows a changing channel.
            "structured" uses the pilots alone. "least-squares" fits each term to them on its own.
    """

    def __init__(self, link: LinkConfig, estimator: str = "tracking") -> None:
        self._link = link
        self._assembler = FrameAssembler(checked_link(link))
        self._estimator = estimator_named(estimator, link)
        vectors = vector(link.model_outputs)
        Core.__init__(self, "model_estimator", vectors, [vectors])
        self.message_port_register_out(pmt.intern(model_message.PORT))
        self._tags = FrameTags(self.label, wire.START_TAG, "frame_sync")

    def start(self) -> bool:
        self._tags.restart()
        return super().start()

    def _events(self, items: np.ndarray) -> list[Event]:
        """The items and their tags, as the events that frame sync made them from."""
        tagged: list[tuple[int, Event]] = []
        for place, value in self._tags.read(self, len(items)):
            tagged.append((place, wire.start_from_tag(self._link, value)))
        for place, value in self.input_tags(wire.SIDE_INFO_TAG, len(items)):
            tagged.append((place, wire.side_info_from(value)))
        events: list[Event] = []
        done = 0
        # The sort is stable, so a frame's start comes before its first side information.
        for place, event in sorted(tagged, key=lambda each: each[0]):
            events += [items[done:place], event]
            done = place
        return [*events, items[done:]]

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        pieces = []
        for collected in filter(None, map(self._assembler.process, self._events(items))):
            frame = self._estimator(collected)
            model_message.publish(self, self._link, frame)
            periods = frame.z.reshape(-1, self._link.model_outputs)
            pieces.append(Piece([periods], [(wire.MODEL_TAG, wire.frame_to_tag(frame))]))
        return pieces
