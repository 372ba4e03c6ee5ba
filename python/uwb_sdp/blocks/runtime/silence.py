# SPDX-License-Identifier: GPL-3.0-or-later
"""The silence that a continuous transmitter sends between its bursts."""

import time

import numpy as np

# Silence is sent in steps of this long.
_STEP_S = 0.005
# After a stall, no more than this is made up for.
_OWED_S = 0.05
# Where the flowgraph is slower than the link's rate, a burst waits behind this much silence.
BUFFER_SAMPLES = 2**16


class Silence:
    """Paces silence at the link's rate. Any faster, it would fill the buffers and delay bursts."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._sent_until = 0.0

    def note(self, samples: int) -> None:
        """Count `samples` more as sent."""
        start = max(self._sent_until, time.monotonic() - _OWED_S)
        self._sent_until = start + samples / self._rate_hz

    def fill(self, room: np.ndarray) -> int:
        """Write what is due, after a short wait if that is little. Returns how many samples."""
        self.note(0)
        step_s = min(_STEP_S, len(room) / self._rate_hz)
        time.sleep(min(max(0.0, self._sent_until + step_s - time.monotonic()), _STEP_S))
        # At least one sample is written, or the scheduler would rest for much longer.
        count = min(len(room), max(1, int((time.monotonic() - self._sent_until) * self._rate_hz)))
        room[:count] = 0
        return count
