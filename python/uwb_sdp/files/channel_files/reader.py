# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' channel files: taps or rays, as text, .npy, .npz or .mat. See docs/channels.md."""

import os
import re
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...channel.models import Channel
from ..text_tables import read_table
from . import decaranging, matlab, numbered_columns
from .headers import CHANNEL_TABLES
from .layouts import Loaded, Named, Reading, from_generator, from_named, without_text
from .names import KNOWN, RATES, role_of
from .unnamed_tables import guessed, with_names
from .variables import Variables, channels_in

Columns = str | Sequence[str] | None

MAX_FILE_BYTES = 2**25
_BINARY = (".npy", ".npz", ".mat")
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", *_BINARY)


_STATEMENT = re.compile(
    r"([a-z][\w ()\[\]]*?) *[=:,;\t] *(\d[\d.]*(?:e[+-]?\d+)?) *([kmg]?hz|[pnum]?s)?\b"
)
_TOUCHSTONE = re.compile(
    rb"^\s*#\s*[kmg]?hz\s+[syzhg]\s+(db|ma|ri)\b", re.IGNORECASE | re.MULTILINE
)


class Told(NamedTuple):
    """What the user says that a file holds."""

    columns: list[str]
    variables: list[str]


def _names(parameter: str, given: Columns) -> list[str]:
    listed = given.split(",") if isinstance(given, str) else [] if given is None else given
    if not isinstance(listed, (list, tuple)) or not all(
        isinstance(n, str) and n.strip() for n in listed
    ):
        raise ValueError(f"{parameter} must be names with commas between them, not {given!r}")
    return [name.strip() for name in listed]


def _read_arrays(path: Path) -> Variables:
    """The variables of a binary file, with sizes checked before any is read."""
    suffix = path.suffix.lower()
    if suffix == ".npy":
        table = np.array(np.lib.format.open_memmap(path, "r"))
        return {name: [table[name]] for name in table.dtype.names or ()} or {"array": [table]}
    if suffix == ".npz":
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES} bytes")
        with np.load(path, allow_pickle=False) as arrays:
            return {name: [np.asarray(values)] for name, values in arrays.items()}
    return matlab.read(path, MAX_FILE_BYTES)


def _stated_rates(remarks: list[str], reading: Reading) -> Named:
    """The sample rates that remarks state, as in "# fs = 2 GHz"."""
    found = []
    for line in remarks:
        stated = [
            (f"{name.strip()} {unit}".strip(), value)
            for name, value, unit in _STATEMENT.findall(line)
        ]
        rates = [(n, np.array([float(v)])) for n, v in stated if role_of(n) in RATES]
        found += rates
        reading.left_out += [] if rates else ["lines of remarks"]
    return found


def _channels_in_table(
    header: list[str], columns: list[np.ndarray], told: list[str], reading: Reading
) -> list[Named]:
    """The named lists of each channel in a text table. `told` is what the user calls them."""
    if len(told) == len(columns):
        header = numbered_columns.numbered(told)
        told = []
    names = header or [f"column {k + 1}" for k in range(len(columns))]
    named = list(zip(names, columns, strict=True))
    if series := numbered_columns.series_in(header):
        return numbered_columns.channels_of(named, series, told, reading)
    if header and not told:
        return [named]
    table = np.array([values for _, values in without_text(named, reading)]).T
    if not told:
        return guessed(table, is_text=True)
    # Names may be for the rows, but not under a header, which says that the lists are columns.
    if header and table.shape[1] not in (1, len(told)):
        raise ValueError(f"columns gives {len(told)} names, but it has {len(columns)} columns")
    return with_names(table, told)


def _read_text(data: bytes, told: Told, reading: Reading) -> list[Loaded]:
    if told.variables:
        raise ValueError("it is text, so it has no variables; name its columns instead")
    if log := decaranging.text_of(data):
        if told.columns:
            raise ValueError("it is a DecaRanging log, so it has no columns to name")
        reading.used.append("the good receptions of a DecaRanging log")
        return list(decaranging.responses(log))
    names, columns, remarks = read_table(data, CHANNEL_TABLES)
    groups = _channels_in_table(names, columns, told.columns, reading)
    rates = _stated_rates(remarks, reading)
    return [
        each for group in groups for each in from_named(group + rates, reading, bool(told.columns))
    ]


