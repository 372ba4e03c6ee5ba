# SPDX-License-Identifier: GPL-3.0-or-later
"""The test pattern: raw frames that each tell their own number. See docs/frame-format.md.

Bit i of frame k is
    fixed[i] XOR bit (i mod W) of (k x an odd constant).
So a receiver needs no start to agree on, and every frame tries the detector on other words.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig
from ..link.words import fixed_bits

_MAX_NUMBER_BITS = 32
# Each bit of the number is sent at least this often. A short frame therefore has fewer, or none.
_LEAST_COPIES = 256
_MULTIPLIER = 0x9E3779B1
# A bit of the number is sure if its vote is this many deviations beyond a tie.
_SURE_DEVIATIONS = 4


class Comparison(NamedTuple):
    """Which of a frame's bits are wrong, and its number, unless too many are wrong to tell."""

    is_wrong: np.ndarray
    number: int | None


class Pattern:
    """Frames are numbered modulo `wrap`."""

    def __init__(self, link: LinkConfig) -> None:
        if not link.raw:
            raise ValueError("the pattern needs a raw link, so give link_config raw=True")
        self._fixed = fixed_bits("gr-uwb_sdp pattern", link.frame_bits).astype(bool)
        self._number_bits = min(_MAX_NUMBER_BITS, link.frame_bits // _LEAST_COPIES)
        self._places = np.arange(link.frame_bits) % max(1, self._number_bits)
        self.wrap = 2**self._number_bits

    def frames(self, count: int | None) -> Iterator[np.ndarray]:
        """The bits of each frame from number 0 on. None is no end."""
        for number in itertools.islice(itertools.count(), count):
            word = np.int64(number * _MULTIPLIER % self.wrap)
            yield ((word >> self._places) & 1).astype(np.uint8) ^ self._fixed

    def compare(self, bits: np.ndarray) -> Comparison:
        """Compare a frame's first bits, as booleans, with the pattern.

        Each is held against the vote of the other copies. With its own vote, a frame of noise
        would seem to have fewer than half of its bits wrong.
        """
        copies = bits ^ self._fixed[: len(bits)]
        if not self._number_bits:
            return Comparison(copies, 0)
        places = self._places[: len(bits)]
        signs = 2 * copies - 1
        votes = np.bincount(places, signs, self._number_bits)
        is_wrong = copies != (votes[places] > signs)
        if np.abs(votes).min() <= _SURE_DEVIATIONS * math.sqrt(len(bits) / self._number_bits):
            return Comparison(is_wrong, None)
        word = int(np.sum(1 << np.flatnonzero(votes > 0)))
        return Comparison(is_wrong, word * pow(_MULTIPLIER, -1, self.wrap) % self.wrap)
