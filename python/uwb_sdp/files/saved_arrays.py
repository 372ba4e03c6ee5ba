# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples or correlator outputs, as NumPy, a circuit simulator or an oscilloscope saves them."""

import io
import os
from typing import NamedTuple

import numpy as np

from .. import checks
from . import time_column
from .byte_source import ByteSource
from .channel_files.names import meaning
from .channel_files.numbered_columns import split_name
from .samples import Recording, sample_type
from .text_tables import Dialect, Row, is_number, read_table

# Text, and what a pipe brings, is read whole. At these limits text takes about 2 GB of memory.
_MAX_READ_BYTES = 2**26
_MAX_LINES = 2**21
# Oscilloscopes write 9.9e37 for an overload.
_OVERLOAD = 1e30


class SavedArray(NamedTuple):
    """`values` is (rows, columns), without the columns of times and of row numbers."""

    values: np.ndarray
    times_s: np.ndarray | None


def _below_preamble(rows: list[Row], comments: list[Row]) -> tuple[Row | None, list[Row]]:
    """An instrument lists its settings first. Then come the columns' names, and perhaps units."""
    widths = [len(cells) for _, cells in rows[-3:]]
    width = max(widths, key=widths.count, default=0)
    firsts = (k for k, (_, cells) in enumerate(rows) if len(cells) == width and is_number(cells[0]))
    if (first := next(firsts, None)) is None:
        raise ValueError("it holds no rows of numbers")
    # numpy.savetxt writes its header as a comment.
    above = sorted(rows[:first] + [each for each in comments if each[0] < rows[first][0]])
    heads = [(line, cells) for line, cells in above[-2:] if len(cells) == width]
    if not heads:
        return None, rows[first:]
    names = [" ".join(parts) for parts in zip(*(cells for _, cells in heads), strict=True)]
    return (heads[-1][0], names), rows[first:]


def is_npy(source: ByteSource) -> bool:
    return source.peek(len(np.lib.format.MAGIC_PREFIX)) == np.lib.format.MAGIC_PREFIX


def _all_bytes(source: ByteSource) -> bytes:
    data = source.read(_MAX_READ_BYTES + 1)
    if len(data) > _MAX_READ_BYTES:
        raise ValueError(f"it has over {_MAX_READ_BYTES // 2**20} MB; save it as a .npy file")
    return data


def _read_npy(source: ByteSource) -> np.ndarray:
    """A file is mapped, so it may have any size."""
    is_file = source.size is not None and isinstance(source.name, (str, os.PathLike))
    data = None if is_file else io.BytesIO(_all_bytes(source))
    try:
        table = np.load(data) if data else np.lib.format.open_memmap(source.name, "r")
    except Exception as error:  # NumPy raises all sorts on a damaged file
        raise ValueError(f"it cannot be read as .npy: {error}") from None
    if table.dtype.kind not in "iufc" or table.ndim not in (1, 2) or not table.size:
        raise ValueError(f"it must be a row or a table of numbers, not {table.dtype} {table.shape}")
    return np.asarray(table).reshape(len(table), -1)


def _read_text(source: ByteSource) -> tuple[list[str], np.ndarray]:
    data = _all_bytes(source)
    if max(data.count(b"\n"), data.count(b"\r")) > _MAX_LINES:
        raise ValueError(f"it has over {_MAX_LINES} lines; save it as a .npy file")
    names, columns, _ = read_table(data, Dialect(_below_preamble))
    numeric = [k for k, column in enumerate(columns) if column.dtype.kind == "c"]
    table = np.column_stack([columns[k] for k in numeric])
    return [names[k] for k in numeric if names], table if table.imag.any() else table.real


def _check_values(table: np.ndarray) -> None:
    for part in (table.real, table.imag) if table.dtype.kind == "c" else (table,):
        checks.real_array("it", part)
        if max(float(part.max()), -float(part.min())) > _OVERLOAD:
            row = np.abs(part).max(axis=1).argmax() + 1
            raise ValueError(f"row {row} of its numbers is over {_OVERLOAD:g}, as from an overload")


def _by_number(columns: list[int], names: list[str]) -> list[int]:
    """Columns that differ only in a number go by it, since simulators list out10 before out2."""
    numbered = [parts for k in columns if names and (parts := split_name(names[k]))]
    if len(numbered) < len(columns) or len({series for series, _ in numbered}) > 1:
        return columns
    return [k for _, k in sorted(zip(numbered, columns, strict=True))]


def read(source: ByteSource) -> SavedArray:
    """Every column that only rises is left out. A simulator may repeat the time for each signal."""
    names, table = ([], _read_npy(source)) if is_npy(source) else _read_text(source)
    # Any capture is longer than it is wide.
    if not names and len(table) < table.shape[1]:
        table = table.T
    _check_values(table)
    times_s = None
    kept = []
    for k, column in enumerate(table.T):
        role, unit_ns = meaning(names[k] if names else "")
        if not time_column.is_rising(column):
            if role == "delay":
                raise ValueError(f"its column '{names[k]}' must rise; save a single run")
            kept.append(k)
        elif times_s is None and (role == "delay" or (np.diff(column) != 1).any()):
            times_s = column.real.astype(float) * (1e-9 * unit_ns if unit_ns else 1)
    kept = _by_number(kept, names)
    # A mapped file is not copied unless it must be.
    return SavedArray(table if kept == list(range(table.shape[1])) else table[:, kept], times_s)


class _Rows:
    """(rows, columns) as a file of float32, which is read in whole rows."""

    def __init__(self, values: np.ndarray) -> None:
        self._unread = values
        self._dtype = np.dtype(np.complex64 if values.dtype.kind == "c" else np.float32)
        self._row_bytes = values.shape[1] * self._dtype.itemsize
        self.size = len(values) * self._row_bytes

    def readinto(self, room: memoryview) -> int:
        rows, self._unread = np.split(self._unread, [len(room) // self._row_bytes])
        data = rows.astype(self._dtype).tobytes()
        room[: len(data)] = data
        return len(data)


def recording_of(values: np.ndarray, datatype: str, rate_hz: float | None = None) -> Recording:
    """The rows of (rows, columns) end to end, as samples of `datatype`: rf32_le or cf32_le."""
    rows = _Rows(values)
    return Recording(ByteSource(rows, rows.size), sample_type(datatype), rate_hz=rate_hz)


def open_samples(source: ByteSource) -> Recording:
    """One column is real or complex samples, and two are I and Q. Any times give the rate."""
    values, times_s = read(source)
    parts = values.shape[1] * (2 if values.dtype.kind == "c" else 1)
    if parts not in (1, 2):
        raise ValueError(
            f"beside any times it has {values.shape[1]} columns, where samples have one, or I and "
            "Q; for a correlator's outputs, give --outputs"
        )
    rate_hz = None
    if times_s is not None:
        if (step := time_column.even_step(times_s)) is None:
            values, step = time_column.evenly_spaced(times_s, values)
        # The times were rounded, so the last digits of their step mean nothing.
        rate_hz = float(f"{1 / step:.6g}")
    return recording_of(values, "cf32_le" if parts == 2 else "rf32_le", rate_hz)
