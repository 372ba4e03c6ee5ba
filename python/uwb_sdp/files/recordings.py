# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings and archives, and bare captures, read as a stream."""

import contextlib
import dataclasses
import json
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import sigmf
from sigmf import sigmffile

from .. import __version__, checks
from ..link.settings import LinkConfig
from ..packets.frame_format import FORMAT_VERSION, READABLE_VERSIONS

MAX_METADATA_BYTES = 2**24
_META, _DATA = ".sigmf-meta", ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_DATATYPE = re.compile(r"[cr](?:(?:f32|f64|[iu]32|[iu]16)_[lb]e|[iu]8(?:_[lb]e)?)")
_LINK_KEY, _VERSION_KEY = "uwb_sdp:link", "uwb_sdp:format_version"
_RECEIVER_SETTINGS = ("front_end", "slots", "lag_pulses", "window_phase")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error, lzma.LZMAError)


def file_pair(path: str | Path) -> tuple[Path, Path]:
    """The metadata and the data, given either or their common stem."""
    stem = str(path).removesuffix(_META).removesuffix(_DATA)
    return Path(stem + _META), Path(stem + _DATA)


def is_archive(path: str | Path) -> bool:
    return str(path).endswith(_ARCHIVES)


def metadata_for(link: LinkConfig) -> bytes:
    settings = {k: v for k, v in dataclasses.asdict(link).items() if k not in _RECEIVER_SETTINGS}
    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": "cf32_le" if link.is_complex else "rf32_le",
            "core:sample_rate": link.sample_rate_hz,
            "core:recorder": f"gr-uwb_sdp {__version__}",
            "core:extensions": [{"name": "uwb_sdp", "version": "1.0.0", "optional": True}],
            _VERSION_KEY: FORMAT_VERSION,
            _LINK_KEY: settings,
        }
    )
    recording.add_capture(0)
    recording.validate()
    return str(recording.dumps() + "\n").encode()


