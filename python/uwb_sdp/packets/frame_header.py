# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's header, which says how long its body is. docs/frame-format.md is the definition."""

import binascii
import functools
import math
import struct
from typing import NamedTuple

import numpy as np
import scipy.special

from ..link.frame_sizes import (
    HEADER_BYTES,
    HEADER_COPIES,
    HEADER_SYMBOLS,
    OVERHEAD_BYTES,
    frame_symbols,
    longest_body,
)

# These are the flags.
CODED = 1
STREAM = 2
END = 4
UNEVEN = 8
# These are the flags that each version allows, apart from CODED.
KINDS = {1: (0, STREAM), 2: (0, STREAM, STREAM | END, STREAM | UNEVEN)}

# The header is the version with the flags, and the bytes in the body. A CRC-16 follows it.
_FIELDS = struct.Struct(">BH")

# Noise passes for a header with this chance. That costs little, since the body's CRC-32 then fails.
_FALSE_HEADERS = 0.01
# A header is sure if its log-likelihood leads the next one's by this.
_SURE_LEAD = 5
# Row v has the signs of the bits of the byte v.
_SIGNS_OF_BYTES = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1


class DamagedFrameError(ValueError):
    """A frame that fails a check. The message says which."""


class FrameHeader(NamedTuple):
    version: int
    flags: int
    body_bytes: int

    @property
    def is_coded(self) -> bool:
        return bool(self.flags & CODED)

    @property
    def frame_symbols(self) -> int:
        return frame_symbols(self.body_bytes, self.is_coded)

    def packed(self) -> bytes:
        return _FIELDS.pack(self.version << 4 | self.flags, self.body_bytes)

    def with_check(self) -> bytes:
        return self.packed() + binascii.crc_hqx(self.packed(), 0xFFFF).to_bytes(2, "big")

    def bits(self) -> np.ndarray:
        """All its copies, before they are scrambled."""
        return np.unpackbits(np.frombuffer(self.with_check() * HEADER_COPIES, np.uint8))


def _unpacked(header: bytes) -> FrameHeader:
    first, body_bytes = _FIELDS.unpack_from(header)
    return FrameHeader(first >> 4, first & 0xF, body_bytes)


@functools.lru_cache(maxsize=4)
def _possible_headers(most_symbols: int) -> np.ndarray:
    """Each header that a frame of up to `most_symbols` can have, as a row of bytes."""
    headers = (
        FrameHeader(version, kind | CODED * coded, body_bytes).with_check()
        for version, kinds in KINDS.items()
        for kind in kinds
        for coded in (False, True)
        for body_bytes in range(OVERHEAD_BYTES, longest_body(most_symbols, coded) + 1)
    )
    return np.frombuffer(b"".join(headers), np.uint8).reshape(-1, HEADER_BYTES)


def _likeliest(copies: np.ndarray, most_symbols: int, must_be_sure: bool) -> FrameHeader:
    """Maximum-likelihood decoding of the LLRs, (copies, bits), whatever their scale.

    Of 2^40 words only some thousands are headers, so each is tried. With s its signs,
        score = sum of s LLR.
    On noise, a score is about normal with the variance sum of LLR^2. If s LLR has the mean A and
    the variance V for the header that was sent, a header's log-likelihood is score A / V.
    """
    headers = _possible_headers(most_symbols)
    byte_scores = copies.sum(axis=0).reshape(HEADER_BYTES, 8) @ _SIGNS_OF_BYTES.T
    scores = np.sum([byte_scores[k].take(headers[:, k]) for k in range(HEADER_BYTES)], axis=0)
    second, best = np.partition(np.r_[scores, 0, 0], -2)[-2:]
    energy = np.square(copies).sum()

    chance_of_noise = len(headers) * scipy.special.ndtr(-best / math.sqrt(energy + 1e-300))
    amplitude = best / HEADER_SYMBOLS
    variance = energy / HEADER_SYMBOLS - amplitude**2
    is_sure = (best - second) * amplitude > _SURE_LEAD * variance
    if not (best > 0 and chance_of_noise < _FALSE_HEADERS) or (must_be_sure and not is_sure):
        raise DamagedFrameError("unreadable header")
    return _unpacked(headers[scores.argmax()].tobytes())


def read(llrs: np.ndarray, most_symbols: int, must_be_sure: bool) -> FrameHeader:
    """The header in a frame's descrambled LLRs, if its frame has at most `most_symbols`."""
    if len(llrs) < HEADER_SYMBOLS:
        raise DamagedFrameError("cut short")
    copies = llrs[:HEADER_SYMBOLS].astype(float).reshape(HEADER_COPIES, -1)
    decided = np.packbits(copies.sum(axis=0) > 0).tobytes()
    header = _unpacked(decided)
    if header.with_check() != decided:
        return _likeliest(copies, most_symbols, must_be_sure)
    if header.flags & ~CODED not in KINDS.get(header.version, ()):
        raise DamagedFrameError(f"unknown frame format (version {header.version})")
    if header.body_bytes < OVERHEAD_BYTES or header.frame_symbols > most_symbols:
        raise DamagedFrameError("length does not fit the link's data_blocks")
    return header
