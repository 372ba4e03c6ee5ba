# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects each frame that sync finds, as far as its header says it goes."""

from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig
from ..packets import frame_format
from .sync import Event, FrameStart
from .training import Training


class Collected(NamedTuple):
    """A whole frame. It shares nothing with the stream, so another thread can work on it."""

    start: FrameStart
    training: Training
    blocks: int


class FrameAssembler:
    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self._header_blocks = 0 if link.raw else frame_format.header_blocks(link)
        self._start: FrameStart | None = None
        self._training: Training | None = None
        self._periods = np.zeros((0, 0), np.float32)
        self._filled = self._wanted_blocks = 0

    def process(self, event: Event) -> Collected | None:
        """Returns the frame that this event completes, or cuts short."""
        if isinstance(event, FrameStart):
            frame = self._finish()
            self._start, self._filled = event, 0
            self._wanted_blocks = self.link.frame_blocks
            return frame
        if self._start is None:
            return None
        if not self._filled:
            size = self.link.frame_blocks * self.link.block_periods
            self._periods = np.empty((size, event.shape[1]), np.float32)
        event = event[: len(self._periods) - self._filled]
        self._periods[self._filled : self._filled + len(event)] = event
        self._filled += len(event)

        blocks = self._filled // self.link.block_periods
        if not self._training and blocks >= self.link.pilot_blocks + self._header_blocks:
            self._read_head(self._start)
        return self._finish() if blocks >= self._wanted_blocks else None

    def _read_head(self, start: FrameStart) -> None:
        link, pilots = self.link, self.link.pilot_blocks
        blocks = self._periods.reshape(link.frame_blocks, link.block_periods, -1)
        self._training = training = Training(link, blocks, start.last_tap)
        if not link.raw:
            training.admit(pilots + self._header_blocks)
            margins = training.decide(training.pilot_band, pilots, pilots + self._header_blocks)
            # If the header is unreadable now, a model refitted on a full frame may yet read it.
            self._wanted_blocks = pilots + frame_format.data_blocks(link, margins.ravel())

    def _finish(self) -> Collected | None:
        start, training = self._start, self._training
        self._start = self._training = None
        if start is None or training is None:
            return None
        self._periods[self._filled : self._wanted_blocks * self.link.block_periods] = 0
        self._periods = self._periods[:0].copy()
        return Collected(start, training, self._wanted_blocks)
