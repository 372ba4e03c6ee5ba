# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds frames in correlator outputs, at unknown gain, noise and timing.

A cheap screen correlates a few pilot blocks at every start. Its peaks go to a test on all the
pilots, whose false-alarm rate does not depend on what the input is.
"""

import dataclasses
import itertools
import math
import warnings

import numpy as np

from .. import _kernels
from ..channel.taps import short_guard_warning
from ..link.settings import LinkConfig
from ..link.waveform import pilot_words
from .timeline import Stamp, Timeline

# Thresholds, in standard deviations. One start in 2e10 passes the last by chance.
_SECOND_LOOK, _CONFIRM = 1.5, 6.5
# The screen's effort: multiplications for each sample.
_SCREEN_BUDGET = 40
# On average: the two of the pair, and one that finds no partner.
_SYMBOLS_A_PAIR = 3
_MIN_PROFILE_REACH = 32
# Periods before the first tap seen. More would only widen the model's band.
_MAX_LEAD = 22
# A score that the pilots' own sidelobes, which have one degree of freedom, hardly ever reach.
_SURE_ECHO = 20


@dataclasses.dataclass(frozen=True)
class FrameStart:
    """What sync knows of a frame. Taps count symbol periods from the start of a block's window."""

    period: int  # where the first window starts in the stream
    strongest_tap: int
    last_tap: int
    guard_needed: int  # 0 unless the response visibly overruns the guard
    phase: int  # which output of `single` is kept
    stamp: Stamp | None = None  # the radio's time stamp that holds for the pilots


# Periods that continue the current frame, or the start of the next.
Event = np.ndarray | FrameStart


