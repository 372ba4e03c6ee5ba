# SPDX-License-Identifier: GPL-3.0-or-later
"""The Eb/N0 that a curve needs for an error rate, with its interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .campaign import Point


class Crossing(NamedTuple):
    """All are in dB, and infinite where the points end too soon.

    ebn0_db:     where the rate falls through the target for good; NaN if no errors follow
    low, high:   where the ends of the points' 95% intervals do
    last_above:  the last point whose rate is above the target
    first_below: the point after that one
    """

    ebn0_db: float
    low: float
    high: float
    last_above: float
    first_below: float

    def __str__(self) -> str:
        if self.first_below == math.inf:
            return f"not reached by {self.last_above:g} dB, the last point"
        if self.last_above == -math.inf:
            return f"already reached at {self.first_below:g} dB, the first point"
        if math.isnan(self.ebn0_db):
            value = f"over {self.last_above:g} dB, and {self.first_below:g} dB has no errors"
        else:
            value = f"{self.ebn0_db:.2f} dB"
        low = f"{self.low:.2f}" if math.isfinite(self.low) else "before the first point"
        high = f"{self.high:.2f}" if math.isfinite(self.high) else "beyond the last point"
        return f"{value} (95% interval {low} to {high})"


def _between(a: Point, b: Point, above: float, below: float, rate: float) -> float:
    """The rate's logarithm is taken as a straight line, from `above` at a to `below` at b."""
    return a.ebn0_db + (b.ebn0_db - a.ebn0_db) * math.log(above / rate) / math.log(above / below)


def crossing(points: Sequence[Point], rate: float) -> Crossing:
    """`points` are of one curve, by rising Eb/N0. Nothing is extrapolated."""
    count = len(points)
    last = max((k for k in range(count) if points[k].rate > rate), default=-1)
    if last < 0:
        return Crossing(-math.inf, -math.inf, math.inf, -math.inf, points[0].ebn0_db)
    if last == count - 1:
        return Crossing(math.inf, -math.inf, math.inf, points[-1].ebn0_db, math.inf)

    low = -math.inf
    if surely_above := [k for k in range(last + 1) if points[k].low > rate]:
        a, b = points[surely_above[-1] :][:2]
        low = _between(a, b, a.low, b.low, rate) if b.low else a.ebn0_db
    high = math.inf
    if surely_below := [k for k in range(last + 1, count) if points[k].high <= rate]:
        a, b = points[surely_below[0] - 1 :][:2]
        high = _between(a, b, a.high, b.high, rate)
    a, b = points[last:][:2]
    ebn0_db = _between(a, b, a.rate, b.rate, rate) if b.errors else math.nan
    return Crossing(ebn0_db, low, high, a.ebn0_db, b.ebn0_db)
