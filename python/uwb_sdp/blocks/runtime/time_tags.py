# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's "rx_time" and "rx_rate" tags, as time stamps."""

import math

from ...link.settings import LinkConfig
from ...receiving.pace import Pace
from ...receiving.timeline import Stamp
from . import wire
from .complaints import Complaints
from .core import Core


class TimeTags:
    """Counts a stream's samples, and warns if they are taken more slowly than their tagged rate.

    Until a tag gives the rate, stamps have the link's.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._link_hz = link.sample_rate_hz
        self._tagged_hz: float | None = None
        self._pace = Pace()
        self._seen = 0
        self._last: Stamp | None = None

    def restart(self) -> None:
        self._seen = 0
        self._last = None

    def read(self, block: Core, count: int) -> list[Stamp]:
        """The stamps of the block's next samples. Tags that make no sense are passed over."""
        times = dict(block.input_tags(wire.RX_TIME, count))
        rates = dict(block.input_tags(wire.RX_RATE, count))
        stamps = []
        for place in sorted(times | rates):
            rate_hz = wire.number_from(rates[place]) if place in rates else None
            if rate_hz and 1 <= rate_hz < math.inf:
                self._tagged_hz = rate_hz
            time = wire.time_from(times[place]) if place in times else None
            if not time and self._last:
                time = self._last.time_of(self._seen + place)
            if time:
                self._last = Stamp(self._seen + place, time, self._tagged_hz or self._link_hz)
                stamps.append(self._last)
        self._seen += count
        if remark := self._pace.remark(count, block.has_more, self._tagged_hz):
            Complaints(block.label).make("pace", f"this receiver {remark}")
        return stamps
