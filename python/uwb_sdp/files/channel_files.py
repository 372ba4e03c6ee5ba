# SPDX-License-Identifier: GPL-3.0-or-later
"""Users' channel files: taps or rays, as text, .npy, .npz or .mat. See docs/channels.md."""

import itertools
import os
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np

from ..channel.models import Channel, checked_gains
from . import matlab
from .text_tables import read_table

MAX_FILE_BYTES = 2**25
_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".mat")
_NS_PER_UNIT = {"ps": 1e-3, "ns": 1.0, "us": 1e3, "\u03bcs": 1e3, "ms": 1e6, "s": 1e9}
_DELAY = re.compile(r"(?:delays?|tau|time|t)(?: ?(?:in )?(ps|ns|us|\u03bcs|ms|s))?")
_ROLES = {
    "real": ("real", "re", "i", "real part", "gain real", "gain re"),
    "imag": ("imag", "im", "q", "imaginary", "imaginary part", "gain imag", "gain im"),
    "gain": ("gain", "gains", "tap", "taps", "h", "cir", "amplitude"),
    "offsets": ("offsets",),
    "index": ("", "index", "n", "sample", "unnamed 0"),
}

Loaded = Channel | np.ndarray


def _words(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.lower()).strip()


def _role(name: str) -> str | None:
    if _DELAY.fullmatch(_words(name)):
        return "delay"
    return next((role for role, names in _ROLES.items() if _words(name) in names), None)


def _vector(name: str, values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "iufc" or sum(length > 1 for length in values.shape) > 1:
        raise ValueError(f"'{name}' must be a list of numbers, not {values.dtype} {values.shape}")
    return values.ravel()


def _real(name: str, values: np.ndarray) -> np.ndarray:
    if values.imag.any():
        raise ValueError(f"{name} must be real numbers")
    return values.real.astype(float)


def _delays_ns(name: str, values: np.ndarray) -> np.ndarray:
    match = _DELAY.fullmatch(_words(name))
    if not match or not match[1]:
        raise ValueError(f"'{name}' has no unit; name it delay_ns (or delay_s, delay_us, delay_ps)")
    delays = _real("delays", values) * _NS_PER_UNIT[match[1]]
    if len(delays) and 0 < np.ptp(delays) < 1e-3:
        raise ValueError(f"the delays span {np.ptp(delays):.2g} ns; if seconds, name them delay_s")
    return delays


def _from_named(named: list[tuple[str, np.ndarray]]) -> list[Loaded]:
    found: dict[str, np.ndarray] = {}
    for name, values in named:
        role = _role(name)
        if role is None:
            raise ValueError(
                f"'{name}' is unknown; the names are delay_ns, gain, real, imag and tap"
            )
        if role in found:
            raise ValueError(f"'{name}' gives the {role} a second time")
        vector = _vector(name, values)
        found[role] = _delays_ns(name, vector) if role == "delay" else vector
    offsets, index = found.pop("offsets", None), found.pop("index", None)
    if len({len(values) for values in found.values()}) > 1:
        raise ValueError("the delays and gains differ in length")
    if set(found) - {"delay"} not in ({"gain"}, {"real"}, {"real", "imag"}):
        raise ValueError("it needs either a gain (or tap) column, or real and imag")
    gains = found["gain"] if "gain" in found else _real("real parts", found["real"])
    if "imag" in found:
        gains = gains + 1j * _real("imaginary parts", found["imag"])

    if offsets is None:
        offsets = np.array([0, len(gains)])
    edges = _real("offsets", offsets)
    if len(edges) < 2 or edges[0] or edges[-1] != len(gains) or not (np.diff(edges) >= 1).all():
        raise ValueError(f"it needs gains, and any offsets must rise from 0 to {len(gains)}")
    draws = [slice(int(a), int(b)) for a, b in itertools.pairwise(edges)]
    if "delay" in found:
        return [Channel(found["delay"][draw], gains[draw]) for draw in draws]
    if index is not None and (np.diff(index) != 1).any():
        raise ValueError("taps must be listed one for each sample, but the index skips some")
    return [checked_gains("taps", gains[draw]) for draw in draws]


def _from_unnamed(table: np.ndarray) -> list[Loaded]:
    if table.dtype.names:
        return _from_named([(name, table[name]) for name in table.dtype.names])
    table = np.squeeze(table)
    if table.ndim < 2 or table.dtype.kind not in "iufc":
        return _from_named([("taps", table)])
    if table.ndim == 2 and table.shape[1] == 2:
        if table[:, 1].imag.any() and not table[:, 0].imag.any():
            return _from_named([("delay_ns", table[:, 0]), ("gain", table[:, 1])])
        raise ValueError(
            "two unnamed columns may be delay and gain, or real and imaginary parts; "
            "name them delay_ns,gain or real,imag"
        )
    if table.ndim == 2 and table.shape[1] == 3 and (np.diff(table[:, 0].real) >= 0).all():
        return _from_named(list(zip(("delay_ns", "real", "imag"), table.T, strict=True)))
    raise ValueError(
        f"an unnamed table of shape {table.shape} is neither taps nor rows of rising delay_ns, "
        "real and imag; name its columns"
    )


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


def _read_file(path: Path) -> list[Loaded]:
    if not path.is_file() or path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"it must be a regular file of at most {MAX_FILE_BYTES} bytes")
    if path.suffix.lower() not in (".npy", ".npz", ".mat"):
        names, table = read_table(
            path.read_bytes(), lambda cell: _role(cell) not in (None, "index")
        )
        return (
            _from_named(list(zip(names, table.T, strict=True))) if names else _from_unnamed(table)
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            arrays = _read_arrays(path)
    except Exception as error:  # NumPy and SciPy raise all sorts on a damaged file
        raise ValueError(f"it cannot be read as {path.suffix}: {error}") from None
    # A saved workspace holds other things too, such as a sample rate.
    lists = {name: a for name, a in arrays.items() if a.size > 1 or _role(name) == "gain"} or arrays
    if len(lists) == 1 and _role(next(iter(lists))) not in ("delay", "imag"):
        if any(_role(name) == "delay" for name in arrays) and next(iter(lists.values())).size == 1:
            return _from_named(list(arrays.items()))
        return _from_unnamed(next(iter(lists.values())))
    return _from_named(list(lists.items()))


def read_channels(path: str | os.PathLike) -> list[Loaded]:
    """Every channel in a file, or in a folder's files in the order of their names."""
    place = Path(path)
    files = [place]
    if place.is_dir():
        files = sorted(file for file in place.iterdir() if file.suffix.lower() in _SUFFIXES)
        if not files:
            raise ValueError(f"the folder '{place}' holds no {', '.join(_SUFFIXES)} files")
    channels = []
    for file in files:
        try:
            with np.errstate(all="ignore"):
                channels += _read_file(file)
        except ValueError as error:
            raise ValueError(f"channel file '{file}': {error}") from None
    return channels
