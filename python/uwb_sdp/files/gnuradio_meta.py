# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures of GNU Radio's `file_meta_sink`, with inline or detached headers.

A header is a serialised PMT dictionary. Its few numbers are picked out here, since PMT's own reader
would allocate whatever a damaged length asks for.
"""

import re
import struct
from collections.abc import Iterator
from typing import Any

from .byte_source import ByteSource
from .samples import TO_THE_END, Recording, SampleType, sample_type

# Every header has at least this many bytes.
_HEADER_BYTES = 149
# For each key, these are PMT's tag for the value's type, and the value's layout.
_FIELDS = {
    "strt": (b"\x0b", ">Q"),
    "bytes": (b"\x0b", ">Q"),
    "type": (b"\x03", ">i"),
    "rx_rate": (b"\x04", ">d"),
    "cplx": (b"", "B"),
}
_START = re.compile(rb"[\x07\x09]\x07\x02\x00")
_PMT_TRUE = 0
_TYPES = {0: "i8", 1: "i16_le", 2: "i32_le", 3: "i32_le", 5: "f32_le", 6: "f64_le"}


def _fields(data: bytes) -> dict[str, Any] | None:
    """The values of the header that starts here, or None if none does."""
    found = {}
    for name, (tag, layout) in _FIELDS.items():
        _, key, value = data.partition(bytes([2, 0, len(name)]) + name.encode() + tag)
        if not key or len(value) < struct.calcsize(layout):
            return None
        found[name] = struct.unpack_from(layout, value)[0]
    return found if _START.match(data) and found["strt"] >= _HEADER_BYTES else None


def _header_at(source: ByteSource) -> dict[str, Any] | None:
    return _fields(source.peek(_HEADER_BYTES))


def is_header(source: ByteSource) -> bool:
    return bool(_START.match(source.peek(4)) and _header_at(source))


def _filled_segment(source: ByteSource) -> dict[str, Any] | None:
    """Move past the headers to the next samples, and return the last of those headers."""
    header = None
    while following := _header_at(source):
        header = following
        source.skip(header["strt"])
        if header["bytes"]:
            break
    return header


def _runs(source: ByteSource, header: dict[str, Any] | None) -> Iterator[int]:
    while header:
        # The length is written when a segment ends, so a killed flowgraph's last has none.
        yield header["bytes"] or TO_THE_END
        header = _filled_segment(source)
    if len(source.peek(_HEADER_BYTES)) == _HEADER_BYTES:
        raise ValueError(f"the file_meta_sink header at byte {source.position} is damaged")


def _kind(header: dict[str, Any], given: SampleType | None) -> SampleType:
    """The samples' type.

    The sink calls interleaved I and Q real. So a type that the user gave holds, if its numbers are
    of the kind that the header states.
    """
    if header["type"] not in _TYPES:
        raise ValueError(f"the file_meta_sink header has type {header['type']}, which is not read")
    part = _TYPES[header["type"]]
    if given and given.name[2:].startswith(part[1:].removesuffix("_le")):
        return given
    return sample_type(("c" if header["cplx"] == _PMT_TRUE else "r") + part)


def open_inline(source: ByteSource, given: SampleType | None) -> Recording:
    header = _filled_segment(source)
    assert header, "is_header() has seen one"
    return Recording(source, _kind(header, given), _runs(source, header), header["rx_rate"])


def open_detached(source: ByteSource, headers: ByteSource) -> Recording:
    header = _filled_segment(headers)
    assert header, "is_header() has seen one"
    return Recording(source, _kind(header, None), rate_hz=header["rx_rate"])
