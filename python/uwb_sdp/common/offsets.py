# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a circuit's offsets off its outputs: roughly for sync, and then exactly for each frame.

An output's mean is not its offset, since a pulse times its own echo is a constant too, and a tap
model needs that. The guards have no such products. But where they lie is known only after sync.
"""

import numpy as np

from ..link.settings import LinkConfig, keyed_periods

# The running level judges how quiet the stream is over runs of this many periods.
_RUN_PERIODS = 8
# It changes after each group of this many runs.
_GROUP_RUNS = 4
_GROUP_PERIODS = _GROUP_RUNS * _RUN_PERIODS
# It spans a block, so that it holds a guard, and at least this many periods.
_LEAST_LEVEL_PERIODS = 256
# A guard's period counts in full up to this many times the lower quartile of their energies.
_QUIET = 4
# Offsets are taken off only as far as their energy is over this many times that of their error.
_SIGNIFICANT = 3


def taken_off(periods: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The periods less the offsets. An exact zero was erased or never came, so it stays zero."""
    return np.subtract(periods, offsets, out=np.zeros_like(periods), where=periods != 0)


def _group_sums(periods: np.ndarray) -> np.ndarray:
    """For each group: the weighted sum of its runs' means, and last the sum of the weights.

    A run of zeros was erased or never came, and has no weight. Nor has one with a NaN or an Inf.
    """
    runs = periods.reshape(-1, _RUN_PERIODS, periods.shape[1]).astype(float)
    runs[~np.isfinite(runs).all(axis=(1, 2))] = 0
    means = runs.mean(axis=1)
    spreads = np.square(runs - means[:, None]).sum(axis=(1, 2))
    # A spread under float32's rounding says no more than that.
    spreads += 1e-14 * np.square(means).sum(axis=1)
    weights = np.divide(1, np.square(spreads), out=np.zeros_like(spreads), where=spreads > 0)
    terms = np.c_[means, np.ones(len(means))] * weights[:, None]
    return np.asarray(terms.reshape(-1, _GROUP_RUNS, terms.shape[1]).sum(axis=1))


class RunningLevel:
    """The mean of the latest runs, in which each has the weight 1 / its variance^2.

    So the guards set it, and neither a strong frame nor a click does. The cuts change nothing.
    """

    def __init__(self, link: LinkConfig) -> None:
        groups = max(link.block_periods, _LEAST_LEVEL_PERIODS) // _GROUP_PERIODS + 2
        self._past_sums: np.ndarray = np.zeros((groups, link.correlator_outputs + 1))
        self._partial_group: np.ndarray = np.zeros((0, link.correlator_outputs), np.float32)

    def centred(self, periods: np.ndarray) -> np.ndarray:
        """These periods, each less the level of the groups before its own."""
        held = len(self._partial_group)
        stream = np.concatenate([self._partial_group, periods])
        whole, rest = np.split(stream, [len(stream) - len(stream) % _GROUP_PERIODS])
        sums = np.concatenate([self._past_sums, _group_sums(whole)])
        span = len(self._past_sums)
        count = len(sums) - span + 1
        totals = np.sum([sums[first : first + count] for first in range(span)], axis=0)
        self._past_sums = sums[-span:]
        self._partial_group = rest.copy()

        groups = np.arange(held, len(stream)) // _GROUP_PERIODS
        levels = (totals[:, :-1] / (totals[:, -1:] + 1e-300)).astype(np.float32)
        centred = taken_off(periods, levels[groups])
        # Until there is a level, the search gets silence.
        centred[totals[groups, -1] == 0] = 0
        return centred


def guard_offsets(link: LinkConfig, blocks: np.ndarray, delay_profile: np.ndarray) -> np.ndarray:
    """Each output's offset, from (blocks, periods, outputs). It is zero unless it is significant.

    It is the mean of the periods that the strongest tap leaves silent. One that holds an echo or a
    burst has the weight 1 / its energy^2. James and Stein's rule then shrinks the mean.
    """
    silent = int(delay_profile.argmax()) + np.arange(keyed_periods(link), link.block_periods)
    periods = blocks.take(silent, axis=1, mode="wrap").reshape(-1, blocks.shape[2])
    guards = periods[periods.any(axis=1) & np.isfinite(periods).all(axis=1)].astype(float)
    if not len(guards):
        return np.zeros(blocks.shape[2])
    energies = np.square(guards - np.median(guards, axis=0)).sum(axis=1)
    quiet = _QUIET * np.quantile(energies, 0.25) + np.finfo(float).tiny
    weights = np.square(quiet / np.maximum(energies, quiet))
    weights /= weights.sum()
    mean = weights @ guards
    error = np.square(weights) @ np.square(guards - mean).sum(axis=1)
    return np.asarray(mean * max(0, 1 - _SIGNIFICANT * error / (mean @ mean + 1e-300)))
