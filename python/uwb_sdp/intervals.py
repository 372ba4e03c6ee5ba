# SPDX-License-Identifier: GPL-3.0-or-later
"""Confidence intervals for error rates whose errors cluster in bad channels."""

import numpy as np
import scipy.special

_TAIL = 0.025


def error_interval(errors: np.ndarray, trials: np.ndarray, blocks: int) -> tuple[float, float]:
    """A 95% interval, from the errors and trials of each channel.

    The spread between channels gives an effective number of trials, and the interval is
    Clopper and Pearson's for that many (the method of Korn and Graubard). With no errors there is
    no spread to measure, and the bound treats the `blocks` as independent, but not their bits.
    """
    total = trials.sum()
    channels = len(errors)
    rate = errors.sum() / total
    if rate in (0, 1):
        bound = 1 - (2 * _TAIL) ** (1 / blocks)
        return (0.0, bound) if rate == 0 else (1 - bound, 1.0)
    if channels < 2:
        return 0.0, 1.0
    variance = np.sum((errors - rate * trials) ** 2) / total**2 * channels / (channels - 1)
    effective = min(total, rate * (1 - rate) / variance) if variance else total
    effective *= (scipy.special.ndtri(_TAIL) / scipy.special.stdtrit(channels - 1, _TAIL)) ** 2
    wrong = rate * effective
    right = (1 - rate) * effective
    return (
        float(scipy.special.betaincinv(wrong, right + 1, _TAIL)),
        float(scipy.special.betaincinv(wrong + 1, right, 1 - _TAIL)),
    )
