# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples of a capture, of any stored type, as a stream of float32 or complex64."""

import functools
import re
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from sigmf import sigmffile

from .byte_source import ByteSource

TO_THE_END = 2**62
_DATATYPE = re.compile(r"[cr](?:(?:f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(?:_[lb]e)?)")


class SampleType(NamedTuple):
    """How a sample is stored, in `size` bytes.

    decode(bytes, out) writes floats with a full scale of 1. It is None if they are stored that way.
    """

    name: str
    is_complex: bool
    size: int
    decode: Callable[[np.ndarray, np.ndarray], None] | None


@np.errstate(all="ignore")
def _decode(part: np.dtype, data: np.ndarray, out: np.ndarray) -> None:
    stored = data.view(part)
    if part.kind == "u":
        # Flipping the top bit recentres exactly, where float32 would round 32-bit values.
        stored = (stored ^ (1 << 8 * part.itemsize - 1)).astype(f"i{part.itemsize}")
    out[:] = stored
    if part.kind != "f":
        out *= np.float32(2.0 ** (1 - 8 * part.itemsize))


@functools.cache
def part_type(datatype: str) -> np.dtype:
    """That of a real sample, or of a complex one's I and Q, in the SigMF type of this name."""
    return np.dtype(sigmffile.dtype_info(datatype)["component_dtype"])


def encoded(kind: SampleType, samples: np.ndarray) -> memoryview:
    """The bytes of float32 or complex64 samples, whose full scale of 1 becomes the type's own."""
    part = part_type(kind.name)
    values = samples.view(np.float32)
    if part.kind != "f":
        scale = 2.0 ** (8 * part.itemsize - 1)
        codes = np.clip(np.rint(scale * values.astype(float)), -scale, scale - 1)
        values = codes + scale * (part.kind == "u")
    return values.astype(part, copy=False).view(np.uint8).data


def sigmf_name(name: str) -> str:
    """SigMF's name for a type that SDR programs call cs8, fc32 or the like, in little-endian."""
    found = re.fullmatch(r"([cr])([fisu])(8|16|32|64)|([fsu])(c)(8|16|32|64)", name.lower())
    if not found:
        return "cf32_le" if name.lower() == "cfile" else name
    domain, kind, bits = found.group(1, 2, 3) if found[1] else found.group(5, 4, 6)
    return f"{domain}{kind.replace('s', 'i')}{bits}" + "_le" * (bits != "8")


def is_sample_type(name: str) -> bool:
    return bool(_DATATYPE.fullmatch(name))


def sample_type(datatype: object) -> SampleType:
    """The type that has this name in SigMF."""
    if not isinstance(datatype, str) or not is_sample_type(datatype):
        raise ValueError(
            f"the datatype {datatype!r} is not one of SigMF's, such as cf32_le, ci16_le or cu8"
        )
    info = sigmffile.dtype_info(datatype)
    part = part_type(datatype)
    decode = None if part == np.float32 else functools.partial(_decode, part)
    return SampleType(datatype, bool(info["is_complex"]), info["sample_size"], decode)


class Recording:
    """A capture's samples, which may lie in several runs with headers between them.

    `runs` yields the bytes in each run, after it has moved `source` to that run's start.
    """

    def __init__(
        self,
        source: ByteSource,
        kind: SampleType,
        runs: Iterable[int] = (TO_THE_END,),
        rate_hz: object = None,
        link_settings: dict[str, Any] | None = None,
    ) -> None:
        self.source = source
        self._kind = kind
        self._runs = iter(runs)
        self._left = 0
        self.datatype = kind.name
        self.is_complex = kind.is_complex
        self.dtype = np.dtype(np.complex64 if kind.is_complex else np.float32)
        is_rate = isinstance(rate_hz, (int, float)) and 1 < rate_hz <= 1e12
        self.rate_hz = float(rate_hz) if is_rate else None  # type: ignore[arg-type]
        profile = "sdr" if kind.is_complex else "paper"
        self.link_settings = {"profile": profile, **(link_settings or {})}
        self.states_link = bool(link_settings)

    def read_into(self, out: np.ndarray) -> int:
        """Returns the number of samples, which is 0 only at the end. Damage is a ValueError."""
        count = self._read_from_run(out)
        if not count:
            self.source.check_whole()
        return count

    def _read_from_run(self, out: np.ndarray) -> int:
        kind = self._kind
        while not self._left:
            if (left := next(self._runs, None)) is None:
                return 0
            self._left = left
        wanted = min(self._left, len(out) * kind.size)
        # What a live pipe has given must not wait for more.
        wanted = min(wanted, max(1, self.source.gather(wanted) // kind.size) * kind.size)
        data = np.empty(wanted, np.uint8) if kind.decode else out.view(np.uint8)[:wanted]
        got = self.source.read_into(data.data)
        self._left -= got
        if got < wanted:
            self._left = 0
            self._runs = iter(())
        count, spare = divmod(got, kind.size)
        if spare and not self.source.stop.is_set():
            warnings.warn(
                f"the capture is truncated in the middle of a {kind.name} sample; "
                f"its last {spare} bytes are left out",
                stacklevel=1,
            )
        if kind.decode and count:
            kind.decode(data[: got - spare], out[:count].view(np.float32))
        return count
