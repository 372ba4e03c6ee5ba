# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw frames have no sequence numbers, so only their spacing shows that some are missing."""

from ...common.clock import MAX_FOLLOWED_DRIFT
from ...link.settings import LinkConfig, idle_samples

# Sync places a frame's window anywhere within the guard, and a few periods beyond a short one.
_SPARE_PERIODS = 8


def spacing_tolerance(link: LinkConfig, distance: int) -> float:
    """By how many samples the starts of two frames this far apart may be off."""
    jitter = (link.guard_symbols + _SPARE_PERIODS) * link.symbol_samples
    return jitter + MAX_FOLLOWED_DRIFT * distance


class RawSpacing:
    """Frames that are k pitches apart have k - 1 missing between them.

    The pitch is a frame's length, with the silence behind it if each frame is a PDU.
    """

    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        self._frame = link.frame_samples
        self._pitches = (self._frame, self._frame + idle_samples(link))
        self._last_start: int | None = None
        self.frames_missing = 0
        # These pauses are longer than a frame, but no whole number of frames.
        self.long_pauses = 0

    def missing_before(self, start: int) -> int:
        """How many frames are missing before the next one, which starts at this sample."""
        distance = 0 if self._last_start is None else start - self._last_start
        self._last_start = start
        tolerance = spacing_tolerance(self._link, distance)
        if distance < 2 * self._frame - tolerance:
            return 0
        for pitch in self._pitches:
            count = round(distance / pitch)
            if abs(distance - count * pitch) <= tolerance:
                self.frames_missing += count - 1
                return count - 1
        self.long_pauses += 1
        return 0
