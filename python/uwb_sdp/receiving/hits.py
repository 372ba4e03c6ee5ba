# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of a frame that were blanked, which the correlator marks as -0."""

import numpy as np

from ..link.settings import LinkConfig

_MARK = np.float32(-0.0).view(np.int32)


def hit_shares(link: LinkConfig, periods: np.ndarray) -> np.ndarray:
    """Of each block's periods. A blank is longer than a period, so one output shows it."""
    marked = periods[: len(periods) - len(periods) % link.block_periods, 0].view(np.int32) == _MARK
    return np.count_nonzero(marked.reshape(-1, link.block_periods), axis=1) / link.block_periods


def fill(link: LinkConfig, blocks: np.ndarray, shares: np.ndarray) -> None:
    """Give each marked output the pilots' mean, which says nothing about any symbol."""
    clean = np.argsort(shares[: link.pilot_blocks], kind="stable")[: link.pilot_blocks // 2]
    mean = blocks[clean].mean(axis=0)
    for block in np.flatnonzero(shares[: len(blocks)]):
        np.copyto(blocks[block], mean, where=blocks[block].view(np.int32) == _MARK)
