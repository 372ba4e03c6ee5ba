# SPDX-License-Identifier: GPL-3.0-or-later
"""Correlator outputs to frames."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from ..channel.taps import short_guard_warning
from ..link.settings import LinkConfig, checked_link
from ..receiving.sync import Event, FrameFinder, FrameStart
from .runtime import wire
from .runtime.base import Block, Buffered, Piece, vector


class SyncCore(Block):
    def __init__(self, link: LinkConfig) -> None:
        inputs, outputs = vector(link.correlator_outputs), vector(link.model_outputs)
        Block.__init__(self, "frame_sync", inputs, [outputs])
        self.finder = FrameFinder(link)
        self._warned_guard = link.guard_symbols

    def counts(self) -> dict[str, int]:
        return {"frames_found": self.finder.frames_found, "frames_cut": self.finder.frames_cut}

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        return self._pieces(self.finder.process(items))

    def finish(self) -> Iterable[Piece]:
        return self._pieces(self.finder.finish())

    def _pieces(self, events: list[Event]) -> Iterator[Piece]:
        tag = None
        for event in events:
            if isinstance(event, FrameStart):
                tag = (wire.START_TAG, wire.start_to_tag(event))
                if event.guard_needed > self._warned_guard:
                    self._warned_guard = event.guard_needed
                    warnings.warn(
                        short_guard_warning(self.finder.link, event.guard_needed), stacklevel=1
                    )
            else:
                yield Piece([event], tag)
                tag = None


class frame_sync(Buffered):
    """Finds each frame by its pilots, at any gain, noise level and timing.

    In:  the autocorrelation receiver's vectors.
    Out: vectors of `link.model_outputs`, from a "frame_start" tag until the frame is full or the
         next is found. Nothing comes out between frames.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._sync = SyncCore(checked_link(link))
        Buffered.__init__(self, self._sync)

    def counts(self) -> dict[str, int]:
        """Frames found so far, and how many raw frames were cut short."""
        return self._sync.counts()
