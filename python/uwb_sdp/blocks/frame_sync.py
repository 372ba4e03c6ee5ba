# SPDX-License-Identifier: GPL-3.0-or-later
"""Correlator outputs to frames."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..front_end.side_info import SideInfo
from ..interfaces.search import FrameStart
from ..link.settings import LinkConfig, checked_link
from ..receiving.sync.finder import Event, FrameFinder
from .runtime import wire
from .runtime.core import Core, Piece, vector
from .runtime.hier import Buffered


def _pieces(events: list[Event]) -> Iterator[Piece]:
    tags = []
    for event in events:
        if isinstance(event, FrameStart):
            tags = [(wire.START_TAG, wire.start_to_tag(event))]
        elif isinstance(event, SideInfo):
            tags.append((wire.SIDE_INFO_TAG, wire.side_info_to(event)))
        else:
            yield Piece([event], tags)
            tags = []


class _Core(Core):
    def __init__(self, finder: FrameFinder) -> None:
        inputs = vector(finder.link.correlator_outputs)
        outputs = vector(finder.link.model_outputs)
        Core.__init__(self, "frame_sync", inputs, [outputs])
        self._finder = finder

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        finder = self._finder
        for place, value in self.input_tags(wire.STAMP_TAG, len(items)):
            stamp = wire.stamp_from(value)
            start = (finder.position + place) * finder.link.symbol_samples
            finder.timeline.add(stamp._replace(sample=stamp.sample + start))
        for place, value in self.input_tags(wire.SIDE_INFO_TAG, len(items)):
            finder.add_side_info(wire.side_info_from(value).moved(finder.position + place))
        if self.input_tags(wire.KEEP_BURSTS_TAG, len(items)):
            finder.removes_bursts = False
        if self.input_tags(wire.NO_OFFSETS_TAG, len(items)):
            finder.has_offsets = False
        return _pieces(finder.process(items.copy()))

    def finish(self) -> Iterable[Piece]:
        return _pieces(self._finder.finish())


class frame_sync(Buffered):
    """Finds each frame by its pilots, at any gain, noise level and timing.

    In:  the autocorrelation receiver's vectors and tags, or your own correlator's vectors.
    Out: a vector of `link.model_outputs` floats for each symbol period, less any offsets, from a
         "frame_start" tag until the frame is full or the next is found. Nothing comes out between
         frames.

    Args:
        link: From `link_config`.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._finder = FrameFinder(checked_link(link))
        Buffered.__init__(self, _Core(self._finder))

    def counts(self) -> dict[str, int]:
        """Frames found so far, and how many raw frames were cut short."""
        return self._finder.counts()
