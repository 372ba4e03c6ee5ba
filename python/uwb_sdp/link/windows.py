# SPDX-License-Identifier: GPL-3.0-or-later
"""The integrals that each front end takes: all that the receiver ever sees of the samples."""

import functools
import itertools
from typing import NamedTuple

from .settings import LinkConfig, front_end_of, parts_of, pattern


class Window(NamedTuple):
    """Adds weight x Re or Im of the sum of conj(y(t)) y(t + lag) to one output."""

    output: int
    start: int
    length: int
    lag: int
    weight: float
    imaginary: bool


@functools.lru_cache(maxsize=64)
def windows(link: LinkConfig) -> list[Window]:
    """Lag by lag, then slot by slot, then the real and the imaginary part."""
    if not front_end_of(link).has_slots:
        return [
            Window(output, int(start + phase), length, lag, float(weight), False)
            for output, phase in enumerate(link.window_phases)
            for start, length, lag, weight in pattern(link).conventional
        ]
    edges = [slot * link.symbol_samples // link.slots for slot in range(link.slots + 1)]
    found: list[Window] = []
    for lag in link.correlator_lags:
        for start, end in itertools.pairwise(edges):
            for imaginary in (False, True)[: parts_of(link, lag)]:
                found.append(Window(len(found), start, end - start, lag, 1.0, imaginary))
    return found


@functools.lru_cache(maxsize=64)
def series_runs(link: LinkConfig, most_lags: int | None = None) -> list[tuple[int, int]]:
    """The first lags of `bank` or `wide`, as runs of (lags, floats in a slot)."""
    parts = (parts_of(link, lag) for lag in link.correlator_lags[:most_lags])
    return [(len(list(run)), floats) for floats, run in itertools.groupby(parts)]
