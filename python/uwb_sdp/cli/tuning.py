# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture that was tuned beside the signal."""

import math

import numpy as np
import scipy.fft
import scipy.ndimage

from ..channel.faults import Faults, Oscillators

_BINS = 256
_LINE_BINS = 9
# Energy is off centre if its mean frequency is this share of the sender's rate away.
_OFF_CENTRE = 0.08
# It must also stand out by this share of the noise.
_CLEAR = 0.03


class Shifter:
    """Moves what is at `cycles` a sample to the centre."""

    def __init__(self, cycles: float) -> None:
        self._mixer = Oscillators(Faults(carrier_offset=-cycles), np.dtype(np.complex64))

    def process(self, samples: np.ndarray) -> np.ndarray:
        # DC would become a tone, which is harder to remove.
        mean = np.nan_to_num(samples.mean(), posinf=0, neginf=0)
        return self._mixer.process(samples - mean)


@np.errstate(all="ignore")
def centre_of_energy(samples: np.ndarray, step: float) -> float | None:
    """The mean frequency above the noise, in cycles a sample, or None if it is near 0.

    `step` is the capture's rate over the sender's.
    """
    if samples.dtype.kind != "c" or len(samples) < 100 * _BINS:
        return None
    rows = np.nan_to_num(samples[: len(samples) - len(samples) % _BINS]).reshape(-1, _BINS)
    spectra = scipy.fft.fft(rows * np.hanning(_BINS).astype("f4"))
    power = np.mean(np.abs(spectra) ** 2, axis=0, dtype=float)
    # A running median passes over DC and tones.
    power = scipy.ndimage.median_filter(power, _LINE_BINS, mode="wrap")
    floor = np.percentile(power, 20)
    excess = np.maximum(power - floor, 0)
    # Frequency is periodic, so its mean is taken on the circle.
    pointer = np.mean(excess * np.exp(2j * math.pi * np.arange(_BINS) / _BINS))
    cycles = float(np.angle(pointer)) / (2 * math.pi)
    return cycles if abs(pointer) > _CLEAR * floor and abs(cycles) * step > _OFF_CENTRE else None
