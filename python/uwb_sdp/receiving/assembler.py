# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects the periods of each frame that sync finds."""

import numpy as np

from .collected import Collected, Header
from .envelopes import NONE, Envelopes
from .header import HeaderReader
from .search import FrameStart
from .sync import Event


class FrameAssembler:
    """It asks the reader at fixed places, so no result depends on how the periods come."""

    def __init__(self, reader: HeaderReader) -> None:
        self._reader, self._link = reader, reader.link
        self._frame: Collected | None = None  # its header gives 0 blocks until it is read
        self._filled = self._wanted = 0

    @property
    def is_in_frame(self) -> bool:
        return self._frame is not None

    def process(self, event: Event) -> Collected | None:
        """Returns the frame that this event completes, or cuts short."""
        link, reader = self._link, self._reader
        if isinstance(event, FrameStart):
            before = self._finish()
            room = np.empty((reader.most_periods, link.model_outputs), np.float32)
            self._frame = Collected(event, room, Header(0), NONE)
            self._filled, self._wanted = 0, reader.blocks * link.block_periods
            return before
        if isinstance(event, Envelopes):
            if self._frame:
                self._frame = self._frame._replace(envelopes=self._frame.envelopes.then(event))
            return None
        while self._frame:
            start, periods, header, envelopes = self._frame
            count = min(len(event), self._wanted - self._filled)
            periods[self._filled : self._filled + count] = event[:count]
            self._filled, event = self._filled + count, event[count:]
            if self._filled < self._wanted:
                break
            if not header.blocks:
                header = reader.read(start, periods[: self._filled], envelopes)
                self._frame = self._frame._replace(header=header)
                self._wanted = header.blocks * link.block_periods
            elif self._filled == header.blocks * link.block_periods and (
                late := reader.late_periods(periods[: self._filled], envelopes)
            ):
                self._wanted += late
            else:
                return self._finish()
        return None

    def _finish(self) -> Collected | None:
        frame, self._frame = self._frame, None
        if not frame or not frame.header.blocks:
            return None
        frame.periods[self._filled : self._wanted] = 0
        return frame._replace(periods=frame.periods[: self._wanted])
