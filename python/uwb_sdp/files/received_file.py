# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a file together from the packets that arrive, and knows what is missing."""

import bisect
import itertools
import tempfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..packets.frame_format import whole_check
from ..packets.losses import Losses
from .output_files import PendingFile

_NAMED_RANGES = 50
_PIECE_BYTES = 2**20


class ReceivedFile:
    """Collects packets in a temporary file. Nothing appears at `path` before `show` or `save`.

    A stream's packets go to their offsets, with zeros in the gaps. PDUs are appended, and so are
    the bits of raw frames.
    """

    def __init__(self, path: str | Path) -> None:
        self._wanted = Path(path)
        self.path = self._wanted
        # A path that cannot be written should fail now, and not after the reception.
        with PendingFile(path) as trial:
            self._store = tempfile.TemporaryFile(buffering=0, dir=trial.folder)  # noqa: SIM115
        self._saved = False
        self._live: PendingFile | None = None
        self._shown = 0
        # These bytes have arrived. The ranges are sorted, and neither touch nor overlap.
        self._ranges: list[tuple[int, int]] = []
        self._total: int | None = None
        self._check: int | None = None
        # This says whether the packets are those of a stream, and from which sender.
        self._stream: tuple[bool, int | None] | None = None
        self._foreign = 0
        self.packets = 0
        self._losses = Losses()
        self._spare_bits = np.zeros(0, np.uint8)

    def __del__(self) -> None:
        if hasattr(self, "_store"):
            self._store.close()
        if live := getattr(self, "_live", None):
            live.__exit__()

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

    def for_another_reading(self) -> "ReceivedFile":
        """This same file, made ready for the same packets to come again."""
        self._foreign = 0
        return self

    def add(self, metadata: dict[str, Any], data: bytes) -> None:
        self.packets += 1
        if "bits" in metadata:
            self._add_bits(np.unpackbits(np.frombuffer(data, np.uint8), count=metadata["bits"]))
            return
        is_stream = "offset" in metadata
        start = metadata.get("offset", self._end)
        total = metadata.get("total", self._total)
        stream = (is_stream, metadata.get("sender") if is_stream else None)
        self._stream = self._stream or stream
        if stream != self._stream or self._contradicts(start, total, data):
            self._foreign += 1
            return
        if not is_stream and "sequence" in metadata:
            self._losses.add(metadata.get("sender"), metadata["sequence"])
        self._total = total
        self._check = metadata.get("check", self._check)
        self._write(start, data)

    def _add_bits(self, new: np.ndarray) -> None:
        """Append a raw frame, which need not be a whole number of bytes."""
        start = self._end - bool(len(self._spare_bits))
        bits = np.concatenate([self._spare_bits, new])
        self._write(start, np.packbits(bits).tobytes())
        self._spare_bits = bits[len(bits) - len(bits) % 8 :]

    def _write(self, start: int, data: bytes) -> None:
        end = start + len(data)
        try:
            self._store.seek(start)
            while data:
                data = data[self._store.write(data) :]
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        touching = self._touching(start, end)
        for low, high in self._ranges[touching]:
            start = min(start, low)
            end = max(end, high)
        self._ranges[touching] = [(start, end)]

    def _read(self, start: int, end: int) -> Iterator[bytes]:
        for first in range(start, end, _PIECE_BYTES):
            self._store.seek(first)
            yield self._store.read(min(_PIECE_BYTES, end - first))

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
        size = self._end if self._total is None else self._total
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
            print("missing bytes:", *gaps, sep="\n")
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
        if is_good:
            self.path = self._wanted
        elif not self._saved and self._wanted.is_file():
            names = (Path(f"{self._wanted}.partial{k or ''}") for k in itertools.count())
            self.path = next(name for name in names if not name.exists())

    def show(self) -> None:
        """While packets still come: add the new PDUs to `path`, or write a stream that is whole."""
        if self.is_stream and not (self.has_every_byte and not self.fault()):
            return
        self._show_until(self._end - bool(len(self._spare_bits)))

    def _show_until(self, end: int) -> None:
        if not self._live:
            self._choose_path(self.is_stream)
            self._live = PendingFile(self.path)
            self._saved = True
        for piece in self._read(self._shown, end):
            self._live.write(piece)
        self._live.commit()
        self._shown = end

    def save(self, is_good: bool) -> None:
        """Write the file, and set `path` to where it went."""
        # A pipe or a device takes each byte only once.
        if self._live and not self.path.is_file():
            self._show_until(self._end)
            return
        earlier = self.path if self._saved else None
        self._choose_path(is_good)
        with PendingFile(self.path) as output:
            for low, high in self._ranges:
                output.file.seek(low)
                for piece in self._read(low, high):
                    output.write(piece)
                output.flush()
            output.file.truncate(self._end if self._total is None else self._total)
            output.commit()
        self._saved = True
        if earlier not in (None, self.path):
            Path(str(earlier)).unlink(missing_ok=True)
