# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts a test pattern's bit errors, and apart from them the frames that did not come whole.

A frame *breaks off* when samples are lost within it, or the sender stops. From there on half of its
bits are wrong, and that says nothing of the detector. But a poor detector can make such errors
too, and those must count. So a frame with a bad end is left out only if the frames' timing or
numbers also break beside it.
"""

import numpy as np

from ...link.settings import LinkConfig
from ...packets.pattern import Pattern
from .raw_spacing import spacing_tolerance

# An end of a frame is this many bits, and is bad if over this share of them is wrong. Unrelated
# bits have more in all but one case in 1e11.
_END_BITS = 128
_BAD_SHARE = 0.2


class PatternCount:
    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        self._pattern = Pattern(link)
        self._frame_samples = link.frame_samples
        self._frames_counted = 0
        self._errors = 0
        self._frames_missed = 0
        self._frames_broken = 0
        self._last_start: int | None = None
        self._last_number: int | None = None
        # These are the errors of the last frame, while only the next can tell whether it broke off.
        self._in_doubt: int | None = None

    def counts(self) -> dict[str, int]:
        return {
            "packets_lost": self._frames_missed,
            "frames_damaged": self._frames_broken + (self._in_doubt is not None),
            "pattern_bits": self._frames_counted * self._link.frame_bits,
            "pattern_errors": self._errors,
        }

    def add(self, start: int, bits: np.ndarray) -> dict[str, int]:
        """Take the bits that came of a frame at this sample. Returns its part of the status."""
        is_wrong, number = self._pattern.compare(bits)
        errors = int(np.count_nonzero(is_wrong))
        steps, is_in_step = self._advance(start, number)
        self._frames_missed += steps - 1

        if self._in_doubt is not None:
            self._settle(self._in_doubt, is_whole=is_in_step and steps == 1)
        self._in_doubt = None
        if len(bits) < self._link.frame_bits:
            self._settle(errors, is_whole=False)
        elif max(is_wrong[:_END_BITS].mean(), is_wrong[-_END_BITS:].mean()) <= _BAD_SHARE:
            self._settle(errors, is_whole=True)
        elif is_in_step:
            self._in_doubt = errors
        else:
            self._settle(errors, is_whole=False)
        return {"bit_errors": errors, "frames_missing": steps - 1}

    def _settle(self, errors: int, is_whole: bool) -> None:
        if is_whole:
            self._frames_counted += 1
            self._errors += errors
        else:
            self._frames_broken += 1

    def _advance(self, start: int, number: int | None) -> tuple[int, bool]:
        """How many frames this one is after the last, and whether their distance agrees.

        The numbers decide, and the distance adds their whole wraps. Without a number, the distance
        alone decides. A number that goes back is from a sender that started again.
        """
        is_first = self._last_start is None
        distance = start - (self._last_start or 0)
        steps = 1 if is_first else max(1, round(distance / self._frame_samples))
        if number is not None and self._last_number is not None:
            wrap = self._pattern.wrap
            steps += (number - self._last_number - steps + wrap // 2) % wrap - wrap // 2
        elif self._last_number is not None:
            number = self._last_number + steps
        self._last_start = start
        self._last_number = number
        error = abs(distance - steps * self._frame_samples)
        return max(1, steps), is_first or error <= spacing_tolerance(self._link, distance)
