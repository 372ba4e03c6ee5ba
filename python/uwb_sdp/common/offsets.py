# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a circuit's offsets off its outputs: roughly for sync, and then exactly for each frame.

An output's mean is not its offset, since a pulse times its own echo is a constant too, and a tap
model needs that. The guards have no such products. But where they lie is known only after sync.
"""

import numpy as np

from ..link.settings import LinkConfig, keyed_periods

# The running level is the median of the means of this many runs, which a click does not move.
_RUNS = 16
# With longer runs it would be less noisy, but frequent clicks would leave no run clean.
_RUN_PERIODS = 8
# A guard's period counts in full up to this many times the lower quartile of their energies.
_QUIET = 4
# Offsets are taken off only as far as their energy is over this many times that of their error.
_SIGNIFICANT = 3


def less(periods: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """A new array. An output of exactly zero was erased or never came, so it stays zero."""
    return np.subtract(periods, offsets, out=np.zeros_like(periods), where=periods != 0)


class RunningLevel:
    """Takes off each group of periods the level of the one before. The cuts change nothing."""

    def __init__(self) -> None:
        self._level: np.ndarray | None = None
        self._partial_group: list[np.ndarray] = []

    def centred(self, periods: np.ndarray) -> np.ndarray:
        if not len(periods):
            return periods
        group = _RUNS * _RUN_PERIODS
        stream = np.concatenate([*self._partial_group, periods])
        whole, rest = np.split(stream, [len(stream) - len(stream) % group])
        runs = whole.reshape(-1, _RUNS, _RUN_PERIODS, stream.shape[1])
        # The first group has only the stream's first period to go by.
        level = stream[0] if self._level is None else self._level
        levels = np.vstack([level, np.median(runs.mean(axis=2), axis=1)])
        self._level = levels[-1]
        self._partial_group = [rest.copy()]
        return less(periods, levels[np.arange(len(stream) - len(periods), len(stream)) // group])


def guard_offsets(link: LinkConfig, blocks: np.ndarray, delay_profile: np.ndarray) -> np.ndarray:
    """Each output's offset, from (blocks, periods, outputs). It is zero unless it is significant.

    It is the mean of the periods that the strongest tap leaves silent. One that holds an echo or a
    burst has the weight 1 / its energy^2. James and Stein's rule then shrinks the mean.
    """
    silent = int(delay_profile.argmax()) + np.arange(keyed_periods(link), link.block_periods)
    guards = blocks.take(silent, axis=1, mode="wrap").reshape(-1, blocks.shape[2]).astype(float)
    guards = guards[guards.any(axis=1)]
    if not len(guards):
        return np.zeros(blocks.shape[2])
    energies = np.square(guards - np.median(guards, axis=0)).sum(axis=1)
    quiet = _QUIET * np.quantile(energies, 0.25) + np.finfo(float).tiny
    weights = np.square(quiet / np.maximum(energies, quiet))
    weights /= weights.sum()
    mean = weights @ guards
    error = np.square(weights) @ np.square(guards - mean).sum(axis=1)
    return np.asarray(mean * max(0, 1 - _SIGNIFICANT * error / (mean @ mean + 1e-300)))
