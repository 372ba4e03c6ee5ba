# SPDX-License-Identifier: GPL-3.0-or-later
"""What a frame's data blocks hold. docs/frame-format.md is the definition."""

import binascii
import dataclasses
import functools
import itertools
import math
import struct
import zlib
from typing import Any

import numpy as np

from ..link.settings import LinkConfig
from ..link.waveform import fixed_bits
from . import coding

# This version is sent.
FORMAT_VERSION = 2
READABLE_VERSIONS = (1, 2)
MAX_PDU_BYTES = 65535
UNKNOWN_TOTAL = 2**32 - 1
SEQUENCE_WRAP = 2**24
_CHECK_WRAP = 2**24

# The header is the version with the flags, and the bytes in the body. A CRC-16 follows it.
_HEADER = struct.Struct(">BH")
# The body is twelve bytes of fields, then the data and a CRC-32. There are three kinds of fields.
# Format 1 has the sequence number, the offset and the total.
_FORMAT_1 = struct.Struct(">III")
# A stream's frames, except its last, have the sender, the sequence number, the step and the total.
_STREAM_PART = struct.Struct(">HIHI")
# All others have the sender, the sequence number, the check and the total. In a PDU's frames, the
# total shares its field with the offset.
_CHECKED = struct.Struct(">H3s3sI")
# These are the flags.
_CODED = 1
_STREAM = 2
_END = 4
# These are the flags that each version allows, apart from _CODED.
_KINDS = {1: (0, _STREAM), 2: (0, _STREAM, _STREAM | _END)}
_HEADER_BITS = 8 * (_HEADER.size + 2)
_HEADER_COPIES = 4
_HEAD_SYMBOLS = _HEADER_BITS * _HEADER_COPIES
_OVERHEAD_BYTES = _CHECKED.size + 4
# A header that fails its check is tried again with flips of so many of its least reliable bits.
_DOUBTFUL_BITS = 4


class DamagedFrameError(ValueError):
    """A frame that fails a check. The message says which."""


@dataclasses.dataclass(frozen=True)
class Fragment:
    """One frame's share of a PDU, or of a byte stream: `data` lies at `offset` of `total` bytes.

    `check` is of the whole: every fragment of a PDU has it, and the last of a stream. Format 1 has
    neither that nor a `sender`.
    """

    sequence: int
    offset: int
    total: int
    is_stream: bool
    data: bytes
    sender: int | None = None
    check: int | None = None
    # This is what a receiver measured on the frame.
    heard: dict[str, Any] = dataclasses.field(default_factory=dict, compare=False)


def whole_check(crc32: int) -> int:
    """The check of a PDU or a stream, from zlib's CRC-32 of all its bytes."""
    return crc32 % _CHECK_WRAP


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


def _fields(fragment: Fragment) -> tuple[int, bytes]:
    """The flags that say which kind of fields these are, and the fields."""
    sender = fragment.sender or 0
    sequence = fragment.sequence
    total = fragment.total
    if fragment.check is None:
        # All the frames before are equally long, so that length gives the offset.
        step = fragment.offset // sequence if sequence else 0
        return _STREAM, _STREAM_PART.pack(sender, sequence % 2**32, step, total)
    short = (each.to_bytes(3, "big") for each in (sequence % SEQUENCE_WRAP, fragment.check))
    if fragment.is_stream:
        return _STREAM | _END, _CHECKED.pack(sender, *short, total)
    return 0, _CHECKED.pack(sender, *short, fragment.offset << 16 | total)


def _fragment(version: int, flags: int, fields: bytes, data: bytes) -> Fragment:
    if version == 1:
        sequence, offset, total = _FORMAT_1.unpack(fields)
        return Fragment(sequence, offset, total, bool(flags & _STREAM), data)
    if flags & (_STREAM | _END) == _STREAM:
        sender, sequence, step, total = _STREAM_PART.unpack(fields)
        return Fragment(sequence, sequence * step % 2**32, total, True, data, sender)
    sender, *short, place = _CHECKED.unpack(fields)
    sequence, check = (int.from_bytes(each, "big") for each in short)
    offset, total = (place - len(data), place) if flags & _STREAM else divmod(place, 2**16)
    return Fragment(sequence, offset, total, bool(flags & _STREAM), data, sender, check)


def encode(link: LinkConfig, fragment: Fragment, coded: bool) -> np.ndarray:
    """The bits of a frame's data blocks: no more blocks than the fragment needs."""
    kind, fields = _fields(fragment)
    body = fields + fragment.data
    flags = kind | _CODED * coded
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
    for flips in itertools.product((False, True), repeat=_DOUBTFUL_BITS):
        bits = combined > 0
        if any(flips):
            bits[np.argsort(np.abs(combined), kind="stable")[:_DOUBTFUL_BITS][::-1]] ^= flips
        packed = np.packbits(bits).tobytes()
        header = packed[: _HEADER.size]
        if packed[_HEADER.size :] == _header_check(header):
            break
    else:
        raise DamagedFrameError("unreadable header")
    first, body_bytes = _HEADER.unpack(header)
    if first & 0xF & ~_CODED not in _KINDS.get(first >> 4, ()):
        raise DamagedFrameError(f"unknown frame format (version {first >> 4})")
    coded = bool(first & _CODED)
    if body_bytes < _OVERHEAD_BYTES or _blocks_for(link, body_bytes, coded) > link.data_blocks:
        raise DamagedFrameError("length does not fit the link's data_blocks")
    return header, first & 0xF, body_bytes


def data_blocks(link: LinkConfig, llrs: np.ndarray) -> int:
    """How long the header says the frame is. Raises DamagedFrameError if it cannot be read."""
    _, flags, body_bytes = _read_header(link, llrs)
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
    found = _fragment(header[0] >> 4, flags, body[: _CHECKED.size], body[_CHECKED.size : -4])
    room = math.inf if found.total == UNKNOWN_TOTAL else found.total
    fits = 0 <= found.offset <= room - len(found.data)
    if not fits or not (found.is_stream or (found.data and found.total <= MAX_PDU_BYTES)):
        raise DamagedFrameError("impossible length")
    return found
