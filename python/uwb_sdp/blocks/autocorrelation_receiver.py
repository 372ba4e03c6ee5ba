# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples to correlator outputs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from ..front_end.analog import AnalogFaults
from ..front_end.source import OutputSource
from ..link.settings import LinkConfig, checked_link
from ..receiving.circuit import correlator_for
from .runtime import wire
from .runtime.core import Core, Piece, vector
from .runtime.hier import Buffered
from .runtime.time_tags import TimeTags


class _Core(Core):
    def __init__(self, link: LinkConfig, correlator: OutputSource) -> None:
        Core.__init__(
            self, "autocorrelation_receiver", link.dtype, [vector(link.correlator_outputs)]
        )
        self._correlator = correlator
        self._times = TimeTags(link)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # A piece that is made in the output buffer costs no copy.
        self._room = outputs[0]
        return Core.step(self, inputs, outputs)

    def _tags_of(self, periods: np.ndarray, first_period: int) -> list[tuple[str, Any]]:
        """What `frame_sync` must know of the periods that the correlator returned last."""
        correlator = self._correlator
        tags = []
        if not correlator.side_info.is_empty:
            side_info = correlator.side_info.moved(-first_period)
            tags.append((wire.SIDE_INFO_TAG, wire.side_info_to(side_info)))
        if len(periods) and not correlator.removes_bursts:
            tags.append((wire.KEEP_BURSTS_TAG, pmt.PMT_T))
        if len(periods) and not correlator.has_offsets:
            tags.append((wire.NO_OFFSETS_TAG, pmt.PMT_T))
        return tags

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        # A tag counts places from its own, since a lock drops items between two blocks.
        correlator = self._correlator
        first_period = correlator.periods_done
        first_sample = first_period * correlator.items_a_period
        tags = []
        for stamp in self._times.read(self, len(items)):
            relative = stamp._replace(sample=stamp.sample - first_sample)
            tags.append((wire.STAMP_TAG, wire.stamp_to(relative)))
        periods = correlator.process(items, self._room)
        return [Piece([periods], tags + self._tags_of(periods, first_period))]

    def finish(self) -> Iterable[Piece]:
        self._times.restart()
        first_period = self._correlator.periods_done
        periods = self._correlator.finish()
        return [Piece([periods], self._tags_of(periods, first_period))]


class autocorrelation_receiver(Buffered):
    """A matched filter, and the correlator of the link's front end.

    With y the filtered samples, each output is a sum over one window of a symbol period,
        z = Re or Im of the sum over t of conj(y(t)) y(t + lag).

    In:  samples of the link's type.
    Out: a vector of `link.correlator_outputs` floats for each symbol period, in the square of the
         samples' units. An erased output is 0, and a private tag tells `frame_sync` of it.

    Args:
        link: From `link_config`.
        remove_dc: Whether to take off the samples' recent mean. A monocycle's filter passes no DC.
        remove_tones: Whether to take off narrowband interference: tones, and keyed senders.
        remove_bursts: Whether to erase what is far louder than the rest, and too short to be a
            frame. On dbpsk, loud periods get less weight instead.
        analog: The `AnalogFaults` of the correlator, or None for an ideal one.
    """

    def __init__(
        self,
        link: LinkConfig,
        *,
        remove_dc: bool = True,
        remove_tones: bool = True,
        remove_bursts: bool = True,
        analog: AnalogFaults | None = None,
    ) -> None:
        correlator = correlator_for(
            checked_link(link), analog, remove_dc, remove_tones, remove_bursts
        )
        Buffered.__init__(self, _Core(link, correlator))
