# SPDX-License-Identifier: GPL-3.0-or-later
"""Says which windows a limiter must transform, since on a clean band that is none.

The windows come in groups, and one of each group is looked at. A look that finds a line wakes the
limiter for that group, and for a few more.
Nearly every radio has a line at DC. That one is taken off as a constant, so the limiter can sleep.
"""

import math

import numpy as np

from ... import _kernels
from .resolutions import Resolution
from .short_time import ShortTime


class Watch:
    def __init__(self, resolution: Resolution, transform: ShortTime, dtype: np.dtype) -> None:
        self._resolution = resolution
        self._transform = transform
        self._dc_spectrum = transform.spectra(transform.window.astype(dtype))
        frame_looks = math.ceil(resolution.frame_windows / resolution.group_windows)
        self._memory = _kernels.LimiterMemory(resolution.settings, frame_looks)
        self._next_group = 0
        # These two are of the latest group that was looked at.
        self._groups_left_awake = 0
        self._level = 0j

    def judge(self, hops: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        """For each window that can be judged: whether the limiter is awake, and the DC level.

        Window k is hops k and k + 1. `first` is the number of window 0 within the stream.
        """
        resolution = self._resolution
        group = resolution.group_windows
        next_start = self._next_group * group - first
        first_look = next_start + resolution.lead_windows
        looks = self._transform.windowed(hops, slice(first_look, None, group))

        # Entry 0 is for the rest of the latest group, and the others for the new groups.
        left = np.full(1 + len(looks), self._groups_left_awake)
        levels: np.ndarray = np.full(1 + len(looks), self._level, np.complex64)
        if len(looks):
            spectra = self._transform.spectra(looks)
            has_line, levels[1:] = _kernels.look_for_lines(
                resolution.settings, self._memory, spectra, self._dc_spectrum, self._level
            )
            # left[g] = the greater of left[g - 1] - 1, and of the hold if g has a line.
            left[1:] = resolution.hold_groups * has_line
            numbers = np.arange(len(left))
            left[:] = np.maximum.accumulate(left + numbers) - numbers
            self._next_group += len(looks)
            self._groups_left_awake = int(left[-1])
            self._level = complex(levels[-1])

        counts = np.full(len(left), group)
        counts[0] = next_start
        levels = levels if np.iscomplexobj(hops) else levels.real
        windows = len(hops) - 1
        return (left > 0).repeat(counts)[:windows], levels.repeat(counts)[:windows]
