# SPDX-License-Identifier: GPL-3.0-or-later
"""Collects each frame that sync finds, as far as its header says it goes."""

import contextlib
from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig
from ..packets import frame_format
from . import clock
from .profiles import NONE, Profiles
from .sync import Event, FrameStart
from .training import Training, pilots_gain, whole_blocks


class Collected(NamedTuple):
    """A whole frame. It shares nothing with the stream, so another thread can work on it."""

    start: FrameStart
    periods: np.ndarray  # zeros where they never arrived
    blocks: int
    profiles: Profiles
    head: Training | None  # what was learnt to read the header


class FrameAssembler:
    """It stops to think at fixed places, so no result depends on how the periods come."""

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self._head_blocks = link.pilot_blocks + (
            0 if link.raw else frame_format.header_blocks(link)
        )
        self._start: FrameStart | None = None
        self._head: Training | None = None
        self._periods = np.zeros((0, 0), np.float32)
        self._filled = self._wanted = self._blocks = 0
        self._knows_end, self._profiles = False, NONE

    @property
    def is_in_frame(self) -> bool:
        return self._start is not None

    def process(self, event: Event) -> Collected | None:
        """Returns the frame that this event completes, or cuts short."""
        link = self.link
        if isinstance(event, FrameStart):
            frame = self._finish()
            size = link.frame_blocks * link.block_periods + clock.spare_periods(
                link, link.frame_blocks
            )
            self._start, self._periods = event, np.empty((size, link.model_outputs), np.float32)
            self._wanted = self._head_blocks * link.block_periods
            self._filled, self._blocks, self._knows_end = 0, 0, False
            self._profiles = NONE
            return frame
        if isinstance(event, Profiles):
            self._profiles = self._profiles.then(event) if self._start else NONE
            return None
        while self._start:
            count = min(len(event), self._wanted - self._filled)
            self._periods[self._filled : self._filled + count] = event[:count]
            self._filled, event = self._filled + count, event[count:]
            if self._filled < self._wanted:
                break
            if self._knows_end:
                return self._finish()
            if self._blocks:
                self._wanted += self._lateness()
                self._knows_end = True
            else:
                self._blocks = link.pilot_blocks + self._data_blocks(self._start)
                self._wanted = self._blocks * link.block_periods
        return None

    def _data_blocks(self, start: FrameStart) -> int:
        link, head = self.link, self._periods[: self._filled]
        if not link.raw:
            # The header is sent four times, so it can mostly be read in spite of the clock.
            for with_clock in (False, True)[: 1 + clock.can_retime(link)]:
                profiles = self._profiles if with_clock else None
                self._head = training = Training(
                    link, head, self._head_blocks, start.last_tap, profiles
                )
                found = training.decide(training.pilot_band, link.pilot_blocks, self._head_blocks)
                with contextlib.suppress(frame_format.DamagedFrameError):
                    return frame_format.data_blocks(link, found.llrs.ravel())
        # If the header is unreadable now, a model refitted on a full frame may yet read it.
        return link.data_blocks

    def _lateness(self) -> int:
        """How many more periods a slow sender needs to end a long frame."""
        link = self.link
        if not clock.spare_periods(link, self._blocks):
            return 0
        blocks = whole_blocks(link, self._periods, self._blocks)
        found = clock.measure(link, blocks, pilots_gain(link, self._periods), self._profiles)
        return clock.spare_periods(link, self._blocks, found.stretch) if found else 0

    def _finish(self) -> Collected | None:
        start, periods = self._start, self._periods[: self._wanted]
        self._start, self._periods = None, np.zeros((0, 0), np.float32)
        head, self._head = self._head, None
        if start is None or not self._blocks:
            return None
        periods[self._filled :] = 0
        return Collected(start, periods, self._blocks, self._profiles, head)
