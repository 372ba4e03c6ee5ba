# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter, and converters that each take one sample a period at a phase of their own."""

import math

import numpy as np

from ...channel.quantiser import quantised
from ...link.settings import LinkConfig
from ...link.waveform import matched_filter


def _filtered(link: LinkConfig, samples: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """y[m, p] = sum over k of filter[k] x[m T + phase[p] + k], where T is the period."""
    period = link.symbol_samples
    taps = matched_filter(link)
    reach = math.ceil((phases.max() + len(taps)) / period)
    matrix = np.zeros((reach * period, len(phases)), link.dtype)
    matrix[phases + np.arange(len(taps))[:, None], np.arange(len(phases))] = taps[:, None]
    rows = samples[: len(samples) - len(samples) % period].reshape(-1, period)
    count = len(rows) - reach + 1
    y = rows[:count] @ matrix[:period]
    for later in range(1, reach):
        y += rows[later : later + count] @ matrix[later * period : (later + 1) * period]
    return np.asarray(y)


def _full_scale(bits: int) -> float:
    """A converter's range over its RMS. This line follows the best range for a normal law."""
    return 1.27 + 0.35 * bits


def sampled(
    link: LinkConfig, samples: np.ndarray, phases: np.ndarray, bits: int | None
) -> np.ndarray:
    """(periods, phases), of the link's type. Each converter has no DC, and its own gain control."""
    y = _filtered(link, samples - link.dtype.type(samples.mean()), phases).view(np.float32)
    if bits:
        rms = np.sqrt(np.einsum("mp,mp->p", y, y) / len(y)) + np.float32(1e-30)
        y = quantised(y, bits, _full_scale(bits) * rms).astype(np.float32, copy=False)
    return y.view(link.dtype)
