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
# DC is measured on blocks of this length. Longer ones let less of a nearby tone into their means.
_DC_BLOCK_SAMPLES = 1024
# So does a window. Hann's weights add up to half the length.
_DC_WEIGHTS = np.hanning(_DC_BLOCK_SAMPLES + 1)[:-1] * 2 / _DC_BLOCK_SAMPLES
# The level rests on this many blocks. With more, it is less noisy, but follows a change later.
_DC_BLOCKS = 64
# The stream's first blocks have no past, so they wait for each other. A median needs three.
_FIRST_DC_BLOCKS = 3


class Shifter:
    """Moves what is at `cycles` a sample to the centre.

    DC would become a tone, which is harder to remove, so it is taken off first. Each block's level
    is the median of the means of the blocks before it, which one wild sample does not move. Blocks
    count from the start of the stream, so no result depends on how that is cut.
    """

    def __init__(self, cycles: float) -> None:
        self._mixer = Oscillators(Faults(carrier_offset=-cycles), np.dtype(np.complex64))
        # These wait for their level, or have been passed on but are not yet in a whole block.
        self._held: np.ndarray = np.zeros(0, np.complex64)
        self._means: np.ndarray = np.zeros(0, complex)

    @np.errstate(all="ignore")
    def process(self, samples: np.ndarray) -> np.ndarray:
        passed = len(self._held) if len(self._means) else 0
        stream = np.concatenate([self._held, samples])
        blocks = len(stream) // _DC_BLOCK_SAMPLES
        if len(self._means) + blocks < _FIRST_DC_BLOCKS:
            self._held = stream
            return stream[:0]
        whole, rest = np.split(stream, [blocks * _DC_BLOCK_SAMPLES])
        self._held = rest.copy()
        new_means = (whole.reshape(blocks, _DC_BLOCK_SAMPLES) * _DC_WEIGHTS).sum(axis=1)
        stream -= self._levels(new_means).repeat(_DC_BLOCK_SAMPLES)[: len(stream)]
        return self._mixer.process(stream[passed:])

    def _levels(self, new_means: np.ndarray) -> np.ndarray:
        """The level of each of these blocks, and of the one after them."""
        means = np.concatenate([self._means, np.where(np.isfinite(new_means), new_means, np.nan)])
        ends = np.maximum(np.arange(len(self._means), len(means) + 1), _FIRST_DC_BLOCKS)
        self._means = means[-_DC_BLOCKS:]
        padded = np.concatenate([np.full(_DC_BLOCKS, np.nan), means])
        past = np.lib.stride_tricks.sliding_window_view(padded, _DC_BLOCKS)[ends]
        is_bad = np.isnan(past)
        real, imag = (
            np.ma.median(np.ma.array(part, mask=is_bad), axis=1).filled(0)
            for part in (past.real, past.imag)
        )
        return (real + 1j * imag).astype(np.complex64)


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
    above_floor = np.maximum(power - floor, 0)
    # Frequency is periodic, so its mean is taken on the circle.
    pointer = np.mean(above_floor * np.exp(2j * math.pi * np.arange(_BINS) / _BINS))
    cycles = float(np.angle(pointer)) / (2 * math.pi)
    return cycles if abs(pointer) > _CLEAR * floor and abs(cycles) * step > _OFF_CENTRE else None
