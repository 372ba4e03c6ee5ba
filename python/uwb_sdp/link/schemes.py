# SPDX-License-Identifier: GPL-3.0-or-later
"""Modulation schemes. Each is a pulse pattern here and a list of lags in the link, no more."""

import math
from typing import NamedTuple

import numpy as np

from .settings import LinkConfig


class Integral(NamedTuple):
    """weight x the integral of r(t) r(t + lag), over `length` samples from `start`."""

    start: int
    length: int
    lag: int
    weight: float


class Pattern(NamedTuple):
    """Pulse i of symbol n has amplitude carry**n x polarity[i] x (fixed[i] + keyed[i] d[n])."""

    times: np.ndarray
    polarity: np.ndarray
    fixed: np.ndarray
    keyed: np.ndarray
    carry: int
    # What the conventional detector sums, and compares with a level.
    conventional: tuple[Integral, ...]


def pattern(link: LinkConfig) -> Pattern:
    times, code = np.array(link.pulse_times), np.array(link.code, float)
    odd = np.arange(len(times)) % 2.0
    period, window = link.symbol_samples, link.window_samples

    if link.scheme == "differential":
        # Each pulse is the one before times d[n] b_i, and d[n] squared is 1.
        polarity = np.cumprod([1.0, *code[:-1]])
        terms = zip(link.pulse_times, link.lags, link.code, strict=True)
        sums = tuple(Integral(time, window, lag, chip) for time, lag, chip in terms)
        return Pattern(times, polarity, 1 - odd, odd, math.prod(link.code), sums)

    if link.scheme == "transmitted-reference":
        pairs = zip(link.pulse_times[::2], link.lags[::2], code[::2] * code[1::2], strict=True)
        sums = tuple(Integral(time, window, lag, sign) for time, lag, sign in pairs)
        return Pattern(times, code, 1 - odd, odd, 1, sums)

    half = np.full(len(times), 0.5)
    if link.scheme == "ook":
        # A mark has twice the energy, so that Eb is still the mean energy of a bit.
        energy = (Integral(link.pulse_times[0], period, 0, 1),)
        return Pattern(times, code * math.sqrt(2), half, half, 1, energy)

    both, shift = np.array(link.pulse_places), period // 2
    difference = (Integral(both[0], shift, 0, -1), Integral(both[0] + shift, shift, 0, 1))
    return Pattern(both, np.tile(code, 2), np.tile(half, 2), np.r_[-half, half], 1, difference)
