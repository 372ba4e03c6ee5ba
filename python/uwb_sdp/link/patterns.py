# SPDX-License-Identifier: GPL-3.0-or-later
"""The pulses that each scheme sends in one symbol period, and its conventional detector."""

import math
from typing import NamedTuple

import numpy as np


class PulseTiming(NamedTuple):
    """The link's settings that a pattern depends on. All times are in samples."""

    times: np.ndarray  # The paper's c_i: when each pulse starts within its period.
    gaps: tuple[int, ...]  # The paper's D_i: from each pulse to the next.
    code: np.ndarray  # The paper's b_i: +1.0 or -1.0 for each pulse.
    symbol_samples: int
    window_samples: int  # The paper's T_I.


class Integral(NamedTuple):
    """weight x the integral of r(t) r(t + lag), over `length` samples from `start`."""

    start: int
    length: int
    lag: int
    weight: float


class Pattern(NamedTuple):
    """Pulse i of period n starts at times[i], and has the amplitude

        carry**n polarity[i] (fixed[i] + keyed[i] key[n]),

    where the key is +1 or -1. The conventional detector sums the `conventional` integrals, and
    compares that with a level. Their lags are the ones that carry the data.
    """

    times: np.ndarray
    polarity: np.ndarray
    fixed: np.ndarray
    keyed: np.ndarray
    carry: int
    conventional: tuple[Integral, ...]


def _odd_pulses(timing: PulseTiming) -> np.ndarray:
    """1 for every second pulse, and 0 for the others."""
    return np.arange(len(timing.code)) % 2.0


def differential(timing: PulseTiming) -> Pattern:
    """Each pulse is the one before times d[n] b_i. As d[n]^2 is 1, only odd pulses show d[n]."""
    odd = _odd_pulses(timing)
    pairs = zip(timing.times.tolist(), timing.gaps, timing.code, strict=True)
    return Pattern(
        times=timing.times,
        polarity=np.cumprod([1.0, *timing.code[:-1]]),
        fixed=1 - odd,
        keyed=odd,
        carry=int(timing.code.prod()),
        conventional=tuple(
            Integral(time, timing.window_samples, gap, chip) for time, gap, chip in pairs
        ),
    )


def transmitted_reference(timing: PulseTiming) -> Pattern:
    """The pulses come in pairs: a reference, and then one that is keyed by d[n]."""
    odd = _odd_pulses(timing)
    signs = timing.code[::2] * timing.code[1::2]
    pairs = zip(map(int, timing.times[::2]), timing.gaps[::2], signs, strict=True)
    return Pattern(
        times=timing.times,
        polarity=timing.code,
        fixed=1 - odd,
        keyed=odd,
        carry=1,
        conventional=tuple(
            Integral(time, timing.window_samples, gap, sign) for time, gap, sign in pairs
        ),
    )


def on_off(timing: PulseTiming) -> Pattern:
    """All pulses or none. A mark has twice the energy, so that Eb is still a bit's mean energy."""
    half = np.full(len(timing.times), 0.5)
    energy = Integral(timing.times[0], timing.symbol_samples, lag=0, weight=1)
    return Pattern(
        times=timing.times,
        polarity=timing.code * math.sqrt(2),
        fixed=half,
        keyed=half,
        carry=1,
        conventional=(energy,),
    )


def pulse_position(timing: PulseTiming) -> Pattern:
    """The pulses are squeezed into the period's first half for -1, and into its second for +1."""
    half = np.full(len(timing.times), 0.5)
    half_period = timing.symbol_samples // 2
    early = timing.times // 2
    late = early + half_period
    return Pattern(
        times=np.r_[early, late],
        polarity=np.tile(timing.code, 2),
        fixed=np.tile(half, 2),
        keyed=np.r_[-half, half],
        carry=1,
        conventional=(
            Integral(early[0], half_period, lag=0, weight=-1),
            Integral(late[0], half_period, lag=0, weight=1),
        ),
    )


def one_pulse(timing: PulseTiming) -> Pattern:
    """One pulse a period. The conventional detector multiplies it with the next period's."""
    product = Integral(timing.times[0], timing.window_samples, timing.symbol_samples, weight=1)
    return Pattern(
        times=timing.times,
        polarity=timing.code,
        fixed=np.zeros(1),
        keyed=np.ones(1),
        carry=1,
        conventional=(product,),
    )
