# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a capture of any kind that `rx` reads. What it holds decides, before its name."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from . import gnuradio_meta, saved_arrays, sigmf_files, wav
from .byte_source import STANDARD_INPUT, ByteSource, open_bytes, open_standard_input
from .samples import Recording, SampleType, is_sample_type, sample_type, sigmf_name

# gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_\d+_(\d+)_fc\.raw")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_FORMAT_CURE = "for bare samples give --format, as cf32, cs16, cs8 or cu8"


def _by_header(source: ByteSource, given: SampleType | None) -> Recording | None:
    """The capture, if it begins with a header that says what it holds."""
    if source.size == 0:
        raise ValueError("it holds no samples")
    if wav.is_wav(source):
        return wav.open_wav(source)
    if gnuradio_meta.is_header(source):
        return gnuradio_meta.open_inline(source, given)
    return None


def _open_standard_input(given: SampleType | None, stack: contextlib.ExitStack) -> Recording:
    source = open_standard_input(stack)
    if recording := _by_header(source, given):
        return recording
    if saved_arrays.is_npy(source):
        return saved_arrays.open_samples(source)
    if not source.peek(1):
        raise ValueError("it holds no samples")
    if not given:
        raise ValueError(f"it is not WAV or file_meta_sink's; {_FORMAT_CURE}")
    return Recording(source, given)


def _open_file(path: Path, given: SampleType | None, stack: contextlib.ExitStack) -> Recording:
    if given and sigmf_files.is_sigmf(path):
        raise ValueError("--format is for bare samples, and this is SigMF")
    if sigmf_files.is_archive(path):
        return sigmf_files.open_archive(path, stack)
    meta_path = sigmf_files.file_pair(path)[0]
    if not given and (meta_path == path or meta_path.exists()):
        return sigmf_files.open_pair(meta_path, stack)

    source = open_bytes(path, stack)
    if recording := _by_header(source, given):
        return recording
    is_text = not given and path.suffix.lower() in _TEXT_SUFFIXES
    if is_text or saved_arrays.is_npy(source):
        return saved_arrays.open_samples(source)
    gqrx = _GQRX.search(path.name)
    rate_hz = float(gqrx[1]) if gqrx else None
    if given:
        return Recording(source, given, rate_hz=rate_hz)
    detached = Path(f"{path}.hdr")
    if detached.is_file() and gnuradio_meta.is_header(headers := open_bytes(detached, stack)):
        return gnuradio_meta.open_detached(source, headers)
    if is_sample_type(named := sigmf_name("cf32" if gqrx else path.suffix[1:])):
        return Recording(source, sample_type(named), rate_hz=rate_hz)
    raise ValueError(
        f"it is not WAV, .npy, CSV or file_meta_sink's, and has no .sigmf-meta file; {_FORMAT_CURE}"
    )


def name_of(path: str | Path) -> str:
    """What a message calls the capture."""
    return "standard input" if path == STANDARD_INPUT else str(path)


@contextlib.contextmanager
def _naming(path: str | Path) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{name_of(path)}: {error}") from None


def read_saved_array(path: str | Path) -> saved_arrays.SavedArray:
    """A .npy file, or else a text table, whatever its name."""
    with contextlib.ExitStack() as stack, _naming(path):
        is_piped = path == STANDARD_INPUT
        source = open_standard_input(stack) if is_piped else open_bytes(Path(path), stack)
        return saved_arrays.read(source)


@contextlib.contextmanager
def open_recording(path: str | Path, datatype: str | None = None) -> Iterator[Recording]:
    """Open a capture. `datatype` is the type of its samples, if it has no header to say that."""
    with contextlib.ExitStack() as stack:
        with _naming(path):
            given = sample_type(sigmf_name(datatype)) if datatype else None
            if path == STANDARD_INPUT:
                recording = _open_standard_input(given, stack)
            else:
                recording = _open_file(Path(path), given, stack)
        yield recording
