# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts PDUs and byte streams into frames."""

import hashlib
import itertools
import math
import zlib
from collections.abc import Iterator

import numpy as np

from .. import checks
from ..link.frame_sizes import MAX_PDU_BYTES
from ..link.settings import LinkConfig
from . import frame_format
from .frame_format import UNKNOWN_TOTAL, Fragment, whole_check

# This many of a stream's first bytes name it: fewer than a coded frame holds, so that a file has
# the same name with and without the code.
_NAMING_BYTES = 256


def check_pdu(data: bytes) -> bytes:
    if not 1 <= len(data) <= MAX_PDU_BYTES:
        raise ValueError(f"a PDU must have 1 to {MAX_PDU_BYTES} bytes, not {len(data)}")
    return data


class Splitter:
    """Yields the bits of each frame's data blocks.

    Unless it is given, a sender is named after the first thing that it sends. A random name would
    do as well, but the same input should give the same waveform.
    """

    def __init__(
        self,
        link: LinkConfig,
        coded: bool = False,
        total_bytes: int | None = None,
        sender: int | None = None,
    ) -> None:
        self.link = link
        self._coded = checks.flag("coded", coded)
        if link.raw and coded:
            raise ValueError("coded needs packets, so the link cannot be raw")
        if link.raw and sender is not None:
            raise ValueError("sender needs packets, so the link cannot be raw")
        self._given = None if sender is None else checks.integer("sender", sender, 0, 2**16 - 1)
        # This is the latest name, once there is one.
        self.sender = self._given
        self._capacity = 0 if link.raw else frame_format.capacity(link, coded)
        self._total = UNKNOWN_TOTAL
        if total_bytes is not None:
            self._total = checks.integer("total_bytes", total_bytes, 0, UNKNOWN_TOTAL - 1)
        self._held = b""
        self._held_bits: np.ndarray = np.zeros(0, np.uint8)
        # These are a file's first bytes, which each repeat should begin with.
        self._opening = b""
        self.has_other_repeat = False
        self._restart()

    def _restart(self) -> None:
        self._sender = self._given
        self._sequence = 0
        self._offset = 0
        self._crc = 0
        self._is_uneven = False
        self._bytes_given = 0

    @property
    def can_end_frames_early(self) -> bool:
        """A raw frame has no header to state its length, and a file's frames are always alike."""
        return not self.link.raw and self._total == UNKNOWN_TOTAL

    @property
    def held_bytes(self) -> int:
        """The bytes of a stream that are not yet in a frame."""
        return len(self._held) + math.ceil(len(self._held_bits) / 8)

    def _next_packet(self, name: bytes) -> tuple[int, int]:
        """The next packet's sender and sequence number.

        If the sender has no number yet, it takes one from a hash of `name`.
        """
        if self._sender is None:
            self._sender = int.from_bytes(hashlib.sha256(name).digest()[:2], "big")
            self.sender = self._sender
        self._sequence += 1
        return self._sender, self._sequence - 1

    def pdu(self, data: bytes) -> Iterator[np.ndarray]:
        check_pdu(data)
        if self.link.raw:
            yield from self._raw_frames(data)
            yield from self.finish()
            return
        sender, sequence = self._next_packet(data)
        check = whole_check(zlib.crc32(data))
        for offset in range(0, len(data), self._capacity):
            piece = data[offset : offset + self._capacity]
            fragment = Fragment(sequence, offset, len(data), False, piece, sender, check)
            yield frame_format.encode(self.link, fragment, self._coded)

    @property
    def _bytes_to_end(self) -> int:
        """How many more bytes end the file, or its next repeat if it has just ended."""
        return self._total - self._bytes_given or self._total

    def cut_at_ends(self, data: bytes) -> Iterator[tuple[bytes, bool]]:
        """These next bytes of a stream in parts for `stream`, each with whether it ends a file."""
        if self._total == UNKNOWN_TOTAL or not data:
            yield data, False
            return
        if not self._total:
            raise ValueError("the stream is longer than total_bytes (0)")
        ends = range(self._bytes_to_end, len(data) + 1, self._total)
        for first, end in itertools.pairwise(itertools.chain([0], ends, [len(data)])):
            if first < end:
                yield data[first:end], end in ends

    def stream(self, data: bytes) -> Iterator[np.ndarray]:
        """The frames that these bytes fill, and a file's last. What is left waits for more.

        Bytes beyond a file's total begin it again.
        """
        for part, is_last in self.cut_at_ends(data):
            if part and self._total != UNKNOWN_TOTAL:
                self._follow_file(part)
            yield from self._stream_part(part, is_last)

    def _follow_file(self, part: bytes) -> None:
        """Begin again behind a file's end, and note if what follows is not the same file."""
        if self._bytes_given == self._total:
            self._restart()
        place = self._bytes_given
        opening = part[: max(0, _NAMING_BYTES - place)]
        if len(self._opening) == place:
            self._opening += opening
        self.has_other_repeat |= opening != self._opening[place : place + len(opening)]

    def _stream_part(self, data: bytes, is_last: bool) -> Iterator[np.ndarray]:
        self._bytes_given += len(data)
        if self.link.raw:
            yield from self._raw_frames(data)
        else:
            self._held += data
            while len(self._held) >= self._capacity:
                yield self._stream_frame(self._total)
        if is_last:
            yield from self._partial_frame()

    def early_frame(self) -> Iterator[np.ndarray]:
        """A short frame of the bytes that wait, if any do. The stream goes on behind it."""
        self._is_uneven = self._is_uneven or bool(self._held)
        yield from self._partial_frame()

    def finish(self) -> Iterator[np.ndarray]:
        """The last frame of a stream, unless it has gone already. Another can then begin."""
        if self.can_end_frames_early:
            # The last frame gives the total, so it is sent even if it has no data.
            yield self._stream_frame(min(self._bytes_given, UNKNOWN_TOTAL))
        elif not self.link.raw and not self._bytes_given:
            yield self._stream_frame(self._total)
        else:
            yield from self._partial_frame()
        self._opening = b""
        self._restart()

    def _raw_frames(self, data: bytes) -> Iterator[np.ndarray]:
        new = np.unpackbits(np.frombuffer(data, np.uint8))
        self._held_bits = np.concatenate([self._held_bits, new])
        while len(self._held_bits) >= self.link.frame_bits:
            frame, self._held_bits = np.split(self._held_bits, [self.link.frame_bits])
            yield frame

    def _partial_frame(self) -> Iterator[np.ndarray]:
        """A frame of what is held, if anything is. A raw one is filled with zeros."""
        if self._held:
            yield self._stream_frame(self._total)
        elif len(bits := self._held_bits):
            self._held_bits = bits[:0]
            yield np.pad(bits, (0, self.link.frame_bits - len(bits)))

    def _stream_frame(self, total: int) -> np.ndarray:
        data = self._held[: self._capacity]
        self._held = self._held[self._capacity :]
        sender, sequence = self._next_packet(data[:_NAMING_BYTES])
        self._crc = zlib.crc32(data, self._crc)
        ends = self._offset + len(data) == total != UNKNOWN_TOTAL
        check = whole_check(self._crc) if ends else None
        fragment = Fragment(
            sequence, self._offset, total, True, data, sender, check, self._is_uneven
        )
        self._offset += len(data)
        return frame_format.encode(self.link, fragment, self._coded)
