# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a capture of any kind that `rx` reads. What it holds decides, before its name."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from . import gnuradio_meta, sigmf_files, wav
from .byte_source import open_bytes
from .samples import Recording, sample_type


def _open(path: Path, datatype: str | None, stack: contextlib.ExitStack) -> Recording:
    given = sample_type(datatype) if datatype else None
    if given and sigmf_files.is_sigmf(path):
        raise ValueError("--format is for bare samples, and this is SigMF")
    if sigmf_files.is_archive(path):
        return sigmf_files.open_archive(path, stack)
    meta_path = sigmf_files.file_pair(path)[0]
    if not given and (meta_path == path or meta_path.exists()):
        return sigmf_files.open_pair(meta_path, stack)

    source = open_bytes(path, stack)
    if source.size == 0:
        raise ValueError("it holds no samples")
    if wav.is_wav(source):
        return wav.open_wav(source)
    if gnuradio_meta.is_header(source):
        return gnuradio_meta.open_inline(source, given)
    if given:
        return Recording(source, given)
    detached = Path(f"{path}.hdr")
    if detached.is_file() and gnuradio_meta.is_header(headers := open_bytes(detached, stack)):
        return gnuradio_meta.open_detached(source, headers)
    raise ValueError(
        "it is not WAV or file_meta_sink's, and has no .sigmf-meta file; "
        "for bare samples give --format, as cf32_le"
    )


@contextlib.contextmanager
def open_recording(path: str | Path, datatype: str | None = None) -> Iterator[Recording]:
    """`datatype` is that of bare samples."""
    with contextlib.ExitStack() as stack:
        try:
            recording = _open(Path(path), datatype, stack)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        yield recording
