# SPDX-License-Identifier: GPL-3.0-or-later
"""How many cores there are to work on."""

import os


def core_count() -> int:
    """The cores that this process may use. macOS cannot tell, so there it is all of them."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