class Recording:
    """Samples of any SigMF type, as float32 or complex64."""

    def __init__(self, data: IO[bytes], size: int | None, metadata: dict[str, Any]) -> None:
        """`size` is None for a pipe."""
        header = metadata["global"]
        datatype = header.get("core:datatype")
        if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype):
            raise ValueError(
                f"the datatype {datatype!r} is not one of SigMF's, such as cf32_le, ci16_le or cu8"
            )
        if header.get("core:num_channels", 1) != 1:
            raise ValueError(f"core:num_channels is {header['core:num_channels']!r}; it must be 1")
        info = sigmffile.dtype_info(datatype)
        self.datatype, self.is_complex = datatype, bool(info["is_complex"])
        self._part, self._sample_bytes = np.dtype(info["component_dtype"]), info["sample_size"]
        self.link_settings = _link_settings(header, self.is_complex)
        self._data = data
        self._runs = self._locate_samples(metadata, size)

    def _locate_samples(self, metadata: dict[str, Any], size: int | None) -> list[list[int]]:
        """[bytes to skip, bytes of samples], around any headers that the captures declare."""
        if size is None:
            return [[0, 2**62]]
        captures = metadata.get("captures", [])
        if not isinstance(captures, list) or not all(isinstance(c, dict) for c in captures):
            raise ValueError("'captures' must be a list of objects")
        trailing = metadata["global"].get("core:trailing_bytes", 0)
        left = size - checks.integer("core:trailing_bytes", trailing, 0, size)
        runs, position = [[0, 0]], 0
        for capture in captures:
            if skip := checks.integer(
                "core:header_bytes", capture.get("core:header_bytes", 0), 0, size
            ):
                start = checks.integer(
                    "core:sample_start", capture.get("core:sample_start"), position, size
                )
                runs[-1][1] = (start - position) * self._sample_bytes
                left, position = left - skip - runs[-1][1], start
                runs.append([skip, 0])
        if left < 0 or left % self._sample_bytes:
            raise ValueError(
                f"the data is truncated: {size} bytes are not whole {self.datatype} samples"
            )
        if not left and not position:
            raise ValueError("it holds no samples")
        runs[-1][1] = left
        return runs

    def read_into(self, out: np.ndarray) -> int:
        """Returns the number of samples, which is 0 only at the end."""
        while self._runs and not self._runs[0][1]:
            del self._runs[0]
        if not self._runs:
            return 0
        run = self._runs[0]
        parts = out[: run[1] // self._sample_bytes].view(np.float32)
        stored = parts if self._part == parts.dtype else np.empty(len(parts), self._part)
        try:
            if run[0]:
                self._data.seek(run[0], 1)
            got = self._data.readinto(stored.view(np.uint8))  # type: ignore[attr-defined]
        except _DAMAGE as error:
            raise ValueError(f"the archive is damaged or truncated: {error}") from None
        if got % self._sample_bytes:
            raise ValueError("the data is truncated in the middle of a sample")
        run[:] = 0, run[1] - got
        if stored is not parts:
            self._convert(stored[: got // self._part.itemsize], parts)
        return int(got // self._sample_bytes)

    @np.errstate(all="ignore")
    def _convert(self, stored: np.ndarray, out: np.ndarray) -> None:
        out = out[: len(stored)]
        if self._part.kind == "u":
            # Flipping the top bit recentres exactly, where float32 would round 32-bit values.
            stored = (stored ^ (1 << 8 * stored.itemsize - 1)).astype(f"i{stored.itemsize}")
        out[:] = stored
        if self._part.kind != "f":
            out *= np.float32(2.0 ** (1 - 8 * stored.itemsize))


def _link_settings(header: dict[str, Any], is_complex: bool) -> dict[str, Any]:
    version = header.get(_VERSION_KEY, FORMAT_VERSION)
    if version not in READABLE_VERSIONS:
        raise ValueError(
            f"it has frame format {version!r}; this release reads up to {FORMAT_VERSION}"
        )
    settings = header.get(_LINK_KEY, {})
    if not isinstance(settings, dict):
        raise ValueError(f"'{_LINK_KEY}' must be an object")
    return {"profile": "sdr" if is_complex else "paper", **settings}


def _parse_metadata(file: IO[bytes]) -> dict[str, Any]:
    text = file.read(MAX_METADATA_BYTES + 1)
    if len(text) > MAX_METADATA_BYTES:
        raise ValueError(f"the metadata is larger than {MAX_METADATA_BYTES} bytes")
    try:
        metadata = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the metadata is not valid JSON: {error}") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
        raise ValueError("the metadata has no 'global' object")
    return metadata


def _open_pair(path: Path, stack: contextlib.ExitStack) -> Recording:
    meta_path, data_path = file_pair(path)
    if not meta_path.exists():
        if path.is_file():
            raise ValueError(f"it has no {_META} file; for bare samples give --format, as cf32_le")
        meta_path = path  # to name what the user typed
    with open(meta_path, "rb") as file:
        metadata = _parse_metadata(file)
    if dataset := metadata["global"].get("core:dataset"):
        if not isinstance(dataset, str):
            raise ValueError("core:dataset must be a file name")
        data_path = meta_path.parent / dataset
    return _open_samples(data_path, metadata, stack)


def _open_samples(path: Path, metadata: dict[str, Any], stack: contextlib.ExitStack) -> Recording:
    size = path.stat().st_size if path.is_file() else None
    return Recording(stack.enter_context(open(path, "rb")), size, metadata)


def _open_archive(path: Path, stack: contextlib.ExitStack) -> Recording:
    open_member: Any
    if path.suffix == ".zip":
        archive = stack.enter_context(zipfile.ZipFile(path))
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        open_member = archive.open
    else:
        tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        sizes = {member.name: member.size for member in tar if member.isfile()}
        open_member = tar.extractfile
    found = [
        name for name in sizes if name.endswith(_META) and not Path(name).name.startswith("._")
    ]
    if len(found) != 1:
        raise ValueError(f"the archive must hold one recording, not {len(found)}")
    data_name = found[0].removesuffix(_META) + _DATA
    if data_name not in sizes:
        raise ValueError(f"the archive has no {data_name}")
    metadata = _parse_metadata(open_member(found[0]))
    return Recording(open_member(data_name), sizes[data_name], metadata)


@contextlib.contextmanager
def open_recording(path: str | Path, datatype: str | None = None) -> Iterator[Recording]:
    """With a `datatype`, the file is bare samples. Archives are read in place, never unpacked."""
    with contextlib.ExitStack() as stack:
        try:
            if datatype and (is_archive(path) or str(path).endswith(_META)):
                raise ValueError("--format is for bare samples, and this is SigMF")
            if datatype:
                recording = _open_samples(
                    Path(path), {"global": {"core:datatype": datatype}}, stack
                )
            else:
                recording = (_open_archive if is_archive(path) else _open_pair)(Path(path), stack)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        except (*_DAMAGE, RuntimeError) as error:  # zipfile's word for encrypted or unsupported
            raise ValueError(f"{path}: the archive is damaged or truncated: {error}") from None
        yield recording
