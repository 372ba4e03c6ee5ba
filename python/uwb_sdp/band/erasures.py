# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills in the outputs that were erased, since a band has no weight for each period."""

import numpy as np

from ..front_end.side_info import SparseRows
from ..link.settings import LinkConfig


def erased_shares(link: LinkConfig, erasures: SparseRows, blocks: int) -> np.ndarray:
    """For each of the first `blocks` blocks, the share of its periods that were erased.

    An erasure lasts for longer than a period, so the first output stands for them all.
    """
    periods, masks = erasures.between(0, blocks * link.block_periods)
    erased_periods = periods[masks[:, :1].ravel().nonzero()]
    return np.bincount(erased_periods // link.block_periods, minlength=blocks) / link.block_periods


def fill(link: LinkConfig, blocks: np.ndarray, erasures: SparseRows, shares: np.ndarray) -> None:
    """Give each erased output the pilots' mean, which says nothing about any symbol.

    `blocks` is (blocks, periods, outputs). Those without any share of erasures are left alone.
    """
    cleanest = np.argsort(shares[: link.pilot_blocks], kind="stable")[: link.pilot_blocks // 2]
    mean = blocks[cleanest].mean(axis=0)
    periods, masks = erasures.between(0, len(blocks) * link.block_periods)
    block, period = np.divmod(periods, link.block_periods)
    is_filled = masks & (shares[block, None] > 0)
    blocks[block, period] = np.where(is_filled, mean[period], blocks[block, period])
