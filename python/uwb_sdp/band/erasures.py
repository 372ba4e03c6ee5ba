# SPDX-License-Identifier: GPL-3.0-or-later
"""Erasures: correlator outputs that say nothing, as a blanked burst or a bad sample reached them.

Such an output is zero in the stream, and a mask says that it was erased. The masks are `SparseRows`
of booleans, with a column for each output. A band's estimator fills them in. A tap model needs no
mask, since it gives a weight of zero to any period without energy.
"""

import numpy as np

from ..front_end.side_info import SparseRows
from ..link.settings import LinkConfig


def erase_bad_outputs(outputs: np.ndarray, bad_periods: np.ndarray) -> SparseRows:
    """Set each NaN or Inf in these rows of (periods, outputs) to zero, and return their mask."""
    rows = outputs[bad_periods]
    mask = ~np.isfinite(rows)
    rows[mask] = 0
    outputs[bad_periods] = rows
    return SparseRows(bad_periods, mask)


def erased_shares(link: LinkConfig, erasures: SparseRows, blocks: int) -> np.ndarray:
    """For each of the first so many blocks, the share of its periods that were erased.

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
