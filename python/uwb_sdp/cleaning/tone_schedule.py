# SPDX-License-Identifier: GPL-3.0-or-later
"""Says in which segments of the stream to look for new tones, since a look costs a spectrum."""

import numpy as np

# A segment's power has jumped if it is this many times the highest of those just before it.
POWER_JUMP = 1.3
# A weak tone needs some segments to show, so after a jump each of so many is looked at. It
# also needs a whole block to show that it has no pause, so the looks last at least that long.
_LOOKS_AFTER_JUMP = 8
# In any case, one in so many segments is looked at.
LOOK_INTERVAL = 32


class LookSchedule:
    """It remembers the recent segments' powers.

    The signal's own power rises and falls once in a block, which is `block_segments` long. So a
    segment is compared with a whole block before it.
    """

    def __init__(self, block_segments: int) -> None:
        self._compared = min(block_segments + 1, LOOK_INTERVAL)
        self._looks = max(_LOOKS_AFTER_JUMP, block_segments)
        self._recent = np.zeros(self._compared + self._looks)

    def are_due(self, first_segment: int, powers: np.ndarray) -> np.ndarray:
        """Whether to look at each of the next segments, which have these powers."""
        series = np.concatenate([self._recent, powers])
        count = len(series) - self._compared
        highest_before = series[:count]
        for shift in range(1, self._compared):
            highest_before = np.fmax(highest_before, series[shift : shift + count])
        jumps_so_far = np.cumsum(series[self._compared :] > POWER_JUMP * highest_before)
        due = jumps_so_far[self._looks :] > jumps_so_far[: -self._looks]
        due[-first_segment % LOOK_INTERVAL :: LOOK_INTERVAL] = True
        return due

    def passed(self, powers: np.ndarray) -> None:
        """Note the powers of the segments that have now been dealt with."""
        self._recent = np.concatenate([self._recent, powers])[len(powers) :]
