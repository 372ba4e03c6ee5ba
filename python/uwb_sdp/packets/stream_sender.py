# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides when the bytes of a stream go on air, and makes their bursts."""

import math
import time
from collections.abc import Iterator

import numpy as np

from .. import checks
from ..link.settings import idle_samples
from ..link.waveform import Bursts, Modulator
from .splitter import Splitter

DEFAULT_MAX_WAIT_S = 0.05


def checked_max_wait(value: object) -> float:
    return math.inf if value is None else checks.number("max_wait_s", value, 0, math.inf)


class StreamSender:
    """A full frame goes out at once, and so does a file's last. Other bytes are due at
        max(the arrival of the oldest + max_wait_s, the time at which the air is free).

    Every frame pays for its pilots. Without the second term, short frames could come faster than
    the air carries them, and each would be later than the last.

    A receiver needs samples behind a frame to finish it, so silence follows before each pause.
    The bursts of one call must be used up before the next call.
    """

    def __init__(self, modulator: Modulator, splitter: Splitter, max_wait_s: float) -> None:
        link = modulator.link
        self._modulator = modulator
        self._splitter = splitter
        self._max_wait_s = max_wait_s if splitter.can_end_frames_early else math.inf
        self._idle = idle_samples(link)
        self._rate_hz = link.sample_rate_hz
        self._frame_s = (link.frame_samples + self._idle) / self._rate_hz
        # This is when the oldest byte came that is unsent, or that has no silence behind it.
        self._oldest_at = math.inf
        self._air_free_at = 0.0

    @property
    def is_live(self) -> bool:
        """Whether the waveform depends on when the bytes come."""
        return self._max_wait_s < math.inf

    @property
    def _due_at(self) -> float:
        return max(self._oldest_at + self._max_wait_s, self._air_free_at)

    def wait_left_s(self) -> float | None:
        """How soon `send` must be called, even with no bytes. None if it need not be."""
        return max(0.0, self._due_at - time.monotonic()) if self._due_at < math.inf else None

    def add(self, data: bytes) -> Bursts:
        """The frames that these bytes fill, and a file's last."""
        now = time.monotonic()
        for part, ends_file in self._splitter.cut_at_ends(data):
            for piece in self._on_air(self._splitter.stream(part), self._idle * ends_file):
                # The older bytes are all in this frame.
                self._oldest_at = now
                yield piece

    def send(self, data: bytes, came_at: float) -> Bursts:
        """`add`, and then what is due. The bytes began to come at this `time.monotonic()`.

        Bytes that fill a frame may have more right behind them, so their rest is never due at once.
        """
        now = time.monotonic()
        if data:
            self._oldest_at = min(self._oldest_at, came_at)
        yield from self.add(data)
        if self._due_at <= now:
            self._oldest_at = math.inf
            yield from self._on_air(self._splitter.early_frame(), self._idle)

    def finish(self) -> Bursts:
        """The input has ended. Another stream can then begin."""
        self._oldest_at = math.inf
        return self._on_air(self._splitter.finish(), 0)

    def _on_air(self, frames: Iterator[np.ndarray], idle: int) -> Bursts:
        for length, samples in self._modulator.bursts(frames, idle):
            now = time.monotonic()
            busy_s = max(0.0, self._air_free_at - now) + length / self._rate_hz
            # A simulation may run far ahead of the link's rate, so at most one frame counts.
            self._air_free_at = now + min(busy_s, self._frame_s)
            yield length, samples
