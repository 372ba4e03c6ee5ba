# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings and archives. docs/uwb_sdp.sigmf-ext.md defines our extension."""

import contextlib
import dataclasses
import json
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

import sigmf

from .. import __version__, checks
from ..link.settings import LinkConfig
from ..packets.frame_format import FORMAT_VERSION, READABLE_VERSIONS
from .byte_source import ARCHIVE_DAMAGE, ByteSource, open_bytes
from .samples import TO_THE_END, Recording, sample_type

MAX_METADATA_BYTES = 2**24
_META = ".sigmf-meta"
_DATA = ".sigmf-data"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_EXTENSION = {"name": "uwb_sdp", "version": "1.1.0", "optional": True}
_HASH_KEY = "core:sha512"
_LINK_KEY = "uwb_sdp:link"
_VERSION_KEY = "uwb_sdp:format_version"
_RECEIVER_SETTINGS = ("front_end", "slots", "lag_pulses", "window_phase")


def file_pair(path: str | Path) -> tuple[Path, Path]:
    """The paths of the metadata and the data, from either one or from their common stem."""
    stem = str(path).removesuffix(_META).removesuffix(_DATA)
    return Path(stem + _META), Path(stem + _DATA)


def is_archive(path: str | Path) -> bool:
    return str(path).endswith(_ARCHIVES)


def is_sigmf(path: str | Path) -> bool:
    return is_archive(path) or str(path).endswith(_META)


def default_datatype(link: LinkConfig) -> str:
    return "cf32_le" if link.is_complex else "rf32_le"


def metadata_for(link: LinkConfig, sha512: str | None = None, datatype: str = "") -> bytes:
    """The text of a .sigmf-meta file. `sha512` is the data file's, in hexadecimal."""
    settings = {k: v for k, v in dataclasses.asdict(link).items() if k not in _RECEIVER_SETTINGS}
    recording = sigmf.SigMFFile(
        global_info={
            "core:datatype": datatype or default_datatype(link),
            "core:sample_rate": link.sample_rate_hz,
            "core:recorder": f"gr-uwb_sdp {__version__}",
            "core:extensions": [_EXTENSION],
            _VERSION_KEY: FORMAT_VERSION,
            _LINK_KEY: settings,
        }
    )
    if sha512:
        recording.set_global_field(_HASH_KEY, sha512)
    recording.add_capture(0)
    recording.validate()
    return str(recording.dumps() + "\n").encode()


def _objects(name: str, value: object) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
        raise ValueError(f"'{name}' must be a list of objects")
    return value


def _locate_samples(metadata: dict[str, Any], size: int, sample_bytes: int) -> list[list[int]]:
    """[bytes to skip, bytes of samples] for each run between the headers that captures declare."""
    header = metadata["global"]
    left = size - checks.integer(
        "core:trailing_bytes", header.get("core:trailing_bytes", 0), 0, size
    )
    captures = _objects("captures", metadata.get("captures", []))
    headed = [each for each in captures if each.get("core:header_bytes", 0) != 0]
    runs = [[0, 0]]
    position = 0
    if headed:
        position = checks.integer("core:offset", header.get("core:offset", 0), 0, 2**64)
        # Indices should be absolute. Those of a writer that counts from its own file start lower.
        if captures[0].get("core:sample_start") == 0:
            position = 0
    for capture in headed:
        skip = checks.integer("core:header_bytes", capture["core:header_bytes"], 0, 2**64)
        start = checks.integer(
            "core:sample_start", capture.get("core:sample_start"), position, 2**64
        )
        if (before := (start - position) * sample_bytes) >= left:
            break
        runs[-1][1] = before
        left = max(0, left - before - skip)
        position = start
        runs.append([skip, 0])
    runs[-1][1] = left
    return runs


def _skipping(source: ByteSource, runs: list[list[int]]) -> Iterator[int]:
    for skip, length in runs:
        source.skip(skip)
        yield length


