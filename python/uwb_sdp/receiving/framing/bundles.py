# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts sync's events into a bundle for each frame, so that any thread can assemble that frame."""

import numpy as np

from ...interfaces.collected import Collected
from ...interfaces.search import FrameStart
from ...link.settings import LinkConfig
from ..sync.finder import Event
from ..sync.frame_length import max_frame_periods
from .assembler import FrameAssembler


class Bundle:
    """One frame's events. They are views of the stream, and are not copied until they are read."""

    def __init__(self, link: LinkConfig, start: FrameStart) -> None:
        self._assembler = FrameAssembler(link, may_borrow=True)
        self._unread: list[Event] = [start]
        self._periods_to_come = max_frame_periods(link)
        self._collected: Collected | None = None

    def add(self, event: Event) -> None:
        self._unread.append(event)
        if isinstance(event, np.ndarray):
            self._periods_to_come -= len(event)

    @property
    def is_whole(self) -> bool:
        """Whether it is known to hold all of the frame. A short one must be read for that."""
        return self._collected is not None or self._periods_to_come <= 0

    def read(self) -> None:
        """Assemble the events that have come."""
        for event in self._unread:
            self._collected = self._collected or self._assembler.process(event)
        self._unread.clear()

    def collect(self) -> Collected | None:
        """The frame, once no more of it will come. It is None if it was cut before its header."""
        self.read()
        return self._collected or self._assembler.finish()


class Bundler:
    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        self._open: Bundle | None = None

    @property
    def is_in_frame(self) -> bool:
        return self._open is not None

    def process(self, events: list[Event]) -> list[Bundle]:
        """The bundles that these events complete, or cut short."""
        closed = []
        for event in events:
            if isinstance(event, FrameStart):
                closed += self._close()
                self._open = Bundle(self._link, event)
            elif self._open:
                self._open.add(event)
                if self._open.is_whole:
                    closed += self._close()
        return closed

    def catch_up(self) -> list[Bundle]:
        """Read the frame under way on this thread, and return it if it has ended already."""
        if self._open:
            self._open.read()
            if self._open.is_whole:
                return self._close()
        return []

    def _close(self) -> list[Bundle]:
        closed = [self._open] if self._open else []
        self._open = None
        return closed
