# SPDX-License-Identifier: GPL-3.0-or-later
"""A command's lines on standard error."""

import contextlib
import sys


def say(command: str, message: object) -> None:
    # After a hang-up the terminal is gone.
    with contextlib.suppress(OSError):
        print(f"uwb-sdp {command}: {message}", file=sys.stderr)
