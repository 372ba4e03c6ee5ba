# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a file together from the packets that arrive, and knows what is missing."""

import bisect
import itertools
import os
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..packets.frame_format import whole_check
from ..packets.losses import Losses
from .output_files import (
    Output,
    PendingFile,
    check_writable,
    is_pipe,
    name_of_output,
    naming_errors,
    open_output,
    text_stream_beside,
)

_NAMED_RANGES = 50
_PIECE_BYTES = 2**20


class ReceivedFile:
    """Collects packets in a temporary file. Nothing appears at `path` before `show` or `save`.

    A stream's packets go to their offsets, with zeros in the gaps. PDUs are appended, and so are
    the bits of raw frames, with zeros for the frames that are known to be missing.
    """

    def __init__(self, path: str | Path) -> None:
        self._wanted = path
        self.path = path
        self._is_pipe = is_pipe(path)
        self._store = tempfile.TemporaryFile(buffering=0, dir=check_writable(path))  # noqa: SIM115
        self._saved = False
        self._is_saved_whole = False
        self._live: Output | None = None
        self._shown = 0
        # These bytes have arrived. The ranges are sorted, and neither touch nor overlap.
        self._ranges: list[tuple[int, int]] = []
        self._total: int | None = None
        self._check: int | None = None
        # This says whether the packets are those of a stream, and from which sender.
        self._stream: tuple[bool, int | None] | None = None
        # This says that the first packet gave the length, as a file's does, which may be repeated.
        self._is_file = False
        self._foreign = 0
        self.packets = 0
        self._losses = Losses()
        self._raw_bits = 0
        # These are the first and last bytes of each run of raw frames that is missing.
        self._raw_gaps: list[tuple[int, int]] = []

    def __del__(self) -> None:
        if hasattr(self, "_store"):
            self._store.close()
        if live := getattr(self, "_live", None):
            live.close()

    @property
    def name(self) -> str:
        return name_of_output(self.path)

    @property
    def is_stream(self) -> bool:
        return bool(self._stream and self._stream[0])

    @property
    def has_every_byte(self) -> bool:
        """Whether a stream is complete. PDUs have no known total, so for them this is never so."""
        return self.is_stream and self._total == sum(high - low for low, high in self._ranges)

    @property
    def _end(self) -> int:
        return self._ranges[-1][1] if self._ranges else 0

    @property
    def _size(self) -> int:
        return self._end if self._total is None else self._total

    def for_another_reading(self) -> "ReceivedFile":
        """This same file, made ready for the same packets to come again."""
        self._foreign = 0
        return self

    def add(self, metadata: dict[str, Any], data: bytes) -> None:
        self.packets += 1
        if "bits" in metadata:
            bits = np.unpackbits(np.frombuffer(data, np.uint8), count=metadata["bits"])
            self._add_bits(bits, metadata.get("frames_missing", 0))
            return
        is_stream = "offset" in metadata
        start = metadata.get("offset", self._end)
        total = metadata.get("total", self._total)
        stream = (is_stream, metadata.get("sender") if is_stream else None)
        if self._stream is None:
            self._stream = stream
            self._is_file = is_stream and total is not None
        if stream != self._stream or self._contradicts(start, total, data):
            self._foreign += 1
            return
        if not is_stream and "sequence" in metadata:
            self._losses.add(metadata.get("sender"), metadata["sequence"])
        self._total = total
        self._check = metadata.get("check", self._check)
        # A pipe has been given zeros in place of the bytes that come too late.
        late = max(0, self._shown - start) if self._is_pipe else 0
        if late <= len(data):
            self._write(start + late, data[late:])

    def _add_bits(self, bits: np.ndarray, frames_missing: int) -> None:
        """Append a raw frame, which need not be a whole number of bytes."""
        first_bit = self._raw_bits + frames_missing * len(bits)
        if first_bit > self._raw_bits:
            self._raw_gaps.append((self._raw_bits // 8, (first_bit - 1) // 8))
        start, earlier_bits = divmod(first_bit, 8)
        shared_byte = np.frombuffer(next(self._read(start, start + 1)), np.uint8)
        earlier = np.unpackbits(shared_byte)[:earlier_bits]
        self._write(start, np.packbits(np.concatenate([earlier, bits])).tobytes())
        self._raw_bits = first_bit + len(bits)

    def _write(self, start: int, data: bytes) -> None:
        end = start + len(data)
        with naming_errors(self.path):
            self._store.seek(start)
            while data:
                data = data[self._store.write(data) :]
        touching = self._touching(start, end)
        for low, high in self._ranges[touching]:
            start = min(start, low)
            end = max(end, high)
        self._ranges[touching] = [(start, end)]

    def _read(self, start: int, end: int) -> Iterator[bytes]:
        """The bytes in this range, in pieces. Those that have not arrived are zeros."""
        for first in range(start, end, _PIECE_BYTES):
            count = min(_PIECE_BYTES, end - first)
            self._store.seek(first)
            yield self._store.read(count).ljust(count, b"\0")

    def _touching(self, start: int, end: int) -> slice:
        first = bisect.bisect_left(self._ranges, start, key=lambda each: each[1])
        return slice(first, bisect.bisect_right(self._ranges, end, key=lambda each: each[0]))

    def _contradicts(self, start: int, total: int | None, data: bytes) -> bool:
        """Whether this packet is from another file. A repeat of the same file may fill gaps."""
        end = start + len(data)
        if total is not None and (self._total not in (None, total) or max(end, self._end) > total):
            return True
        for low, high in self._ranges[self._touching(start, end)]:
            first = max(low, start)
            last = min(high, end)
            if b"".join(self._read(first, last)) != data[first - start : last - start]:
                return True
        return False

    def gaps(self) -> list[str]:
        if self._raw_bits:
            return [f"{first}-{last}" for first, last in self._raw_gaps]
        size = self._size
        edges = [0, *(edge for each in self._ranges for edge in each), size]
        gaps = [f"{a}-{b - 1}" for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]
        return [*gaps, f"any from {size} on"] if self.is_stream and self._total is None else gaps

    def _is_mixed(self) -> bool:
        """Whether a complete stream fails its check.

        Senders of two files that begin alike have the same name, so only that check tells them
        apart.
        """
        if not self.has_every_byte or self._check is None:
            return False
        crc = 0
        for piece in self._read(0, self._end):
            crc = zlib.crc32(piece, crc)
        return whole_check(crc) != self._check

    def fault(self) -> str:
        """What is wrong with the file, if anything."""
        gaps = self.gaps()
        if len(gaps) > _NAMED_RANGES:
            # Keep the message readable, but never let it pass for complete.
            print("missing bytes:", *gaps, sep="\n", file=text_stream_beside(self.path))
            gaps[_NAMED_RANGES:] = [f"and {len(gaps) - _NAMED_RANGES} more ranges listed above"]
        faults = [f"missing bytes {', '.join(gaps)}"] if gaps else []
        if self._is_mixed():
            faults.append("the whole fails its check, so these are parts of different files")
        if self._losses.count:
            faults.append("some PDUs are missing")
        if self._foreign:
            faults.append(f"{self._foreign} packets of another file were left out")
        return "; ".join(faults)

    def _choose_path(self, is_good: bool) -> None:
        """Set `path`. A faulty file gets another name, rather than replace one that was there."""
        if is_good or self._is_pipe:
            self.path = self._wanted
        elif not self._saved and os.path.isfile(self._wanted):
            names = (f"{self._wanted}.partial{k or ''}" for k in itertools.count())
            self.path = next(name for name in names if not os.path.exists(name))

    def show(self) -> None:
        """While packets still come: pass on what has arrived, and save a stream that is whole.

        A repeat may yet fill a file's gaps. So a pipe gets a file only as far as its first gap.
        """
        if not self._is_file:
            self._show_until(self._raw_bits // 8 if self._raw_bits else self._end)
        elif self._is_pipe and self._ranges[0][0] == 0:
            self._show_until(self._ranges[0][1])
        if self.has_every_byte and not self._is_saved_whole and not self.fault():
            self._is_saved_whole = True
            self.save(is_good=True)

    def _show_until(self, end: int) -> None:
        if self._saved and end <= self._shown:
            return
        if not self._live:
            self._choose_path(is_good=False)
            self._live = open_output(self.path)
            self._saved = True
        for piece in self._read(self._shown, end):
            self._live.write(piece)
        self._live.commit()
        self._shown = end

    def save(self, is_good: bool) -> None:
        """Write the file, and set `path` to where it went."""
        if self._is_pipe:
            self._show_until(self._size)
        else:
            self._replace_file(is_good)
        if self._live:
            self._live.close()
            self._live = None

    def _replace_file(self, is_good: bool) -> None:
        earlier = self.path if self._saved else None
        self._choose_path(is_good)
        with PendingFile(self.path) as output:
            for low, high in self._ranges:
                output.file.seek(low)
                for piece in self._read(low, high):
                    output.write(piece)
                output.flush()
            output.file.truncate(self._size)
            output.commit()
        self._saved = True
        if earlier is not None and earlier != self.path:
            Path(earlier).unlink(missing_ok=True)
