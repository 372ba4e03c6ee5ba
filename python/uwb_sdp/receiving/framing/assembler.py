# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects the periods of each frame that sync finds."""

import dataclasses
import functools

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
    """A frame that is still arriving. The first `filled` rows of `room` hold its periods.

    Until it needs a room of its own, of this `shape`, that is a read-only part of the stream.
    """

    start: FrameStart
    shape: tuple[int, ...]
    room: np.ndarray
    wanted: int  # The next decision is due when `filled` reaches this.
    filled: int = 0
    header: Header | None = None
    side_info: SideInfo = dataclasses.field(default_factory=SideInfo)

    def borrow(self, periods: np.ndarray) -> np.ndarray:
        """Begin with all of these periods, where they are. None are left to return."""
        self.room = periods.view()
        self.room.flags.writeable = False
        self.filled = len(periods)
        return periods[:0]

    def take(self, periods: np.ndarray) -> np.ndarray:
        """Add as many of these periods as are wanted, and return the others."""
        count = min(len(periods), self.wanted - self.filled)
        if count <= 0:
            return periods
        if not self.room.flags.writeable:
            borrowed = self.room
            self.room = recycling.empty(self.shape)
            self.room[: self.filled] = borrowed
        self.room[self.filled : self.filled + count] = periods[:count]
        self.filled += count
        return periods[count:]

    def collected(self, header: Header) -> Collected:
        return Collected(self.start, self.room[: self.wanted], self.side_info, *header)


@functools.lru_cache(maxsize=16)
def _silence(link: LinkConfig) -> np.ndarray:
    """The longest frame, of zeros. It is read-only, and takes no memory."""
    return np.broadcast_to(np.float32(0), (max_frame_periods(link), link.model_outputs))


class FrameAssembler:
    """It decides at fixed places in a frame, so no result depends on how the stream is cut.

    If the periods that it is given never change, it `may_borrow` them, which saves a copy.
    """

    def __init__(self, link: LinkConfig, may_borrow: bool = False) -> None:
        self._link = link
        self._may_borrow = may_borrow
        self._header_blocks = blocks_to_read(link)
        self._silence = _silence(link)
        self._frame: _Growing | None = None

    def process(self, event: Event) -> Collected | None:
        """Returns the frame that this event completes, or cuts short."""
        if isinstance(event, FrameStart):
            cut_frame = self.finish()
            wanted = self._header_blocks * self._link.block_periods
            self._frame = _Growing(event, self._silence.shape, self._silence[:0], wanted)
            return cut_frame
        if (frame := self._frame) is None:
            return None
        if isinstance(event, SideInfo):
            frame.side_info = frame.side_info.then(event)
            return None
        borrows = self._may_borrow and not frame.filled and event.flags.c_contiguous
        rest = frame.borrow(event) if borrows else frame.take(event)
        while frame.filled >= frame.wanted:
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
        nominal = frame.header.blocks * link.block_periods
        if frame.wanted == nominal:
            frame.wanted += missing_periods(link, frame.room[:nominal], frame.side_info)
        return frame.wanted > frame.filled

    def finish(self) -> Collected | None:
        """End the frame under way. It is dropped if its header has not come."""
        frame = self._frame
        self._frame = None
        if frame is None or frame.header is None:
            return None
        frame.take(self._silence)
        return frame.collected(frame.header)
