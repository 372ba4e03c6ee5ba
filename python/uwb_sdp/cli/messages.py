# SPDX-License-Identifier: GPL-3.0-or-later
"""A command's lines on standard error."""

import contextlib
import sys


def say(command: str, message: object) -> None:
    with contextlib.suppress(OSError):  # after a hang-up the terminal is gone
        print(f"uwb-sdp {command}: {message}", file=sys.stderr)