def _check_extensions(header: dict[str, Any]) -> None:
    declared = header.get("core:extensions", [])
    if isinstance(declared, dict):
        # Before SigMF 1.0, this gave "optional" or a version for each name.
        declared = [{"name": name, "optional": True} for name in declared]
    for extension in _objects("core:extensions", declared):
        if extension.get("optional") is False and extension.get("name") != _EXTENSION["name"]:
            raise ValueError(
                f"it needs the SigMF extension {extension.get('name')!r}, which is not optional, "
                "and which this release does not know"
            )


def _link_settings(header: dict[str, Any]) -> dict[str, Any]:
    version = header.get(_VERSION_KEY, FORMAT_VERSION)
    if version not in READABLE_VERSIONS:
        raise ValueError(
            f"it has frame format {version!r}; this release reads up to {FORMAT_VERSION}"
        )
    settings = header.get(_LINK_KEY, {})
    if not isinstance(settings, dict):
        raise ValueError(f"'{_LINK_KEY}' must be an object")
    return settings


def _recording(source: ByteSource, metadata: dict[str, Any]) -> Recording:
    header = metadata["global"]
    _check_extensions(header)
    kind = sample_type(header.get("core:datatype"))
    if header.get("core:num_channels", 1) != 1:
        raise ValueError(f"core:num_channels is {header['core:num_channels']!r}; it must be 1")
    runs = _locate_samples(metadata, TO_THE_END if source.size is None else source.size, kind.size)
    if sum(length for _, length in runs) < kind.size:
        raise ValueError("it holds no samples")
    if header.get(_HASH_KEY):
        source.expect_sha512(str(header[_HASH_KEY]))
    rate_hz = header.get("core:sample_rate")
    return Recording(source, kind, _skipping(source, runs), rate_hz, _link_settings(header))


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


def _data_name(meta_name: str, metadata: dict[str, Any]) -> str:
    dataset = metadata["global"].get("core:dataset")
    if dataset and not isinstance(dataset, str):
        raise ValueError("core:dataset must be a file name")
    named = PurePosixPath(meta_name).parent / (dataset or "")
    return str(named) if dataset else meta_name.removesuffix(_META) + _DATA


def open_pair(meta_path: Path, stack: contextlib.ExitStack) -> Recording:
    with open(meta_path, "rb") as file:
        metadata = _parse_metadata(file)
    data_path = Path(_data_name(str(meta_path), metadata))
    if data_path.parent != meta_path.parent or data_path.name == "..":
        raise ValueError(
            f"core:dataset is {metadata['global']['core:dataset']!r}, but SigMF allows only the "
            "name of a file beside the metadata, with no folder"
        )
    return _recording(open_bytes(data_path, stack), metadata)


def _open_members(path: Path, stack: contextlib.ExitStack) -> Recording:
    members: dict[str, tuple[Any, int]]
    open_member: Any
    if path.suffix == ".zip":
        archive = stack.enter_context(zipfile.ZipFile(path))
        members = {each.filename: (each, each.file_size) for each in archive.infolist()}
        open_member = archive.open
    else:
        tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
        members = {each.name: (each, each.size) for each in tar if each.isfile()}
        open_member = tar.extractfile
    members = {str(PurePosixPath(name)): member for name, member in members.items()}
    found = [n for n in members if n.endswith(_META) and not Path(n).name.startswith("._")]
    if len(found) != 1:
        raise ValueError(f"the archive must hold one recording, not {len(found)}")
    metadata = _parse_metadata(open_member(members[found[0]][0]))
    # An archiver renames the data, and may leave core:dataset as it was.
    names = (_data_name(found[0], metadata), found[0].removesuffix(_META) + _DATA)
    if not (data := next((members[name] for name in names if name in members), None)):
        raise ValueError(f"the archive has no {names[0]}")
    return _recording(ByteSource(open_member(data[0]), data[1]), metadata)


def open_archive(path: Path, stack: contextlib.ExitStack) -> Recording:
    """Open a SigMF archive. It is read in place, and never unpacked."""
    try:
        return _open_members(path, stack)
    except (*ARCHIVE_DAMAGE, RuntimeError) as error:
        # zipfile raises RuntimeError for an archive that is encrypted or unsupported.
        raise ValueError(f"the archive is damaged or truncated: {error}") from None
