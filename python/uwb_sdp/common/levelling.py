# SPDX-License-Identifier: GPL-3.0-or-later
"""Undoes a gain that changes during a frame, as a radio's automatic gain control does.

Every block of random symbols has about the same energy, so the blocks show the gain. Each period is
divided by the root of a running median of the blocks' energies.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# To tell whether the gain changes, the blocks are cut into this many groups.
_GROUPS = 8
# It does if the groups' median energies differ by this much, in nepers. That is 0.5 dB of gain, and
# the estimator follows less than that.
_MIN_RISE = 0.46
# They must also differ by this many deviations of a group's median.
_DEVIATIONS = 8
# A running median follows steps and slopes exactly, and passes over glitches.
_MEDIAN_BLOCKS = 9


def _is_changing(log_energies: np.ndarray) -> bool:
    size = len(log_energies) // _GROUPS
    if not size:
        return False
    groups = log_energies[: size * _GROUPS].reshape(_GROUPS, size)
    medians = np.sort(groups)[:, size // 2]
    rise = medians.max() - medians.min()
    if rise < _MIN_RISE:
        return False
    steps = np.diff(log_energies)
    usual_step, large_step = np.percentile(np.abs(steps - np.median(steps)), (50, 75))
    # The energy of a very short on-off block has two values, and a median can take either.
    return bool(rise > _DEVIATIONS * usual_step / np.sqrt(size) and rise > 2 * large_step)


def levelled(
    energies: Callable[[np.ndarray], np.ndarray],
    periods: np.ndarray,
    block_periods: int,
    pilot_blocks: int | None = None,
) -> np.ndarray:
    """The periods themselves if the gain is steady over the pilots, and else a levelled copy.

    Only the pilots are asked, since raw data can have any energy. `energies` gives a measure of it
    for each of (blocks, periods, outputs).
    """
    whole = periods[: len(periods) - len(periods) % block_periods]
    blocks = whole.reshape(-1, block_periods, periods.shape[1])
    if not _is_changing(np.log(energies(blocks[:pilot_blocks]) + 1e-200)):
        return periods
    padded = np.pad(np.log(energies(blocks) + 1e-200), _MEDIAN_BLOCKS // 2, "edge")
    levels = np.median(sliding_window_view(padded, _MEDIAN_BLOCKS), axis=1)
    # Silent blocks must not raise their neighbours' gain.
    heard = np.flatnonzero(levels > np.log(1e-150))
    if not len(heard):
        return periods
    centres = (heard + 0.5) * block_periods
    gains = np.exp(-np.interp(np.arange(len(periods)), centres, levels[heard]) / 2)
    with np.errstate(over="ignore"):
        return np.nan_to_num(periods * gains[:, None].astype(np.float32), copy=False)
