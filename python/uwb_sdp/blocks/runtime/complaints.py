# SPDX-License-Identifier: GPL-3.0-or-later
"""Warnings about bad data in a running flowgraph."""

import contextlib
import sys
import time
import warnings

_INTERVAL_S = 5.0


class Complaints:
    """Warns of each kind at a limited rate, and never raises."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._next: dict[str, float] = {}

    def make(self, kind: str, text: str) -> None:
        if time.monotonic() >= self._next.get(kind, 0):
            self._next[kind] = time.monotonic() + _INTERVAL_S
            try:
                warnings.warn(f"uwb_sdp.{self._label}: {text}", stacklevel=1)
            except Warning as warning:
                # The host program has made warnings into errors.
                with contextlib.suppress(OSError):
                    print(warning, file=sys.stderr)
