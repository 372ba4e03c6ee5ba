# SPDX-License-Identifier: GPL-3.0-or-later
"""An inverse FFT is periodic, so a response that begins before its tap 0 lies partly at its end."""

import dataclasses

import numpy as np
import scipy.ndimage

from .models import Channel, is_evenly_spaced
from .noise_floor import EARLY_TAPS, gains_of

# A shorter list has no room for both a response and a quiet stretch.
_MIN_TAPS = 32
# The quietest stretch is this share of the list.
_QUIET_SHARE = 1 / 4
# Each end is this share of it. The list may be cut between two echoes, so one tap is too little.
_END_SHARE = 1 / 16
# A tap is part of the response if it has this many times that stretch's mean power.
_ABOVE_QUIET = 45
# It must also have this share of the strongest tap's power, since a simulation has no noise.
_BELOW_PEAK = 1e-4
# A cluster has died away at this share of its peak power.
_DIED_AWAY = 0.1
# The response begins at its first tap with this share of the strongest tap's power. The far
# sidelobes of a sinc have less.
_ONSET = 1e-2
# Wrapping is named if it makes the RMS delay spread this many times too large.
_WIDER = 1.2


def _spread(gains: np.ndarray) -> float:
    return Channel(np.arange(len(gains)), gains).rms_delay_spread_ns


def _quietest(power: np.ndarray) -> tuple[int, float]:
    """The middle of the quietest stretch, and its mean power."""
    means = scipy.ndimage.uniform_filter1d(power, int(len(power) * _QUIET_SHARE), mode="wrap")
    middle = int(means.argmin())
    return middle, float(means[middle])


def wraps_round(channel: Channel | np.ndarray) -> bool:
    """Whether the response runs on from the last taps into the first, and is shorter that way."""
    gains = gains_of(channel)
    is_sampled = not isinstance(channel, Channel) or is_evenly_spaced(channel.delays_ns)
    if len(gains) < _MIN_TAPS or not is_sampled:
        return False
    end = int(len(gains) * _END_SHARE)
    # A list that was written by hand ends with its last echo, and has zeros before that.
    if np.count_nonzero(gains[-end:]) < 2:
        return False
    power = np.abs(gains) ** 2
    middle, quiet = _quietest(power)
    head = power[:end].max()
    tail = power[-end:].max()
    is_loud_at_both_ends = min(head, tail) > max(_ABOVE_QUIET * quiet, _BELOW_PEAK * power.max())
    # A true late cluster dies away before the list ends, and the first path is then far above it.
    has_died_away = tail < _DIED_AWAY * min(head, power[middle:].max())
    if not is_loud_at_both_ends or has_died_away:
        return False
    return _spread(gains) > _WIDER * _spread(np.roll(gains, -middle))


def unwrapped(channel: Channel | np.ndarray) -> Channel | np.ndarray:
    """The response in one piece, from just before it rises. Any other channel stays as it is."""
    if not wraps_round(channel):
        return channel
    power = np.abs(gains_of(channel)) ** 2
    middle, quiet = _quietest(power)
    rises = np.roll(power, -middle) > max(_ABOVE_QUIET * quiet, _ONSET * power.max())
    gains = np.roll(gains_of(channel), -middle)[max(0, int(rises.argmax()) - EARLY_TAPS) :]
    if not isinstance(channel, Channel):
        return gains
    return dataclasses.replace(channel, delays_ns=channel.delays_ns[: len(gains)], gains=gains)
