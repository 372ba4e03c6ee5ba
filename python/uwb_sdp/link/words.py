# SPDX-License-Identifier: GPL-3.0-or-later
"""Bits as words of +1 and -1, and the fixed words that both ends of a link know."""

import functools
import hashlib

import numpy as np


def fixed_bits(label: str, count: int) -> np.ndarray:
    """Bits that look random, from SHAKE-128, which no library version can change."""
    digest = hashlib.shake_128(label.encode("ascii")).digest((count + 7) // 8)
    return np.unpackbits(np.frombuffer(digest, np.uint8), count=count)


def words_from_bits(bits: np.ndarray, block_symbols: int) -> np.ndarray:
    """Bit 1 is the symbol +1."""
    return (2 * bits.astype(np.int8) - 1).reshape(-1, block_symbols)


@functools.lru_cache(maxsize=16)
def pilot_words(blocks: int, block_symbols: int) -> np.ndarray:
    """Every caller shares the array, so it is read-only."""
    words = words_from_bits(fixed_bits("gr-uwb_sdp pilots", blocks * block_symbols), block_symbols)
    words.setflags(write=False)
    return words
