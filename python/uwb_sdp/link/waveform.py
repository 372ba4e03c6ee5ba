# SPDX-License-Identifier: GPL-3.0-or-later
"""From words of +1 and -1 to samples."""

import math
from collections.abc import Iterator

import numpy as np

from .settings import LinkConfig, pattern, scheme_of
from .words import words_from_bits

# These are the samples of bursts, in pieces. A burst's first piece comes with the burst's length,
# and the others with 0.
Bursts = Iterator[tuple[int, np.ndarray]]


def pulse_shape(link: LinkConfig) -> np.ndarray:
    """The transmitted pulse: symmetric, of odd length, with `link.amplitude` at its centre."""
    if link.pulse == "monocycle":
        half = round(1.4 * link.tau_samples)
        square = (np.arange(-half, half + 1) / link.tau_samples) ** 2
        return link.amplitude * (1 - 4 * math.pi * square) * np.exp(-2 * math.pi * square)
    # The root raised cosine, in a form that has no 0/0.
    t = np.arange(-4 * link.chip_samples, 4 * link.chip_samples + 1) / link.chip_samples
    beta = link.rolloff
    shape = (1 - beta) * np.sinc((1 - beta) * t)
    for side in (1, -1):
        shape += beta * np.cos(math.pi * (t + side / 4)) * np.sinc(beta * t + side / 4)
    return link.amplitude * (shape + shape[::-1]) / (2 * shape.max())


def matched_filter(link: LinkConfig) -> np.ndarray:
    """The pulse at unit energy."""
    shape = pulse_shape(link)
    return shape / np.linalg.norm(shape)


def bit_energy(link: LinkConfig) -> float:
    """Eb: N_p pulses, as a sum of squared samples."""
    return len(link.code) * float(np.sum(pulse_shape(link) ** 2))


class Modulator:
    """Builds blocks by overlapping and adding the two waveforms that a symbol can have."""

    def __init__(self, link: LinkConfig) -> None:
        self.link = link
        pulses = pattern(link)
        shape = pulse_shape(link)
        periods = math.ceil((pulses.times.max() + len(shape)) / link.symbol_samples)
        table = np.zeros((2, 2, periods * link.symbol_samples))
        for bit, symbol in enumerate((-1, 1)):
            amplitudes = pulses.polarity * (pulses.fixed + pulses.keyed * symbol)
            for time, amplitude in zip(pulses.times, amplitudes, strict=True):
                table[0, bit, time : time + len(shape)] += amplitude * shape
        table[1] = pulses.carry * table[0]
        by_period = table.reshape(4, periods, link.symbol_samples).swapaxes(0, 1)
        self._table = np.ascontiguousarray(by_period, link.dtype)

    @property
    def peak(self) -> float:
        """No sample of any word is larger."""
        return float(np.abs(self._table).max(axis=1).sum(axis=0).max())

    def check_full_scale(self) -> None:
        if self.link.is_complex and self.peak >= 1:
            raise ValueError(
                f"amplitude {self.link.amplitude} gives peaks of {self.peak:.2f}, "
                "but a radio's full scale is 1"
            )

    def blocks(self, words: np.ndarray) -> np.ndarray:
        """The samples of each word and its guard, end to end."""
        link = self.link
        keys = scheme_of(link).keys(words)
        rows = 2 * (np.arange(keys.shape[1]) % 2) + (keys > 0)
        out = np.zeros((len(words), link.block_periods, link.symbol_samples), link.dtype)
        for later, shapes in enumerate(self._table):
            out[:, later : later + keys.shape[1]] += shapes.take(rows, axis=0)
        return out.ravel()

    def frame(self, bits: np.ndarray, piece_samples: int = 2**17) -> Iterator[np.ndarray]:
        """The pilots and then the bits, in pieces of bounded size."""
        link = self.link
        words = np.concatenate([link.pilot_symbols, words_from_bits(bits, link.block_symbols)])
        step = max(1, piece_samples // link.block_samples)
        for first in range(0, len(words), step):
            yield self.blocks(words[first : first + step])

    def bursts(self, frames: Iterator[np.ndarray], idle: int = 0) -> Bursts:
        """A burst for each frame.

        Radios drop samples outside a burst. So the `idle` silence joins the last frame, or is a
        burst of its own if there is none.
        """
        link = self.link
        bits = next(frames, None)
        if bits is None and idle:
            yield idle, np.zeros(idle, link.dtype)
        while bits is not None:
            following = next(frames, None)
            silence = idle if following is None else 0
            blocks = link.pilot_blocks + len(bits) // link.block_symbols
            length = blocks * link.block_samples + silence
            for samples in self.frame(bits):
                yield length, samples
                length = 0
            if silence:
                yield 0, np.zeros(silence, link.dtype)
            bits = following
