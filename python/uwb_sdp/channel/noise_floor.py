# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a measured response within the noise that was captured around it."""

import dataclasses

import numpy as np

from .models import Channel

# A response begins with the first tap of this many times the median power before the strongest.
_ABOVE_NOISE = 45
EARLY_TAPS = 5
# It takes at least this many taps to count as noise.
_MIN_NOISE_TAPS = 48
# The median powers of their two halves must differ by less than this ratio.
_LEVEL = 2.5
# The response ends where what is left has less than this many times the noise's mean power.
_TAIL = 2


def gains_of(channel: Channel | np.ndarray) -> np.ndarray:
    return channel.gains if isinstance(channel, Channel) else channel


def leading_noise(channel: Channel | np.ndarray) -> int:
    """How many taps of level noise come before the response. Rays at uneven delays have none."""
    power = np.abs(gains_of(channel)) ** 2
    if (peak := int(power.argmax())) < _MIN_NOISE_TAPS:
        return 0
    if isinstance(channel, Channel):
        steps = np.diff(channel.delays_ns)
        if np.ptp(steps) > steps.mean() / 2:
            return 0
    first = int(np.argmax(power > _ABOVE_NOISE * np.median(power[:peak])))
    if first < _MIN_NOISE_TAPS:
        return 0
    low, high = sorted(np.median(half) for half in np.array_split(power[:first], 2))
    return first if high < _LEVEL * low else 0


def cut_to_response(channel: Channel | np.ndarray) -> Channel | np.ndarray:
    """The channel without the noise around its response. If no noise leads it, it stays whole."""
    if not (first := leading_noise(channel)):
        return channel
    power = np.abs(gains_of(channel)) ** 2
    above_noise = power[first:] - _TAIL * power[:first].mean()
    end = first + int(np.cumsum(above_noise).argmax()) + 1
    kept = slice(first - EARLY_TAPS, end)
    if isinstance(channel, Channel):
        return dataclasses.replace(
            channel, delays_ns=channel.delays_ns[kept], gains=channel.gains[kept]
        )
    return channel[kept]
