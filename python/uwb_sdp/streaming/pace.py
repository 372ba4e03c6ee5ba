# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices when a live receiver takes samples more slowly than its radio gives them."""

import time

# A backlog that lasts so long is no passing stall.
_WINDOW_S = 1.0
# The samples come in large pieces, so the rate within one window is only this exact.
_TOLERANCE = 0.05


class Pace:
    """Measures the rate for as long as samples keep waiting. It remarks on that only once."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._taken = 0
        self._has_remarked = False

    def remark(self, samples: int, has_backlog: bool, radio_hz: float | None) -> str:
        """`samples` were just taken. Returns what to tell the user, which is mostly ""."""
        if not has_backlog or not radio_hz or self._has_remarked:
            self._since = None
            return ""
        now = time.monotonic()
        self._taken += samples
        if self._since is not None:
            if now < self._since + _WINDOW_S:
                return ""
            reached_hz = self._taken / (now - self._since)
            if reached_hz < (1 - _TOLERANCE) * radio_hz:
                self._has_remarked = True
                return (
                    f"cannot keep up: it reaches {reached_hz / 1e6:.3g} MS/s of the stream's "
                    f"{radio_hz / 1e6:.4g} MS/s, so a radio will lose samples; lower the sample "
                    "rate, or record the samples and receive them later"
                )
        self._since = now
        self._taken = 0
        return ""
