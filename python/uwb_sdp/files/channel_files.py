# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' channel files: taps or rays, as text, .npy, .npz or .mat. See docs/channels.md."""

import os
import warnings
import zipfile
from pathlib import Path

import numpy as np

from . import decaranging, matlab
from .channel_layouts import Loaded, from_generator, from_named, from_unnamed, role_of, without_text
from .text_tables import read_table

MAX_FILE_BYTES = 2**25
_BINARY = (".npy", ".npz", ".mat")
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", *_BINARY)


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The variables of a binary file, with sizes checked before any is read."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        return {"": np.array(np.lib.format.open_memmap(path, "r"))}
    if suffix == ".npz":
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES} bytes")
        with np.load(path, allow_pickle=False) as arrays:
            return dict(arrays)
    return matlab.read(path, MAX_FILE_BYTES)


def _read_text(data: bytes) -> list[Loaded]:
    if log := decaranging.text_of(data):
        return list(decaranging.responses(log))
    names, columns = read_table(data, lambda cell: role_of(cell) not in (None, "index"))
    if names:
        return from_named(list(zip(names, columns, strict=True)))
    numbered = without_text([(f"number {k}", values) for k, values in enumerate(columns, 1)])
    return from_unnamed(np.array([values for _, values in numbered]).T, is_text=True)


def _read_binary(path: Path) -> list[Loaded]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            arrays = _read_arrays(path)
    except Exception as error:  # NumPy and SciPy raise all sorts on a damaged file
        raise ValueError(f"it cannot be read as {path.suffix}: {error}") from None
    if {"t_ct", "h_ct"} <= set(arrays):
        return from_generator(arrays)
    # A saved workspace holds other things too, such as a sample rate.
    lists = {
        name: a for name, a in arrays.items() if a.size > 1 or role_of(name) == "gain"
    } or arrays
    if len(lists) == 1 and role_of(next(iter(lists))) not in ("delay", "imag"):
        if (
            any(role_of(name) == "delay" for name in arrays)
            and next(iter(lists.values())).size == 1
        ):
            return from_named(list(arrays.items()))
        return from_unnamed(next(iter(lists.values())))
    return from_named(list(lists.items()))


def _read_file(path: Path) -> list[Loaded]:
    try:
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it must be a regular file of at most {MAX_FILE_BYTES} bytes")
        with np.errstate(all="ignore"):
            is_binary = path.suffix.lower() in _BINARY
            return _read_binary(path) if is_binary else _read_text(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"channel file '{path}': {error}") from None


def _is_log(path: Path) -> bool:
    if path.suffix.lower() != ".log" or not path.is_file():
        return False
    with open(path, "rb") as file:
        return bool(decaranging.text_of(file.read(2**18)))


def read_channels(path: str | os.PathLike) -> list[Loaded]:
    """Every channel in a file, or in a folder's files in the order of their names."""
    place = Path(path)
    if not place.is_dir():
        return _read_file(place)
    logs = set(filter(_is_log, place.iterdir()))
    files = sorted({file for file in place.iterdir() if file.suffix.lower() in _SUFFIXES} | logs)
    if not files:
        raise ValueError(
            f"the folder '{place}' holds no {', '.join(_SUFFIXES)} files and no DecaRanging logs"
        )
    channels, skipped = [], []
    for file in files:
        try:
            channels += _read_file(file)
        except ValueError:
            # A data set of logs comes with tables of positions and labels.
            if not logs or file in logs:
                raise
            skipped.append(file.name)
    if skipped:
        warnings.warn(f"left out of '{place}', as not channels: {', '.join(skipped)}", stacklevel=1)
    return channels
