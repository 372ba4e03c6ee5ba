# SPDX-License-Identifier: GPL-3.0-or-later
"""When a frame arrives by the channel's first path.

A symbol's linear terms are products of its keyed pulses with fixed ones. None can rise before its
later sample has met the symbol's first keyed pulse. So each is placed at that sample, the lags are
added, and the leading edge of the sum is the first path.
"""

import functools

import numpy as np

from ..link.schemes import pattern
from ..link.settings import LinkConfig
from ..link.windows import windows

# An edge must lift the terms' mean square to this many times their noise. The noise of different
# lags is far from independent, so averaging over them earns little.
_ABOVE_NOISE = 5
# It must also reach this share of the highest within so many pulse widths after it, or it is a
# sidelobe of the pulse; and this share of the highest of all, or it is an error of the model.
_ABOVE_SIDELOBE, _SIDELOBE_WIDTHS, _ABOVE_MISFIT = 0.04, 3, 1e-3


@functools.lru_cache(maxsize=16)
def _spans(link: LinkConfig, phase: int, delays: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where the later samples of each term begin and end, and how many terms cover each sample."""
    taken = windows(link)
    if link.front_end == "single":
        taken = [window for window in taken if window.output == phase][:1]
    periods = link.symbol_samples * np.arange(delays)[:, None]
    firsts = (periods + [window.start + window.lag for window in taken]).ravel()
    ends = firsts + np.tile([window.length for window in taken], delays)
    return firsts, ends, _covering(firsts, ends, np.ones(len(firsts)))


def _covering(firsts: np.ndarray, ends: np.ndarray, values: np.ndarray) -> np.ndarray:
    falls = np.bincount(ends, values)
    return np.cumsum(np.bincount(firsts, values, len(falls)) - falls)


def first_path(link: LinkConfig, phase: int, evidence: np.ndarray) -> float:
    """In samples from the start of a block's window. `evidence` is the pilots' fit's."""
    firsts, ends, counts = _spans(link, phase, len(evidence) // link.model_outputs)
    # Few lags reach the first samples, so their mean is noisier.
    profile = _covering(firsts, ends, evidence - 1.0) / np.maximum(counts, counts.max() / 2)
    slot, width = int(ends[0] - firsts[0]), link.pulse_width_samples
    peak = max(profile.max(), 1e-9)
    least = min(max(_ABOVE_NOISE - 1, _ABOVE_MISFIT * peak), peak / 2)
    rising = int(profile.argmax())
    for place in map(int, np.flatnonzero(profile > least)):
        if (
            profile[place]
            > _ABOVE_SIDELOBE * profile[place:][: slot + _SIDELOBE_WIDTHS * width].max()
        ):
            rising = place
            break
    # A path is spread over the slots that hold it, and is half up half a slot before its time.
    edge = profile[rising:][: slot + width // 2 + 1]
    top = rising + int(np.argmax(edge >= edge.max() / 2))
    below = profile[top - 1] if top else 0.0
    share = np.clip((edge.max() / 2 - below) / max(profile[top] - below, 1e-9), 0, 1)
    pulses = pattern(link)
    return float(top - 1 + share + slot / 2 - pulses.times[np.flatnonzero(pulses.keyed)[0]])
