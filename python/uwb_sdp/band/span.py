# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the taps of the channel that a link's band holds."""

import warnings

import numpy as np

from ..link.settings import LinkConfig
from .fit import SHORT_BLOCK_SYMBOLS, BandFitter, widest_span

# A band that leaves out more than this share of the taps' power is warned of.
_LEFT_OUT = 0.1


def _wanted_taps(link: LinkConfig, delay_profile: np.ndarray) -> range:
    """The whole guard while that is cheap, and else the taps that sync saw, with a margin."""
    if link.block_symbols <= SHORT_BLOCK_SYMBOLS:
        return range(len(delay_profile))
    seen = np.flatnonzero(delay_profile)
    first = max(0, int(seen[0]) - 2)
    span = max(SHORT_BLOCK_SYMBOLS + 1, int(seen[-1] - first) * 3 // 2 + 4)
    return range(first, min(len(delay_profile), first + span))


def _strongest_run(delay_profile: np.ndarray, span: int) -> int:
    """The first of the `span` taps that hold the most power. A third of any slack goes in front."""
    held = np.convolve(delay_profile, np.ones(span), "valid") / np.sum(delay_profile)
    if held.max() < 1 - _LEFT_OUT:
        warnings.warn(
            f"in the memory allowed, the model holds only {span} periods of this channel, "
            "which costs errors; lower block_symbols, guard_symbols, slots or lag_pulses",
            stacklevel=1,
        )
    best = np.flatnonzero(held >= held.max() - 1e-6)
    return int(best[-1 - len(best) // 3])


def band_fitter(link: LinkConfig, delay_profile: np.ndarray) -> BandFitter:
    """The fitter for a frame, given the power that sync saw at each tap of a block's window."""
    sizes = (link.block_symbols, link.block_periods, link.model_outputs)
    wanted = _wanted_taps(link, delay_profile)
    span = widest_span(*sizes, len(wanted))
    first_tap = wanted.start if span == len(wanted) else _strongest_run(delay_profile, span)
    return BandFitter(*sizes, span, first_tap, link.frame_blocks)
