# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds frames in the stream of correlator outputs, and passes on their periods."""

import dataclasses
import warnings

import numpy as np

from ..channel.taps import short_guard_warning
from ..link.settings import LinkConfig, front_end_of, scheme_of
from .backlog import Backlog, Pieces
from .clock import most_periods, spare_periods
from .energy_search import EnergySearch
from .envelopes import NONE, Envelopes
from .search import FrameStart
from .template_search import TemplateSearch
from .timeline import Timeline

# Periods that continue the current frame, the envelopes that end in the periods to come, counted
# from the frame's start, or the start of the next frame.
Event = np.ndarray | Envelopes | FrameStart


class FrameFinder:
    """Passes on each frame's periods as they come, until it is full or the next one is found.

    It keeps the arrays that it is given, so they must not change. Events are views of them.
    """

    def __init__(self, link: LinkConfig, discounts_bursts: bool = True) -> None:
        self.link = link
        self.discounts_bursts = discounts_bursts
        self.warns_of_guard = True
        self.frames_found = self.frames_cut = 0
        search = TemplateSearch if scheme_of(link).has_reference else EnergySearch
        self._search, self._outputs = search(link), link.correlator_outputs
        self._warned_guard = link.guard_symbols
        self._restart()

    def counts(self) -> dict[str, int]:
        return {"frames_found": self.frames_found, "frames_cut": self.frames_cut}

    def _restart(self) -> None:
        margin = self._search.margin
        self.timeline, self._envelopes = Timeline(), NONE
        self._periods = Pieces(-2 * margin)
        self._searched = Backlog(self._search.outputs, -2 * margin)
        self._append(np.zeros((2 * margin, self._outputs), np.float32))
        self._next_start = -margin
        self._frame: FrameStart | None = None
        self._passed = self._frame_end = self._found_at = 0

    @property
    def position(self) -> int:
        """How many periods of this stream have come."""
        return self._periods.end

    def add_envelopes(self, envelopes: Envelopes) -> None:
        """Before the periods in which they end."""
        self._envelopes = self._envelopes.then(envelopes)

    def _append(self, periods: np.ndarray) -> None:
        self._periods.append(periods)
        self._search.reduce(periods, self._searched.room(len(periods)))
        self._searched.grow(len(periods))

    def process(self, periods: np.ndarray) -> list[Event]:
        self._append(periods)
        search, available = self._search, self._periods.end
        events: list[Event] = []
        for start in search.starts(
            self._searched, self._next_start, available - search.lookahead + 1
        ):
            if start >= self._next_start and not self._is_echo(start):
                # Cut the old frame at a place that does not depend on how the input was cut.
                self._pass_on(start + search.lookahead, events)
                self._begin(start, events)
        self._next_start = max(self._next_start, available - search.lookahead + 1)
        self._pass_on(available, events)

        keep_from = min(self._next_start - search.margin, available)
        self._periods.drop_before(keep_from)
        self._searched.drop_before(keep_from)
        self._envelopes = self._envelopes.ending(keep_from, 2**62)
        self.timeline.forget_before(keep_from * self.link.symbol_samples)
        return events

    def finish(self) -> list[Event]:
        """End the stream, fill the last frame with zeros, and get ready for another."""
        end = self._periods.end
        events = self.process(np.zeros((2 * self._search.margin, self._outputs), np.float32))
        self._count_if_cut(end)
        if self._frame and self._passed < self._frame_end:
            shape = (self._frame_end - self._passed, self.link.model_outputs)
            events.append(np.broadcast_to(np.float32(0), shape))
        self._restart()
        return events

    def _pass_on(self, until: int, events: list[Event]) -> None:
        until = min(until, self._frame_end)
        if self._frame and until > self._passed:
            if len((envelopes := self._envelopes.ending(self._passed, until)).ends):
                events.append(envelopes.moved(-self._frame.period))
            has_slots = front_end_of(self.link).has_slots
            for periods in self._periods.between(self._passed, until):
                events.append(periods if has_slots else periods[:, self._frame.phase, None])
            self._passed = until

    def _count_if_cut(self, end: int) -> None:
        # Only a raw frame has a length that sync knows. A fast clock may make it shorter.
        link = self.link
        slack = link.block_periods + 2 * spare_periods(link, link.frame_blocks)
        if self._frame and link.raw and end < self._frame_end - slack:
            self.frames_cut += 1

    def _is_echo(self, start: int) -> bool:
        """Late echoes of a frame's pilots are no new frame. If its pilots broke off, this is."""
        half = (self.link.pilot_blocks - self.link.pilot_blocks // 2) * self.link.block_periods
        if not self._frame or start >= self._found_at + half:
            return False
        return self._search.has_late_pilots(self._searched, self._found_at)

    def _begin(self, start: int, events: list[Event]) -> None:
        link, search = self.link, self._search
        stamp = self.timeline.stamp_for((start + search.lookahead // 2) * link.symbol_samples)
        frame = search.place(self._searched, self._periods, start)
        frame = dataclasses.replace(frame, stamp=stamp, discounts_bursts=self.discounts_bursts)
        self._count_if_cut(frame.period)
        self.frames_found += 1
        self._frame, self._passed = frame, frame.period
        self._frame_end = frame.period + most_periods(link)
        self._found_at, self._next_start = start, start + search.margin + search.reach
        events.append(frame)
        if self.warns_of_guard and frame.guard_needed > self._warned_guard:
            self._warned_guard = frame.guard_needed
            warnings.warn(short_guard_warning(link, frame.guard_needed), stacklevel=1)
