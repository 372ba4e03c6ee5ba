# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV and RF64 captures: two channels are I and Q, and one is real samples.

libsndfile reads the format and decodes the samples. The chunks are walked here, because it believes
the header's length, and a recorder that was killed has not written one.
"""

import functools
import io
import re
import struct
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from .byte_source import ByteSource
from .samples import TO_THE_END, Recording, SampleType

_MAGIC = re.compile(rb"(RIFF|RF64|BW64)....WAVE", re.DOTALL)
_CHUNK = struct.Struct("<4sI")
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_PART_BYTES = {"PCM_U8": 1, "PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_IN_DS64 = 2**32 - 1
_MAX_FORMAT_BYTES = 1024
# In a pipe, what claims to be a longer chunk than this is taken for samples.
_MAX_TRAILING_BYTES = 2**26


def is_wav(source: ByteSource) -> bool:
    return bool(_MAGIC.match(source.peek(12)))


def _header(source: ByteSource) -> tuple[bytes, int]:
    """The format chunk, and the bytes of samples that the header states."""
    kept = {b"fmt ": b"", b"ds64": b""}
    source.skip(12)
    while len(head := source.read(_CHUNK.size)) == _CHUNK.size:
        name, size = _CHUNK.unpack(head)
        if name == b"data":
            long_size = kept[b"ds64"][8:16]
            if size == _IN_DS64:
                size = int.from_bytes(long_size, "little") if long_size else TO_THE_END
            return kept[b"fmt "], min(size, TO_THE_END)
        if name in kept and size <= _MAX_FORMAT_BYTES:
            kept[name] = source.read(size + size % 2)
        else:
            source.skip(size + size % 2)
    raise ValueError("the WAV file ends within its header, before any samples")


def _runs(source: ByteSource, stated: int, sample_bytes: int) -> Iterator[int]:
    """The stated samples, and all that follows them if that is not another chunk."""
    start = source.position
    whole = stated - stated % sample_bytes
    yield whole
    after = source.peek(stated - whole + 1 + _CHUNK.size)[stated - whole :]
    # Some writers leave out the byte that pads an odd length.
    for head in {after[: _CHUNK.size], after[stated % 2 :][: _CHUNK.size]}:
        if len(head) < _CHUNK.size:
            return
        name, size = _CHUNK.unpack(head)
        room = _MAX_TRAILING_BYTES if source.size is None else source.size - start - stated
        if _CHUNK_NAME.fullmatch(name) and size <= room:
            return
    warnings.warn(
        f"the WAV header states {stated // sample_bytes} samples, but more follow, as when a "
        "recorder is killed; reading to the end",
        stacklevel=1,
    )
    yield TO_THE_END


def _decode(layout: dict[str, Any], data: np.ndarray, out: np.ndarray) -> None:
    import soundfile

    with soundfile.SoundFile(io.BytesIO(data.data), format="RAW", endian="LITTLE", **layout) as raw:
        raw.buffer_read_into(out.data, "float32")


def open_wav(source: ByteSource) -> Recording:
    import soundfile

    form, stated = _header(source)
    body = b"WAVE" + _CHUNK.pack(b"fmt ", len(form)) + form + _CHUNK.pack(b"data", 0)
    try:
        info = soundfile.info(io.BytesIO(_CHUNK.pack(b"RIFF", len(body)) + body))
    except RuntimeError as error:
        cause = getattr(error, "error_string", error)
        raise ValueError(f"the WAV header cannot be read: {cause}") from None
    if info.subtype not in _PART_BYTES:
        raise ValueError(
            f"the WAV file is compressed ({info.subtype_info}); it must be PCM or float"
        )
    if info.channels > 2:
        raise ValueError(f"the WAV file has {info.channels} channels; it must have I and Q, or one")
    layout = {"samplerate": info.samplerate, "channels": info.channels, "subtype": info.subtype}
    size = info.channels * _PART_BYTES[info.subtype]
    decode = functools.partial(_decode, layout)
    kind = SampleType(f"{info.subtype} WAV", info.channels == 2, size, decode)
    return Recording(source, kind, _runs(source, stated, size), info.samplerate)
