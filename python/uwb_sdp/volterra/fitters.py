# SPDX-License-Identifier: GPL-3.0-or-later
"""The band fitter that suits a link, and the part of the channel that it must hold."""

import warnings

import numpy as np

from ..link.settings import LinkConfig
from .band_fit import SHORT_BLOCK_SYMBOLS, BandFitter, widest_span

# A band that leaves out more than this share of the taps' power is warned of.
_LEFT_OUT = 0.1


def band_fitter(link: LinkConfig, taps: np.ndarray) -> BandFitter:
    """`taps` is the power that sync saw at each delay, from the start of a block's window.

    The band takes the whole guard while that is cheap, and else these taps with a margin. If memory
    does not allow that either, it takes the run of them that holds the most.
    """
    sizes = (link.block_symbols, link.block_periods, link.model_outputs)
    first, end, seen = 0, len(taps), np.flatnonzero(taps)
    if link.block_symbols > SHORT_BLOCK_SYMBOLS:
        first = max(0, int(seen[0]) - 2)
        end = min(end, first + max(SHORT_BLOCK_SYMBOLS + 1, int(seen[-1] - first) * 3 // 2 + 4))
    span = widest_span(*sizes, end - first)
    if span < end - first:
        held = np.convolve(taps, np.ones(span), "valid") / np.sum(taps)
        best = np.flatnonzero(held >= held.max() - 1e-6)
        first = int(best[-1 - len(best) // 3])
        if held.max() < 1 - _LEFT_OUT:
            warnings.warn(
                f"in the memory allowed, the model holds only {span} periods of this channel, "
                "which costs errors; lower block_symbols, guard_symbols, slots or lag_pulses",
                stacklevel=1,
            )
    return BandFitter(*sizes, span, first, link.frame_blocks)
