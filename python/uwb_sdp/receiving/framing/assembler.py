# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects the periods of each frame that sync finds."""

import dataclasses

import numpy as np

from ...front_end.side_info import SideInfo
from ...interfaces.collected import Collected
from ...interfaces.search import FrameStart
from ...link.settings import LinkConfig
from ...streaming import recycling
from ..sync.finder import Event
from ..sync.frame_length import max_frame_periods, missing_periods
from .header import Header, blocks_to_read, read_header


@dataclasses.dataclass
class _Growing:
    """A frame that is still arriving. The first `filled` rows of `room` hold its periods."""

    start: FrameStart
    room: np.ndarray
    wanted: int  # The next decision is due when `filled` reaches this.
    filled: int = 0
    header: Header | None = None
    side_info: SideInfo = dataclasses.field(default_factory=SideInfo)

    def take(self, periods: np.ndarray) -> np.ndarray:
        """Add as many of these periods as are wanted, and return the others."""
        count = min(len(periods), self.wanted - self.filled)
        self.room[self.filled : self.filled + count] = periods[:count]
        self.filled += count
        return periods[count:]

    def collected(self, header: Header) -> Collected:
        return Collected(self.start, self.room[: self.wanted], self.side_info, *header)


class FrameAssembler:
    """It decides at fixed places in a frame, so no result depends on how the stream is cut."""

    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        self._header_blocks = blocks_to_read(link)
        self._room_shape = (max_frame_periods(link), link.model_outputs)
        self._frame: _Growing | None = None

    def process(self, event: Event) -> Collected | None:
        """Returns the frame that this event completes, or cuts short."""
        if isinstance(event, FrameStart):
            cut_frame = self.finish()
            room = recycling.empty(self._room_shape)
            self._frame = _Growing(event, room, self._header_blocks * self._link.block_periods)
            return cut_frame
        if (frame := self._frame) is None:
            return None
        if isinstance(event, SideInfo):
            frame.side_info = frame.side_info.then(event)
            return None
        rest = frame.take(event)
        while frame.filled == frame.wanted:
            if not self._wants_more(frame):
                return self.finish()
            rest = frame.take(rest)
        return None

    def _wants_more(self, frame: _Growing) -> bool:
        """Set the frame's length: first from its header, and at its nominal end from its drift."""
        link = self._link
        if frame.header is None:
            frame.header = read_header(link, frame.collected(Header(self._header_blocks)))
            frame.wanted = frame.header.blocks * link.block_periods
            return True
        if frame.filled == frame.header.blocks * link.block_periods:
            frame.wanted += missing_periods(link, frame.room[: frame.filled], frame.side_info)
        return frame.wanted > frame.filled

    def finish(self) -> Collected | None:
        """End the frame under way. It is dropped if its header has not come."""
        frame = self._frame
        self._frame = None
        if frame is None or frame.header is None:
            return None
        frame.room[frame.filled : frame.wanted] = 0
        return frame.collected(frame.header)
