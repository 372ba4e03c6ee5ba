# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's "rx_time" and "rx_rate" tags, as time stamps."""

import math

from ...link.settings import LinkConfig
from ...streaming.pace import Pace
from ...streaming.timeline import Stamp
from . import rates, wire
from .complaints import Complaints
from .core import Core


class TimeTags:
    """Counts a stream's samples, and warns if they are taken more slowly than their tagged rate.

    Until a tag gives the rate, stamps have the link's.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._link_hz = link.sample_rate_hz
        self._tagged_hz: float | None = None
        self._has_doubted_rate = False
        self._pace = Pace()
        self._seen = 0
        self._last: Stamp | None = None

    def restart(self) -> None:
        self._seen = 0
        self._last = None

    def read(self, block: Core, count: int) -> list[Stamp]:
        """The stamps of the block's next samples. Tags that make no sense are passed over."""
        times = dict(block.input_tags(wire.RX_TIME, count))
        tagged_rates = dict(block.input_tags(wire.RX_RATE, count))
        stamps = []
        for place in sorted(times | tagged_rates):
            rate_hz = wire.number_from(tagged_rates[place]) if place in tagged_rates else None
            if rate_hz and 1 <= rate_hz < math.inf:
                self._tagged_hz = rate_hz
            time = wire.time_from(times[place]) if place in times else None
            if not time and self._last:
                time = self._last.time_of(self._seen + place)
            if time:
                self._last = Stamp(self._seen + place, time, self._tagged_hz or self._link_hz)
                stamps.append(self._last)
        self._seen += count
        self._doubt_rate(block)
        if remark := self._pace.remark(count, block.has_more, self._tagged_hz):
            Complaints(block.label).make("pace", f"this receiver {remark}")
        return stamps

    def _doubt_rate(self, block: Core) -> None:
        """Filters that change the rate pass the radio's tag on as it is, so either may be wrong."""
        if self._has_doubted_rate or not self._last:
            return
        if rates.is_rounded(self._link_hz, self._last.rate_hz):
            self._has_doubted_rate = True
            Complaints(block.label).make(
                "rate",
                f"rx_time is ambiguous: the rx_rate tag says {self._last.rate_hz / 1e6:.7g} MS/s "
                f"and the link {self._link_hz / 1e6:.7g} MS/s, and it goes by the tag. If the tag "
                "is right, set the link's sample_rate_hz to it. Behind a decimating filter or a "
                'resampler it is stale: drop it with a Tag Gate whose single key is "rx_rate"',
            )
