# SPDX-License-Identifier: GPL-3.0-or-later
"""When a frame arrives by the channel's first path.

A fit says how strongly a symbol shows in each integral. Each is laid over the samples that the
symbol's first pulse must have reached by then, and the first hump of their mean is the first path.
"""

import functools

import numpy as np
import scipy.ndimage

from ..link.settings import LinkConfig, front_end_of, pattern, scheme_of
from ..link.windows import windows

# A hump must reach this many times its noise. The noise of different lags is far from independent,
# so averaging over them earns little.
_ABOVE_NOISE = 5
# It must also reach this share of the highest within so many pulse widths after it, or it is a
# sidelobe of the pulse; and this share of the highest of all, or it is an error of the model.
_ABOVE_SIDELOBE, _SIDELOBE_WIDTHS, _ABOVE_MISFIT = 0.04, 3, 1e-3


@functools.lru_cache(maxsize=16)
def _spans(link: LinkConfig, phase: int, delays: int) -> tuple[np.ndarray, np.ndarray]:
    """Where each entry's samples begin and end: a linear term's later ones, or a tap's own."""
    if not scheme_of(link).has_reference:
        taken = sorted({(window.start, window.length) for window in windows(link)})
    elif front_end_of(link).has_slots:
        taken = [(window.start + window.lag, window.length) for window in windows(link)]
    else:
        taken = [(w.start + w.lag, w.length) for w in windows(link) if w.output == phase][:1]
    starts, lengths = np.array(taken).T
    firsts = (link.symbol_samples * np.arange(delays)[:, None] + starts).ravel()
    return firsts, firsts + np.tile(lengths, delays)


def _covering(firsts: np.ndarray, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
    falls = np.bincount(ends, values)
    return np.cumsum(np.bincount(firsts, values, len(falls)) - falls)


def _first_rise(clarity: np.ndarray, power: np.ndarray, reach: int) -> int:
    peak = max(clarity.max(), 1e-9)
    least = min(max(_ABOVE_NOISE - 1, _ABOVE_MISFIT * peak), peak / 2)
    for place in map(int, np.flatnonzero(clarity > least)):
        if power[place] > _ABOVE_SIDELOBE * power[place:][:reach].max():
            return place
    return int(power.argmax())


def first_path(link: LinkConfig, phase: int, evidence: np.ndarray) -> float:
    """In samples from the start of a block's window. `evidence` is the pilots' fit's."""
    firsts, ends = _spans(link, phase, evidence.shape[1])
    sizes, noises = evidence.reshape(2, -1)
    counts = _covering(firsts, ends, np.ones(len(firsts)))
    # Few lags reach the first samples, so their mean is noisier.
    counts = np.maximum(counts, counts.max() / 2)
    clarity = _covering(firsts, ends, sizes / noises - 1) / counts
    power = np.maximum(_covering(firsts, ends, sizes - noises) / counts, 1e-30)
    slot, width = int(ends[0] - firsts[0]), link.pulse_width_samples
    rising = _first_rise(clarity, power, slot + _SIDELOBE_WIDTHS * width)

    # A lone path is at the centre of its hump, however the slots share it.
    smooth = scipy.ndimage.gaussian_filter1d(power, slot / 2, mode="constant")
    top = rising + int(np.argmax(np.diff(smooth[rising:], append=0) < 0))
    places = np.arange(len(power))
    # A linear term is a slot's energy, so its square would favour the fuller slot.
    centre, energy = float(top), np.sqrt(power) if scheme_of(link).has_reference else power
    for _ in range(2):
        near = energy * np.clip(1.5 * slot + 0.5 - np.abs(places - centre), 0, 1)
        centre = near @ places / near.sum()
    # Echoes just behind it would draw that centre on, so its leading edge sets a limit.
    before = np.maximum.accumulate(power[max(0, rising - slot) : rising + slot + width // 2 + 1])
    edge = rising + slot + width // 2 + 1 - np.sum(np.minimum(2 * before / before[-1], 1)) - 0.5
    pulses = pattern(link)
    keyed = pulses.times[np.flatnonzero(pulses.keyed)]
    in_hump = (
        keyed[keyed <= keyed[0] + slot].mean() if front_end_of(link).has_far_lags else keyed[0]
    )
    return float(min(centre - in_hump, edge + slot / 2 + 1.5 - keyed[0]))
