# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts PDUs and byte streams into frames."""

import hashlib
import zlib
from collections.abc import Iterator

import numpy as np

from .. import checks
from ..link.settings import LinkConfig
from . import frame_format
from .frame_format import MAX_PDU_BYTES, UNKNOWN_TOTAL, Fragment, whole_check

# So many of a stream's first bytes name it: fewer than a coded frame holds, so that a file has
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
        self._restart()

    def _restart(self) -> None:
        self._sender = self._given
        self._sequence = 0
        self._offset = 0
        self._crc = 0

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
            yield from self.stream(data)
            yield from self.finish()
            return
        sender, sequence = self._next_packet(data)
        check = whole_check(zlib.crc32(data))
        for offset in range(0, len(data), self._capacity):
            piece = data[offset : offset + self._capacity]
            fragment = Fragment(sequence, offset, len(data), False, piece, sender, check)
            yield frame_format.encode(self.link, fragment, self._coded)

    def stream(self, data: bytes) -> Iterator[np.ndarray]:
        """The frames that these bytes fill. What is left waits for more, or for `finish`."""
        if self.link.raw:
            bits = np.concatenate([self._held_bits, np.unpackbits(np.frombuffer(data, np.uint8))])
            whole = len(bits) - len(bits) % self.link.frame_bits
            self._held_bits = bits[whole:]
            yield from bits[:whole].reshape(-1, self.link.frame_bits)
            return
        self._held += data
        if self._total != UNKNOWN_TOTAL and self._offset + len(self._held) > self._total:
            raise ValueError(f"the stream is longer than total_bytes ({self._total})")
        while len(self._held) >= self._capacity:
            yield self._stream_frame(self._total)

    def finish(self) -> Iterator[np.ndarray]:
        """The last, partial frame, which ends the stream. Another can then begin."""
        if self.link.raw:
            bits = self._held_bits
            self._held_bits = self._held_bits[:0]
            if len(bits):
                yield np.pad(bits, (0, self.link.frame_bits - len(bits)))
        elif self._total == UNKNOWN_TOTAL:
            yield self._stream_frame(min(self._offset + len(self._held), UNKNOWN_TOTAL))
        elif self._held or not self._offset:
            yield self._stream_frame(self._total)
        self._restart()

    def _stream_frame(self, total: int) -> np.ndarray:
        data = self._held[: self._capacity]
        self._held = self._held[self._capacity :]
        sender, sequence = self._next_packet(data[:_NAMING_BYTES])
        self._crc = zlib.crc32(data, self._crc)
        ends = self._offset + len(data) == total != UNKNOWN_TOTAL
        check = whole_check(self._crc) if ends else None
        fragment = Fragment(sequence, self._offset, total, True, data, sender, check)
        self._offset += len(data)
        return frame_format.encode(self.link, fragment, self._coded)
