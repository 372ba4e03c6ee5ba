# SPDX-License-Identifier: GPL-3.0-or-later
"""When a frame arrives by the channel's first path.

A fit's delay profile says how strongly a symbol shows in each of the correlator's integrals. The
steps are:
  1. Lay each entry over the samples that it covers, and average. That gives power against delay.
  2. Find the first sample that stands clear of the noise, and is no sidelobe.
  3. Take the centre of the hump that begins there.
  4. Echoes just behind the first path draw that centre on, so the hump's leading edge limits it.
"""

import functools
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from ..interfaces.model import DelayProfile
from ..link.settings import LinkConfig, front_end_of, pattern

# A hump must reach this many times its noise. The noise of different lags is far from independent,
# so averaging over them earns little.
_ABOVE_NOISE = 5
# It must reach this share of the highest hump of all, or it is an error of the model.
_ABOVE_MODEL_ERROR = 1e-3
# It must reach this share of the highest within some pulse widths after it, or it is a sidelobe.
_ABOVE_SIDELOBE = 0.04
_SIDELOBE_WIDTHS = 3


class ProfileLayout(NamedTuple):
    """What the columns of a delay profile stand for.

    spans:      the start and the length of the samples that each covers, from its period's start
    is_squared: whether the entries are the squares of energies, and not energies
    """

    spans: tuple[tuple[int, int], ...]
    is_squared: bool


class _BySample(NamedTuple):
    """For each sample from the start of a block's window: the signal over the noise, and alone."""

    snr: np.ndarray
    power: np.ndarray


@functools.lru_cache(maxsize=16)
def _entry_samples(
    layout: ProfileLayout, period: int, delays: int
) -> tuple[np.ndarray, np.ndarray]:
    """The first sample of each entry of a profile, and the sample after its last."""
    starts, lengths = np.array(layout.spans).T
    firsts = (period * np.arange(delays)[:, None] + starts).ravel()
    return firsts, firsts + np.tile(lengths, delays)


def _spread_over_samples(profile: DelayProfile, layout: ProfileLayout, period: int) -> _BySample:
    firsts, ends = _entry_samples(layout, period, len(profile.powers))

    def sums(values: np.ndarray) -> np.ndarray:
        """For each sample, the sum of the entries that cover it."""
        falls = np.bincount(ends, values)
        rises = np.bincount(firsts, values, len(falls))
        return np.cumsum(rises - falls)

    powers = profile.powers.ravel()
    noises = profile.noises.ravel()
    counts = sums(np.ones(len(firsts)))
    # Few lags reach the first samples, so a true mean would be too noisy there.
    counts = np.maximum(counts, counts.max() / 2)
    return _BySample(
        snr=sums(powers / noises - 1) / counts,
        power=np.maximum(sums(powers - noises) / counts, 1e-30),
    )


def _first_rise(by_sample: _BySample, sidelobe_reach: int) -> int:
    """The first sample that belongs to a path. If there is none, the strongest."""
    snr, power = by_sample
    peak = max(snr.max(), 1e-9)
    threshold = min(max(_ABOVE_NOISE - 1, _ABOVE_MODEL_ERROR * peak), peak / 2)
    for sample in map(int, np.flatnonzero(snr > threshold)):
        if power[sample] > _ABOVE_SIDELOBE * power[sample : sample + sidelobe_reach].max():
            return sample
    return int(power.argmax())


def _hump_top(power: np.ndarray, rise: int, slot: int) -> int:
    """The first maximum of the smoothed power, from the rise on."""
    smooth = scipy.ndimage.gaussian_filter1d(power, slot / 2, mode="constant")
    is_falling = np.diff(smooth[rise:], append=0) < 0
    return rise + int(np.argmax(is_falling))


def _hump_centre(energy: np.ndarray, top: int, slot: int) -> float:
    """The centroid within 1.5 slots. It is a lone path's place, however the slots share it."""
    samples = np.arange(len(energy))
    centre = float(top)
    for _ in range(2):
        near = energy * np.clip(1.5 * slot + 0.5 - np.abs(samples - centre), 0, 1)
        centre = near @ samples / near.sum()
    return centre


def _leading_edge(power: np.ndarray, rise: int, slot: int, pulse_width: int) -> float:
    """About where the power first reaches half of the hump's height."""
    end = rise + slot + pulse_width // 2 + 1
    highest_so_far = np.maximum.accumulate(power[max(0, rise - slot) : end])
    samples_above_half = np.sum(np.minimum(2 * highest_so_far / highest_so_far[-1], 1))
    return end - samples_above_half - 0.5


@functools.lru_cache(maxsize=16)
def _keyed_pulse_times(link: LinkConfig, slot: int) -> tuple[float, float]:
    """The time of the first pulse that carries data, and the mean time of those in its hump."""
    pulses = pattern(link)
    keyed = pulses.times[np.flatnonzero(pulses.keyed)]
    if not front_end_of(link).has_far_lags:
        return keyed[0], keyed[0]
    return keyed[0], keyed[keyed <= keyed[0] + slot].mean()


def first_path(link: LinkConfig, profile: DelayProfile, layout: ProfileLayout) -> float:
    """The first path's delay, in samples from the start of a block's window."""
    _, slot = layout.spans[0]
    width = link.pulse_width_samples
    by_sample = _spread_over_samples(profile, layout, link.symbol_samples)
    power = by_sample.power
    rise = _first_rise(by_sample, slot + _SIDELOBE_WIDTHS * width)

    # The square of an energy would favour the fuller of two slots.
    energy = np.sqrt(power) if layout.is_squared else power
    centre = _hump_centre(energy, _hump_top(power, rise, slot), slot)
    latest_centre = _leading_edge(power, rise, slot, width) + slot / 2 + 1.5

    first_pulse, pulses_in_hump = _keyed_pulse_times(link, slot)
    return float(min(centre - pulses_in_hump, latest_centre - first_pulse))
