# SPDX-License-Identifier: GPL-3.0-or-later
"""A converter's rounding."""

import numpy as np


def quantised(values: np.ndarray, bits: int, full_scale: float | np.ndarray) -> np.ndarray:
    """Each value becomes the middle of one of 2^bits equal steps within +-full_scale."""
    steps = 2 ** (bits - 1)
    codes = np.clip(np.floor(values * (steps / full_scale)), -steps, steps - 1)
    return (codes + 0.5) * (full_scale / steps)