def _read_binary(path: Path, told: Told, reading: Reading) -> list[Loaded]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variables = _read_arrays(path)
    except Exception as error:  # NumPy and SciPy raise all sorts on a damaged file
        raise ValueError(f"it cannot be read as {path.suffix}: {error}") from None
    if {"t_ct", "h_ct"} <= set(variables) and not any(told):
        for name in variables:
            (reading.used if name in ("t_ct", "h_ct", "np") else reading.left_out).append(name)
        return from_generator({name: arrays[0] for name, arrays in variables.items()})
    groups = channels_in(variables, told.variables, told.columns, reading)
    return [each for group in groups for each in from_named(group, reading, bool(told.columns))]


def _refuse_other_formats(path: Path) -> None:
    with open(path, "rb") as file:
        start = file.read(2**14)
    if start.startswith(b"\x89HDF") or path.suffix.lower() in (".h5", ".hdf5", ".hdf"):
        raise ValueError("it is HDF5, which is not read; save the channel as .npz, CSV or .mat -v7")
    if _TOUCHSTONE.search(start) or re.fullmatch(r"\.s\d+p", path.suffix.lower()):
        raise ValueError(
            "it is Touchstone, a frequency response; take the inverse FFT of S21, and save "
            "delay_ns,real,imag"
        )


def _read_file(path: Path, told: Told, reading: Reading) -> list[Loaded]:
    try:
        if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it must be a regular file of at most {MAX_FILE_BYTES} bytes")
        _refuse_other_formats(path)
        with np.errstate(all="ignore"):
            if path.suffix.lower() in _BINARY:
                return _read_binary(path, told, reading)
            return _read_text(path.read_bytes(), told, reading)
    except ValueError as error:
        raise ValueError(f"channel file '{path}': {error}") from None


def _is_log(path: Path) -> bool:
    if path.suffix.lower() != ".log" or not path.is_file():
        return False
    with open(path, "rb") as file:
        return bool(decaranging.text_of(file.read(2**18)))


def _read_folder(place: Path, told: Told, reading: Reading) -> list[Loaded]:
    logs = set(filter(_is_log, place.iterdir()))
    files = sorted({file for file in place.iterdir() if file.suffix.lower() in _SUFFIXES} | logs)
    if not files:
        raise ValueError(
            f"the folder '{place}' holds no {', '.join(_SUFFIXES)} files and no DecaRanging logs"
        )
    channels = []
    skipped = []
    for file in files:
        try:
            channels += _read_file(file, told, reading)
        except ValueError:
            # A data set of logs comes with tables of positions and labels.
            if not logs or file in logs:
                raise
            skipped.append(file.name)
    if skipped:
        warnings.warn(f"left out of '{place}', as not channels: {', '.join(skipped)}", stacklevel=1)
    reading.left_out += sorted(file.name for file in place.iterdir() if file not in files) + skipped
    return channels


def _listed(names: list[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:20]) + f" and {len(distinct) - 20} more" * (len(distinct) > 20)


def read_and_tell(
    path: str | os.PathLike, columns: Columns = None, variable: str | None = None
) -> tuple[list[Loaded], str, bool]:
    """Every channel in a file, or in a folder's files in the order of their names. Also one line on
    how they were read, and whether a variable or a column was left out."""
    place = Path(path)
    reading = Reading()
    told = Told(_names("columns", columns), _names("variable", variable))
    if unknown := [name for name in told.columns if not role_of(name)]:
        raise ValueError(f"columns must be among {KNOWN}, not '{unknown[0]}'")
    channels = (_read_folder if place.is_dir() else _read_file)(place, told, reading)
    kinds = ["rays" if isinstance(each, Channel) else "taps, one a sample" for each in channels]
    line = f"read '{path}' as {len(channels)} channel{'s' * (len(channels) > 1)} "
    line += f"of {_listed(kinds)}, from {_listed(reading.used)}"
    line += f"; left out: {_listed(reading.left_out)}" * bool(reading.left_out)
    passed_over = {"lines of remarks", "skip", *(os.listdir(place) if place.is_dir() else ())}
    return channels, " ".join(line.split()), bool(set(reading.left_out) - passed_over)


def read_channels(
    path: str | os.PathLike, columns: Columns = None, variable: str | None = None
) -> list[Loaded]:
    return read_and_tell(path, columns, variable)[0]
