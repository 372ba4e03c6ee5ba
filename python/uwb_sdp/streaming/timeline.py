# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's time stamps, and the time of any sample between them."""

import bisect
import math
from typing import NamedTuple


class Time(NamedTuple):
    """Seconds in two parts, as in UHD. One float would round a date to 0.25 microseconds."""

    seconds: int
    fraction: float

    @property
    def nanoseconds(self) -> int:
        return self.seconds * 10**9 + round(self.fraction * 1e9)

    def plus(self, seconds: float) -> "Time":
        """Later by `seconds`, but never before zero, since UHD's whole seconds have no sign."""
        total = self.fraction + seconds
        whole = self.seconds + math.floor(total)
        return Time(whole, total - math.floor(total)) if whole >= 0 else Time(0, 0.0)


class Stamp(NamedTuple):
    """The time of one sample, and the rate from there on."""

    sample: int
    time: Time
    rate_hz: float

    def time_of(self, sample: float) -> Time:
        return self.time.plus((sample - self.sample) / self.rate_hz)


class Timeline:
    """The stamps that may still be needed, in order."""

    def __init__(self) -> None:
        self._stamps: list[Stamp] = []

    def add(self, stamp: Stamp) -> None:
        self._stamps.append(stamp)

    def _passed(self, sample: int) -> int:
        return bisect.bisect_right(self._stamps, sample, key=lambda stamp: stamp.sample)

    def stamp_for(self, sample: int) -> Stamp | None:
        passed = self._passed(sample)
        return self._stamps[passed - 1] if passed else None

    def forget_before(self, sample: int) -> None:
        del self._stamps[: max(0, self._passed(sample) - 1)]
