# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a file together from the packets that arrive, and knows what is missing."""

import bisect
from typing import Any

import numpy as np

from .output_files import PendingFile

_NAMED_RANGES = 50


class ReceivedBits:
    """Raw frames, end to end. A frame need not be a whole number of bytes."""

    def __init__(self, output: PendingFile) -> None:
        self._output = output
        self._held = np.zeros(0, np.uint8)

    def add(self, metadata: dict[str, Any], data: bytes) -> None:
        new = np.unpackbits(np.frombuffer(data, np.uint8), count=metadata["bits"])
        bits = np.concatenate([self._held, new])
        whole = len(bits) - len(bits) % 8
        self._output.write(np.packbits(bits[:whole]).tobytes())
        self._held = bits[whole:]

    def finish(self) -> str:
        self._output.write(np.packbits(self._held).tobytes())
        return ""


class ReceivedFile:
    """A stream's packets go to their offsets, with zeros in the gaps. PDUs are appended."""

    def __init__(self, output: PendingFile) -> None:
        self._output = output
        self._ranges: list[tuple[int, int]] = []  # sorted, and neither touching nor overlapping
        self._total: int | None = None
        self._is_stream: bool | None = None
        self._foreign = 0

    @property
    def _end(self) -> int:
        return self._ranges[-1][1] if self._ranges else 0

    def add(self, metadata: dict[str, Any], data: bytes) -> None:
        start, total = metadata.get("offset", self._end), metadata.get("total", self._total)
        if self._is_stream is None:
            self._is_stream = "offset" in metadata
        if self._is_stream != ("offset" in metadata) or self._contradicts(start, total, data):
            self._foreign += 1
            return
        self._total = total
        self._output.flush()
        self._output.file.seek(start)
        self._output.write(data)
        end = start + len(data)
        touching = self._touching(start, end)
        for low, high in self._ranges[touching]:
            start, end = min(start, low), max(end, high)
        self._ranges[touching] = [(start, end)]

    def _touching(self, start: int, end: int) -> slice:
        first = bisect.bisect_left(self._ranges, start, key=lambda each: each[1])
        return slice(first, bisect.bisect_right(self._ranges, end, key=lambda each: each[0]))

    def _contradicts(self, start: int, total: int | None, data: bytes) -> bool:
        """A repeat of the same file fills gaps, but another file must not mix with it."""
        end = start + len(data)
        if total is not None and (self._total not in (None, total) or max(end, self._end) > total):
            return True
        self._output.flush()
        for low, high in self._ranges[self._touching(start, end)]:
            first, last = max(low, start), min(high, end)
            self._output.file.seek(first)
            if self._output.file.read(last - first) != data[first - start : last - start]:
                return True
        return False

    def finish(self) -> str:
        """What is wrong with the file, if anything."""
        size = self._end if self._total is None else self._total
        self._output.flush()
        self._output.file.truncate(size)
        edges = [0, *(edge for each in self._ranges for edge in each), size]
        gaps = [f"{a}-{b - 1}" for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]
        if len(gaps) > _NAMED_RANGES:
            # Keep the message readable, but never let it pass for complete.
            print("missing bytes:", *gaps, sep="\n")
            gaps = [
                *gaps[:_NAMED_RANGES],
                f"and {len(gaps) - _NAMED_RANGES} more ranges listed above",
            ]
        if self._is_stream and self._total is None:
            gaps.append(f"any from {size} on")
        faults = [f"missing bytes {', '.join(gaps)}"] if gaps else []
        if self._foreign:
            faults.append(f"{self._foreign} packets of another file were left out")
        return "; ".join(faults)

    @property
    def is_stream(self) -> bool:
        return bool(self._is_stream)
