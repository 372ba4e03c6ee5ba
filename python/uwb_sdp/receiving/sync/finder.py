# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds frames in the stream of correlator outputs, and passes on their periods."""

import dataclasses
import warnings

import numpy as np

from ...channel.taps import short_guard_warning
from ...common import offsets
from ...families import stages_of
from ...front_end.side_info import SideInfo
from ...interfaces.collected import whole_blocks
from ...interfaces.search import FrameStart
from ...link.settings import LinkConfig
from ...streaming.backlog import Backlog, Pieces
from ...streaming.timeline import Timeline
from .frame_length import max_frame_periods, spare_periods

# Sync passes on three kinds of event: the start of a frame, the side information of the periods
# that come next (counted from that start), and the periods themselves.
Event = FrameStart | SideInfo | np.ndarray


class FrameFinder:
    """Passes on each frame's periods as they come, until it is full or the next one is found.

    It keeps the arrays that it is given, so they must not change. Events are views of them.
    While the stream `has_offsets`, those are taken off: see common/offsets.py.
    """

    def __init__(self, link: LinkConfig, removes_bursts: bool = True) -> None:
        self.link = link
        self.removes_bursts = removes_bursts
        self.has_offsets = True
        self.warns_of_guard = True
        self.frames_found = 0
        self.frames_cut = 0
        self._search = stages_of(link).search(link)
        self._outputs = link.correlator_outputs
        self._warned_guard = link.guard_symbols
        self._restart()

    def counts(self) -> dict[str, int]:
        return {"frames_found": self.frames_found, "frames_cut": self.frames_cut}

    def _restart(self) -> None:
        margin = self._search.margin
        self.timeline = Timeline()
        self._side_info = SideInfo()
        # Silence stands before the stream, so that a frame can begin at its first period.
        self._periods = Pieces(-2 * margin)
        # The search sees the periods less their running level.
        self._centred = Pieces(-2 * margin)
        self._level = offsets.RunningLevel(self.link)
        self._searched = Backlog(self._search.outputs, -2 * margin)
        silence = np.zeros((2 * margin, self._outputs), np.float32)
        self._append(silence, silence)
        self._next_start = -margin  # This is the first start that the search has not yet judged.
        self._frame: FrameStart | None = None
        self._offsets: np.ndarray | None = None  # These are the frame's, if it has any.
        self._found_at = 0  # The search found the frame's pilots at this period.
        self._passed = 0  # The frame's periods before this one have been passed on.
        self._frame_end = 0

    @property
    def position(self) -> int:
        """How many periods of this stream have come."""
        return self._periods.end

    def add_side_info(self, side_info: SideInfo) -> None:
        """Call this before `process` is given the periods that it belongs to."""
        self._side_info = self._side_info.then(side_info)

    def _append(self, periods: np.ndarray, centred: np.ndarray) -> None:
        self._periods.append(periods)
        self._centred.append(centred)
        self._search.reduce(centred, self._searched.room(len(periods)))
        self._searched.grow(len(periods))

    def process(self, periods: np.ndarray) -> list[Event]:
        """Take the next (periods, outputs) of the stream, and return what they lead to."""
        self._append(periods, self._level.centred(periods) if self.has_offsets else periods)
        search = self._search
        available = self._periods.end
        judged_end = available - search.lookahead + 1
        events: list[Event] = []
        for start in search.starts(self._searched, self._next_start, judged_end):
            if start >= self._next_start and not self._is_echo(start):
                # Cut the old frame at a place that does not depend on how the input was cut.
                events += self._pass_on(start + search.lookahead)
                events.append(self._begin(start))
        self._next_start = max(self._next_start, judged_end)
        events += self._pass_on(available)

        keep_from = min(self._next_start - search.margin, available)
        self._periods.drop_before(keep_from)
        self._centred.drop_before(keep_from)
        self._searched.drop_before(keep_from)
        self._side_info = self._side_info.between(keep_from, 2**62)
        self.timeline.forget_before(keep_from * self.link.symbol_samples)
        return events

    def finish(self) -> list[Event]:
        """End the stream, fill the last frame with silence, and get ready for another."""
        end = self._periods.end
        events = self.process(np.zeros((2 * self._search.margin, self._outputs), np.float32))
        self._count_if_cut(end)
        if self._frame and self._passed < self._frame_end:
            shape = (self._frame_end - self._passed, self.link.model_outputs)
            events.append(np.broadcast_to(np.float32(0), shape))
        self._restart()
        return events

    def _pass_on(self, until: int) -> list[Event]:
        """The frame's further periods before `until`, with their side information in front."""
        frame = self._frame
        until = min(until, self._frame_end)
        if not frame or until <= self._passed:
            return []
        kept = frame.kept_outputs
        side_info = self._side_info.between(self._passed, until).moved(-frame.period)
        side_info = side_info.of_outputs(kept)
        pieces = [periods[:, kept] for periods in self._periods.between(self._passed, until)]
        if self._offsets is not None:
            pieces = [offsets.taken_off(each, self._offsets) for each in pieces]
        self._passed = until
        return [*pieces] if side_info.is_empty else [side_info, *pieces]

    def _count_if_cut(self, end: int) -> None:
        """Count the frame if it ends this early. Sync knows the length of a raw frame only."""
        link = self.link
        # A fast clock makes a frame shorter.
        slack = link.block_periods + 2 * spare_periods(link, link.frame_blocks)
        if self._frame and link.raw and end < self._frame_end - slack:
            self.frames_cut += 1

    def _is_echo(self, start: int) -> bool:
        """Whether this start is a late echo of the frame's pilots. It is not if those broke off."""
        half = (self.link.pilot_blocks - self.link.pilot_blocks // 2) * self.link.block_periods
        if not self._frame or start >= self._found_at + half:
            return False
        return self._search.has_late_pilots(self._searched, self._found_at)

    def _offsets_of(self, frame: FrameStart) -> np.ndarray:
        """The offsets of the outputs that are kept, as the guards of the pilots show them."""
        link = self.link
        end = frame.period + link.pilot_blocks * link.block_periods
        pilots = np.concatenate([*self._periods.between(frame.period, end)])[:, frame.kept_outputs]
        blocks = whole_blocks(link, pilots, link.pilot_blocks)
        return offsets.guard_offsets(link, blocks, frame.delay_profile).astype(np.float32)

    def _begin(self, start: int) -> FrameStart:
        """Make the pilots at this period the frame that is passed on."""
        link = self.link
        search = self._search
        stamp = self.timeline.stamp_for((start + search.lookahead // 2) * link.symbol_samples)
        frame = search.place(self._searched, self._centred, start)
        frame = dataclasses.replace(frame, stamp=stamp, removes_bursts=self.removes_bursts)
        self._count_if_cut(frame.period)
        self.frames_found += 1
        self._frame = frame
        self._offsets = self._offsets_of(frame) if self.has_offsets else None
        self._passed = frame.period
        self._frame_end = frame.period + max_frame_periods(link)
        self._found_at = start
        self._next_start = start + search.margin + search.reach
        if self.warns_of_guard and frame.guard_needed > self._warned_guard:
            self._warned_guard = frame.guard_needed
            warnings.warn(short_guard_warning(link, frame.guard_needed), stacklevel=1)
        return frame
