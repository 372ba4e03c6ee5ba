# SPDX-License-Identifier: GPL-3.0-or-later
"""What a frame's data blocks hold. docs/frame-format.md is the definition."""

import dataclasses
import functools
import math
import struct
import zlib
from typing import Any

import numpy as np

from ..link import frame_sizes
from ..link.frame_sizes import HEADER_SYMBOLS, MAX_PDU_BYTES
from ..link.settings import LinkConfig
from ..link.words import fixed_bits
from . import coding, frame_header
from .frame_header import CODED, END, STREAM, UNEVEN, DamagedFrameError, FrameHeader

# This version is sent.
FORMAT_VERSION = 2
READABLE_VERSIONS = tuple(frame_header.KINDS)
UNKNOWN_TOTAL = 2**32 - 1
SEQUENCE_WRAP = 2**24
_CHECK_WRAP = 2**24

# The body is twelve bytes of fields, then the data and a CRC-32. There are four kinds of fields.
# Format 1 has the sequence number, the offset and the total.
_FORMAT_1 = struct.Struct(">III")
# A stream's frames, except its last, have the sender, the sequence number, the step and the total.
_STREAM_PART = struct.Struct(">HIHI")
# Once one of them has ended early, they have the sender, the sequence number and the offset.
_UNEVEN_PART = struct.Struct(">HI2xI")
# All others have the sender, the sequence number, the check and the total. In a PDU's frames, the
# total shares its field with the offset.
_CHECKED = struct.Struct(">H3s3sI")


class BadCrcError(DamagedFrameError):
    """A frame whose `header` was read, but whose body fails its check."""

    def __init__(self, header: FrameHeader) -> None:
        super().__init__("bad CRC")
        self.header = header


@dataclasses.dataclass(frozen=True)
class Fragment:
    """One frame's share of a PDU, or of a byte stream: `data` lies at `offset` of `total` bytes.

    `check` is of the whole: every fragment of a PDU has it, and the last of a stream. Format 1 has
    neither that nor a `sender`. A stream `is_uneven` from its first frame that ends early.
    """

    sequence: int
    offset: int
    total: int
    is_stream: bool
    data: bytes
    sender: int | None = None
    check: int | None = None
    is_uneven: bool = False
    # This is what a receiver measured on the frame.
    heard: dict[str, Any] = dataclasses.field(default_factory=dict, compare=False)


def whole_check(crc32: int) -> int:
    """The check of a PDU or a stream, from zlib's CRC-32 of all its bytes."""
    return crc32 % _CHECK_WRAP


def blocks_for(link: LinkConfig, symbols: int) -> int:
    return math.ceil(symbols / link.block_symbols)


def capacity(link: LinkConfig, coded: bool) -> int:
    """The data bytes in a full frame."""
    return frame_sizes.capacity(link.data_blocks, link.block_symbols, coded)


def header_blocks(link: LinkConfig) -> int:
    capacity(link, coded=False)
    return blocks_for(link, HEADER_SYMBOLS)


def _bits(data: bytes) -> np.ndarray:
    return np.unpackbits(np.frombuffer(data, np.uint8))


@functools.lru_cache(maxsize=16)
def _scrambler(count: int) -> np.ndarray:
    """+1 where a bit is sent as it is, and -1 where it is inverted."""
    return 1 - 2 * fixed_bits("gr-uwb_sdp scrambler", count).astype(np.float32)


def _scrambled(llrs: np.ndarray) -> np.ndarray:
    """The LLRs of a frame's first symbols, scrambled. Doing it again descrambles them."""
    return llrs * _scrambler(len(llrs))


def _fields(fragment: Fragment) -> tuple[int, bytes]:
    """The flags that say which kind of fields these are, and the fields."""
    sender = fragment.sender or 0
    sequence = fragment.sequence
    total = fragment.total
    if fragment.check is None and fragment.is_uneven:
        return STREAM | UNEVEN, _UNEVEN_PART.pack(sender, sequence % 2**32, fragment.offset % 2**32)
    if fragment.check is None:
        # All the frames before are equally long, so that length gives the offset.
        step = fragment.offset // sequence if sequence else 0
        return STREAM, _STREAM_PART.pack(sender, sequence % 2**32, step, total)
    short = (each.to_bytes(3, "big") for each in (sequence % SEQUENCE_WRAP, fragment.check))
    if fragment.is_stream:
        return STREAM | END, _CHECKED.pack(sender, *short, total)
    return 0, _CHECKED.pack(sender, *short, fragment.offset << 16 | total)


