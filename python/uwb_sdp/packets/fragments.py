# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts PDUs and byte streams into frames, and joins them again."""

from collections.abc import Iterator

import numpy as np

from .. import checks
from ..link.settings import LinkConfig
from . import frame_format
from .frame_format import MAX_PDU_BYTES, UNKNOWN_TOTAL, Fragment

_WRAP = 2**32


def check_pdu(data: bytes) -> bytes:
    if not 1 <= len(data) <= MAX_PDU_BYTES:
        raise ValueError(f"a PDU must have 1 to {MAX_PDU_BYTES} bytes, not {len(data)}")
    return data


class Splitter:
    """Yields the bits of each frame's data blocks."""

    def __init__(
        self, link: LinkConfig, coded: bool = False, total_bytes: int | None = None
    ) -> None:
        self.link, self._coded = link, checks.flag("coded", coded)
        if link.raw and coded:
            raise ValueError("coded needs packets, so the link cannot be raw")
        self._capacity = 0 if link.raw else frame_format.capacity(link, coded)
        self._total = UNKNOWN_TOTAL
        if total_bytes is not None:
            self._total = checks.integer("total_bytes", total_bytes, 0, UNKNOWN_TOTAL - 1)
        self._sequence = self._offset = 0
        self._held = b""
        self._held_bits = np.zeros(0, np.uint8)

    def pdu(self, data: bytes) -> Iterator[np.ndarray]:
        check_pdu(data)
        if self.link.raw:
            yield from self.stream(data)
            yield from self.finish()
            return
        sequence = self._take_sequence()
        for offset in range(0, len(data), self._capacity):
            piece = data[offset : offset + self._capacity]
            fragment = Fragment(sequence, offset, len(data), False, piece)
            yield frame_format.encode(self.link, fragment, self._coded)

    def stream(self, data: bytes) -> Iterator[np.ndarray]:
        """Full frames only. What is left waits for more, or for `finish`."""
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
        """The last, partial frame. It tells the stream's length, if no frame has yet."""
        if self.link.raw:
            bits, self._held_bits = self._held_bits, self._held_bits[:0]
            if len(bits):
                yield np.pad(bits, (0, self.link.frame_bits - len(bits)))
        elif self._total == UNKNOWN_TOTAL:
            yield self._stream_frame(min(self._offset + len(self._held), UNKNOWN_TOTAL))
        elif self._held or not self._offset:
            yield self._stream_frame(self._total)
        self._sequence = self._offset = 0

    def _take_sequence(self) -> int:
        self._sequence += 1
        return (self._sequence - 1) % _WRAP

    def _stream_frame(self, total: int) -> np.ndarray:
        data, self._held = self._held[: self._capacity], self._held[self._capacity :]
        fragment = Fragment(self._take_sequence(), self._offset % _WRAP, total, True, data)
        self._offset += len(data)
        return frame_format.encode(self.link, fragment, self._coded)


class Joiner:
    """Returns whole packets, and counts the ones missing from between them."""

    def __init__(self) -> None:
        self.packets_lost = 0
        self._expected: int | None = None
        self._partial: Fragment | None = None

    def add(self, fragment: Fragment) -> Fragment | None:
        if not fragment.is_stream:
            partial, self._partial = self._partial, None
            if fragment.offset:
                follows = partial and (partial.sequence, partial.total, len(partial.data))
                if not partial or follows != (fragment.sequence, fragment.total, fragment.offset):
                    return None
                data = partial.data + fragment.data
                fragment = Fragment(fragment.sequence, 0, fragment.total, False, data)
            if len(fragment.data) < fragment.total:
                self._partial = fragment
                return None
        if self._expected is not None:
            gap = (fragment.sequence - self._expected) % _WRAP
            # A step backwards is a transmitter that has started again.
            self.packets_lost += gap if gap < _WRAP // 2 else 0
        self._expected = (fragment.sequence + 1) % _WRAP
        return fragment