def _joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Concatenate onto a cache line's boundary: loads that straddle two take twice as long."""
    size = first.size + second.size
    room = np.empty(size + 15, np.float32)
    aligned = room[-room.ctypes.data % 64 // 4 :][:size]
    return np.concatenate([first, second], out=aligned.reshape(-1, first.shape[1]))


class FrameFinder:
    """Passes on each frame's periods as they come, until it is full or the next one is found."""

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        self.warns_of_guard = True
        self.frames_found = self.frames_cut = 0
        self._pilots = pilot_words(link)
        self._outputs = link.correlator_outputs
        pairs = _SCREEN_BUDGET * link.symbol_samples / self._outputs
        wanted = _SYMBOLS_A_PAIR * pairs / link.block_symbols
        self._screened = min(link.pilot_blocks, max(8, math.ceil(wanted)))
        # The phases of `single` overlap, so they are far from independent.
        self._score_deviation = math.sqrt(2 / (self._outputs if link.front_end == "bank" else 2))
        self._reach = link.guard_symbols + 1
        self._margin = max(self._reach + (self._reach + 1) // 2, _MIN_PROFILE_REACH)
        pilot_periods = (link.pilot_blocks - 1) * link.block_periods + link.block_symbols
        self._lookahead = pilot_periods + self._margin

        self._warned_guard = link.guard_symbols
        self._restart()

    def counts(self) -> dict[str, int]:
        return {"frames_found": self.frames_found, "frames_cut": self.frames_cut}

    def _restart(self) -> None:
        self.timeline = Timeline()
        self._origin = -2 * self._margin  # the stream position of _held[0]
        self._held = np.zeros((-self._origin, self._outputs), np.float32)
        self._next_start = -self._margin
        self._frame: FrameStart | None = None
        self._passed = self._frame_end = 0

    def process(self, periods: np.ndarray) -> list[Event]:
        self._held = _joined(self._held, periods)
        available = self._origin + len(self._held)
        events: list[Event] = []
        for start in self._confirmed(self._candidates(available - self._lookahead + 1)):
            if start >= self._next_start:
                # Cut the old frame at a place that does not depend on how the input was cut.
                self._pass_on(start + self._lookahead, events)
                self._begin(self._describe(start), events)
        self._next_start = max(self._next_start, available - self._lookahead + 1)
        self._pass_on(available, events)

        keep_from = min(self._next_start - self._margin, available)
        self._held, self._origin = self._held[keep_from - self._origin :], keep_from
        self.timeline.forget_before(keep_from * self.link.symbol_samples)
        return events

    def finish(self) -> list[Event]:
        """End the stream, fill the last frame with zeros, and get ready for another."""
        end = self._origin + len(self._held)
        events = self.process(np.zeros((2 * self._margin, self._outputs), np.float32))
        self._count_if_cut(end)
        if self._frame and self._passed < self._frame_end:
            shape = (self._frame_end - self._passed, self.link.model_outputs)
            events.append(np.zeros(shape, np.float32))
        self._restart()
        return events

    def _select(self, periods: np.ndarray) -> np.ndarray:
        if self._frame and self.link.front_end == "single":
            return periods[:, self._frame.phase, None]
        return periods

    def _pass_on(self, until: int, events: list[Event]) -> None:
        until = min(until, self._frame_end)
        if self._frame and until > self._passed:
            events.append(
                self._select(self._held[self._passed - self._origin : until - self._origin])
            )
            self._passed = until

    def _count_if_cut(self, end: int) -> None:
        # Only a raw frame has a length that sync knows.
        if self._frame and self.link.raw and end < self._frame_end - self.link.block_periods:
            self.frames_cut += 1

    def _begin(self, frame: FrameStart, events: list[Event]) -> None:
        link = self.link
        self._count_if_cut(frame.period)
        self.frames_found += 1
        self._frame, self._passed = frame, frame.period
        self._frame_end = frame.period + link.frame_blocks * link.block_periods
        # Late echoes of these pilots are not another frame.
        self._next_start = frame.period + link.pilot_blocks * link.block_periods // 2
        events.append(frame)
        if self.warns_of_guard and frame.guard_needed > self._warned_guard:
            self._warned_guard = frame.guard_needed
            warnings.warn(short_guard_warning(link, frame.guard_needed), stacklevel=1)

    def _view(self, blocks: slice, start: int) -> tuple[np.ndarray, np.ndarray, int, int]:
        """The kernels' first arguments, to look for some of the pilots of a frame at `start`."""
        period = self.link.block_periods
        return (
            self._held,
            self._pilots[blocks],
            period,
            start - self._origin + blocks.start * period,
        )

    def _candidates(self, end: int) -> list[int]:
        """The starts before `end` where the screen peaks."""
        if end <= self._next_start:
            return []
        # The middle pilots are the furthest from a loud neighbour.
        skipped = (self.link.pilot_blocks - self._screened) // 2
        first, count = self._next_start - self._margin, end - self._next_start + 2 * self._margin
        view = self._view(slice(skipped, skipped + self._screened), first)
        _, peaks = _kernels.screen_starts(
            *view, count, self._reach, self._margin, self._score_deviation
        )
        return [first + peak for peak in peaks]

    def _confirmed(self, starts: list[int]) -> list[int]:
        pilots = self.link.pilot_blocks
        tests = [(pilots, _CONFIRM)]
        if 3 * self._screened <= pilots:
            tests.insert(0, (pilots // 3, _SECOND_LOOK))
        for count, threshold in tests:
            if starts:
                held, words, period, shift = self._view(slice(pilots - count, pilots), -self._reach)
                places = [start + shift for start in starts]
                results = _kernels.confirm_pilots(held, words, period, places, 2 * self._reach + 1)
                starts = list(itertools.compress(starts, results > threshold))
        return starts

    def _describe(self, start: int) -> FrameStart:
        """Place the blocks' window on the taps that the pilots reveal."""
        link, margin = self.link, self._margin
        blocks = slice(link.pilot_blocks // 8, link.pilot_blocks)
        scores, taps = _kernels.score_starts(*self._view(blocks, start - margin), 2 * margin + 1)
        power = np.where(
            scores > 1 + max(5 * self._score_deviation, 0.01 * scores.max()), scores - 1, 0
        )
        if not power.any():
            power[margin] = 1
        captured = np.convolve(power, np.ones(self._reach), "valid")
        best = np.flatnonzero(captured >= 0.998 * captured.max())
        # Leave a third of the slack in front, for weak early paths and a drifting clock.
        first = int(best[len(best) - 1 - min(math.ceil((len(best) - 1) / 3), _MAX_LEAD)])
        inside = slice(first, first + self._reach)

        echoes = np.where(scores > _SURE_ECHO, power, 0)
        seen, overruns = np.flatnonzero(echoes), echoes[inside].sum() < 0.97 * echoes.sum()
        taps = taps[inside].astype(float)
        phase = int(np.argmax((taps**2).sum(axis=0))) if link.front_end == "single" else 0
        return FrameStart(
            period=start - margin + first,
            strongest_tap=int(np.argmax(taps[:, phase])),
            last_tap=int(np.flatnonzero(power[inside])[-1]),
            guard_needed=int(seen[-1] - seen[0]) + 1 if overruns else 0,
            phase=phase,
            stamp=self.timeline.stamp_for((start + self._lookahead // 2) * link.symbol_samples),
        )