def _fragment(version: int, flags: int, fields: bytes, data: bytes) -> Fragment:
    if version == 1:
        sequence, offset, total = _FORMAT_1.unpack(fields)
        return Fragment(sequence, offset, total, bool(flags & STREAM), data)
    if flags & UNEVEN:
        sender, sequence, offset = _UNEVEN_PART.unpack(fields)
        return Fragment(sequence, offset, UNKNOWN_TOTAL, True, data, sender, is_uneven=True)
    if flags & (STREAM | END) == STREAM:
        sender, sequence, step, total = _STREAM_PART.unpack(fields)
        return Fragment(sequence, sequence * step % 2**32, total, True, data, sender)
    sender, *short, place = _CHECKED.unpack(fields)
    sequence, check = (int.from_bytes(each, "big") for each in short)
    offset, total = (place - len(data), place) if flags & STREAM else divmod(place, 2**16)
    return Fragment(sequence, offset, total, bool(flags & STREAM), data, sender, check)


def encode(link: LinkConfig, fragment: Fragment, coded: bool) -> np.ndarray:
    """The bits of a frame's data blocks: no more blocks than the fragment needs."""
    kind, fields = _fields(fragment)
    body = fields + fragment.data
    header = FrameHeader(FORMAT_VERSION, kind | CODED * coded, len(body) + 4)
    body += zlib.crc32(header.packed() + body).to_bytes(4, "big")
    bits = np.concatenate([header.bits(), coding.encode(_bits(body)) if coded else _bits(body)])
    bits = np.pad(bits, (0, -len(bits) % link.block_symbols))
    return bits ^ (_scrambler(len(bits)) < 0)


def _read_header(link: LinkConfig, llrs: np.ndarray, must_be_sure: bool = False) -> FrameHeader:
    own = _scrambled(llrs[:HEADER_SYMBOLS])
    return frame_header.read(own, link.frame_bits, must_be_sure)


def data_blocks(link: LinkConfig, llrs: np.ndarray) -> int:
    """How long the header says the frame is. Raises DamagedFrameError unless that is sure."""
    return blocks_for(link, _read_header(link, llrs, must_be_sure=True).frame_symbols)


def _body_llrs(header: FrameHeader, llrs: np.ndarray) -> np.ndarray:
    if len(llrs) < header.frame_symbols:
        raise DamagedFrameError("cut short")
    return _scrambled(llrs[: header.frame_symbols])[HEADER_SYMBOLS:]


def checked_fragment(header: FrameHeader, body_bits: np.ndarray) -> Fragment:
    """The fragment in a decoded body. Raises DamagedFrameError unless its CRC-32 holds."""
    body = np.packbits(body_bits).tobytes()
    if zlib.crc32(header.packed() + body[:-4]) != int.from_bytes(body[-4:], "big"):
        raise BadCrcError(header)
    found = _fragment(header.version, header.flags, body[: _CHECKED.size], body[_CHECKED.size : -4])
    room = math.inf if found.total == UNKNOWN_TOTAL else found.total
    fits = 0 <= found.offset <= room - len(found.data)
    if not fits or not (found.is_stream or (found.data and found.total <= MAX_PDU_BYTES)):
        raise DamagedFrameError("impossible length")
    return found


def decode(link: LinkConfig, llrs: np.ndarray) -> Fragment:
    """The fragment in a frame's LLRs. Raises DamagedFrameError unless its CRC-32 holds."""
    header = _read_header(link, llrs)
    soft = _body_llrs(header, llrs)
    return checked_fragment(header, coding.decode(soft) if header.is_coded else soft > 0)


def decode_softly(
    link: LinkConfig, header: FrameHeader, llrs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """From a coded frame's LLRs: the LLRs of its body's bits, and its symbols' extrinsic LLRs.

    The header is certain, and so are the zeros that fill the last block.
    """
    body_llrs, coded_llrs = coding.decode_softly(_body_llrs(header, llrs))
    extrinsics = np.full(len(llrs), -np.inf, np.float32)
    extrinsics[:HEADER_SYMBOLS] = np.where(header.bits(), np.inf, -np.inf)
    extrinsics[HEADER_SYMBOLS : header.frame_symbols] = coded_llrs
    return body_llrs, _scrambled(extrinsics)
