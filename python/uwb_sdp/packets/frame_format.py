# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame format 1: what a frame's data blocks hold. docs/frame-format.md is its definition."""

import binascii
import dataclasses
import functools
import itertools
import math
import struct
import zlib

import numpy as np

from ..link.settings import LinkConfig
from ..link.waveform import fixed_bits
from . import coding

FORMAT_VERSION = 1
MAX_PDU_BYTES = 65535
UNKNOWN_TOTAL = 2**32 - 1

_HEADER = struct.Struct(">BH")  # version and flags, bytes in the body; then a CRC-16
_FIELDS = struct.Struct(">III")  # sequence number, offset, total; then the data and a CRC-32
_CODED, _STREAM = 1, 2
_HEADER_BITS = 8 * (_HEADER.size + 2)
_HEADER_COPIES = 4
_HEAD_SYMBOLS = _HEADER_BITS * _HEADER_COPIES
_OVERHEAD_BYTES = _FIELDS.size + 4
_DOUBTFUL_BITS = 4


class DamagedFrameError(ValueError):
    """A frame that cannot be trusted. The message says why."""


@dataclasses.dataclass(frozen=True)
class Fragment:
    """One frame's share of a PDU, or of a byte stream: `data` lies at `offset` of `total` bytes."""

    sequence: int
    offset: int
    total: int
    is_stream: bool
    data: bytes


def _body_symbols(body_bytes: int, coded: bool) -> int:
    return coding.coded_bits(8 * body_bytes) if coded else 8 * body_bytes


def capacity(link: LinkConfig, coded: bool) -> int:
    """The data bytes in a full frame."""
    spare = link.frame_bits - _HEAD_SYMBOLS - _body_symbols(0, coded)
    room = min(spare // (16 if coded else 8), 65535) - _OVERHEAD_BYTES
    if room < 1:
        needed = _blocks_for(link, _OVERHEAD_BYTES + 1, coded)
        raise ValueError(
            f"data_blocks must be at least {needed} to hold a packet, not {link.data_blocks}"
        )
    return room


def _blocks_for(link: LinkConfig, body_bytes: int, coded: bool) -> int:
    return math.ceil((_HEAD_SYMBOLS + _body_symbols(body_bytes, coded)) / link.block_symbols)


def header_blocks(link: LinkConfig) -> int:
    capacity(link, coded=False)
    return math.ceil(_HEAD_SYMBOLS / link.block_symbols)


def _bits(data: bytes) -> np.ndarray:
    return np.unpackbits(np.frombuffer(data, np.uint8))


@functools.lru_cache(maxsize=16)
def _scrambler(count: int) -> np.ndarray:
    """+1 where a bit is sent as it is, and -1 where it is inverted."""
    return 1 - 2 * fixed_bits("gr-uwb_sdp scrambler", count).astype(np.float32)


def _descrambled(llrs: np.ndarray) -> np.ndarray:
    return llrs * _scrambler(len(llrs))


def _header_check(header: bytes) -> bytes:
    return binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")


def encode(link: LinkConfig, fragment: Fragment, coded: bool) -> np.ndarray:
    """The bits of a frame's data blocks: no more blocks than the fragment needs."""
    body = _FIELDS.pack(fragment.sequence, fragment.offset, fragment.total) + fragment.data
    flags = _CODED * coded | _STREAM * fragment.is_stream
    header = _HEADER.pack(FORMAT_VERSION << 4 | flags, len(body) + 4)
    body += zlib.crc32(header + body).to_bytes(4, "big")
    head = _bits((header + _header_check(header)) * _HEADER_COPIES)
    bits = np.concatenate([head, coding.encode(_bits(body)) if coded else _bits(body)])
    bits = np.pad(bits, (0, -len(bits) % link.block_symbols))
    return bits ^ (_scrambler(len(bits)) < 0)


def _read_header(link: LinkConfig, llrs: np.ndarray) -> tuple[bytes, int, int]:
    """The header, its flags and the body's length. Tries both values of the least sure bits."""
    if len(llrs) < _HEAD_SYMBOLS:
        raise DamagedFrameError("cut short")
    combined = _descrambled(llrs[:_HEAD_SYMBOLS]).reshape(_HEADER_COPIES, -1).sum(axis=0)
    doubtful = np.argsort(np.abs(combined), kind="stable")[:_DOUBTFUL_BITS]
    for flips in itertools.product((False, True), repeat=_DOUBTFUL_BITS):
        bits = combined > 0
        bits[doubtful[::-1]] ^= flips
        packed = np.packbits(bits).tobytes()
        header = packed[: _HEADER.size]
        if packed[_HEADER.size :] == _header_check(header):
            break
    else:
        raise DamagedFrameError("unreadable header")
    first, body_bytes = _HEADER.unpack(header)
    if first >> 4 != FORMAT_VERSION or first & 0xF & ~(_CODED | _STREAM):
        raise DamagedFrameError(f"unknown frame format (version {first >> 4})")
    coded = bool(first & _CODED)
    if body_bytes < _OVERHEAD_BYTES or _blocks_for(link, body_bytes, coded) > link.data_blocks:
        raise DamagedFrameError("length does not fit the link's data_blocks")
    return header, first & 0xF, body_bytes


def data_blocks(link: LinkConfig, llrs: np.ndarray) -> int:
    """How long the header says the frame is, or a full frame if it cannot be read."""
    try:
        _, flags, body_bytes = _read_header(link, llrs)
    except DamagedFrameError:
        return link.data_blocks
    return _blocks_for(link, body_bytes, bool(flags & _CODED))


def decode(link: LinkConfig, llrs: np.ndarray) -> Fragment:
    """The fragment in a frame's LLRs. Raises DamagedFrameError unless its CRC-32 holds."""
    header, flags, body_bytes = _read_header(link, llrs)
    end = _HEAD_SYMBOLS + _body_symbols(body_bytes, bool(flags & _CODED))
    if len(llrs) < end:
        raise DamagedFrameError("cut short")
    soft = _descrambled(llrs[:end])[_HEAD_SYMBOLS:]
    body = np.packbits(coding.decode(soft) if flags & _CODED else soft > 0).tobytes()
    if zlib.crc32(header + body[:-4]) != int.from_bytes(body[-4:], "big"):
        raise DamagedFrameError("bad CRC")
    sequence, offset, total = _FIELDS.unpack_from(body)
    data, is_stream = body[_FIELDS.size : -4], bool(flags & _STREAM)
    overruns = total != UNKNOWN_TOTAL and offset + len(data) > total
    if overruns or not (is_stream or (data and total <= MAX_PDU_BYTES)):
        raise DamagedFrameError("impossible length")
    return Fragment(sequence, offset, total, is_stream, data)
