# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp tx: a file, or the test pattern, to a recording or to bare samples on standard output."""

import argparse
import contextlib
import hashlib
import io
import math
import os
import select
import shutil
import stat
import time
from typing import NamedTuple

from .. import checks
from ..files import sigmf_files
from ..files.byte_source import STANDARD_INPUT
from ..files.output_files import (
    Output,
    Pipe,
    descriptor_named,
    open_output,
    refuse_overwriting,
    text_stream_beside,
)
from ..files.samples import SampleType, encoded, part_type, sample_type, sigmf_name
from ..link.settings import LinkConfig, idle_samples, link_config
from ..link.waveform import Bursts, Modulator
from ..packets import frame_format
from ..packets.pattern import Pattern
from ..packets.splitter import Splitter
from ..packets.stream_sender import DEFAULT_MAX_WAIT_S, StreamSender
from .options import link_settings_from, with_room_for_packets
from .signals import WAIT_STEP_S

_READ_BYTES = 2**16
# In whole numbers, a pulse must span this many steps. Rounding then leaves Eb/N0 above 20 dB.
_LEAST_STEPS = 4


class _Waveform(NamedTuple):
    """The bursts to send, and at least how many full frames they will be."""

    bursts: Bursts
    frames: int


def _sample_type(args: argparse.Namespace, modulator: Modulator) -> SampleType:
    link = modulator.link
    kind = sample_type(sigmf_name(args.format or sigmf_files.default_datatype(link)))
    if kind.is_complex != link.is_complex:
        cure = (
            "for a radio, give --profile sdr-dense"
            if kind.is_complex
            else "give a complex type, such as cs8"
        )
        raise ValueError(
            f"--format {args.format} does not hold {link.sample_type} samples, which profile "
            f"'{link.profile}' has; {cure}"
        )
    part = part_type(kind.name)
    least = _LEAST_STEPS * 2.0 ** (1 - 8 * part.itemsize)
    if part.kind != "f" and not least <= modulator.peak < 1:
        raise ValueError(
            f"amplitude {link.amplitude} gives peaks of {modulator.peak:.2g}, but --format "
            f"{args.format} needs them from {least:.2g} to below 1"
        )
    return kind


def _size_of(file: io.FileIO) -> int:
    """The bytes that are left to read, or 0 if that is not known."""
    status = os.fstat(file.fileno())
    return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else 0


def _bursts(name: str, sender: StreamSender, file: io.FileIO, size: int, is_raw: bool) -> Bursts:
    count = 0
    while True:
        data = b""
        left_s = sender.wait_left_s()
        is_readable = select.select([file], [], [], WAIT_STEP_S if left_s is None else left_s)[0]
        if is_readable and not (data := file.read(_READ_BYTES)):
            break
        count += len(data)
        if size and count > size:
            raise ValueError(f"'{name}' grew while it was read; to follow it, pipe it in")
        yield from sender.send(data, time.monotonic())
    if is_raw and not count:
        raise ValueError(f"'{name}' is empty, so --raw has no bits to send")
    yield from sender.finish()


def _of_file(
    args: argparse.Namespace, modulator: Modulator, file: io.FileIO, max_wait_s: float
) -> _Waveform:
    link = modulator.link
    size = _size_of(file)
    sender = StreamSender(modulator, Splitter(link, args.fec, size or None), max_wait_s)
    bits_a_frame = link.frame_bits if link.raw else 8 * frame_format.capacity(link, args.fec)
    return _Waveform(_bursts(args.input, sender, file, size, link.raw), 8 * size // bits_a_frame)


def _of_pattern(args: argparse.Namespace, modulator: Modulator) -> _Waveform:
    link = modulator.link
    if args.fec:
        raise ValueError("--pattern fills raw frames, so it takes no --fec")
    count = checks.integer("--pattern", args.pattern, 1, 2**32)
    return _Waveform(modulator.bursts(Pattern(link).frames(count), idle_samples(link)), count)


def _to_pipe(path: str, waveform: _Waveform, kind: SampleType) -> None:
    count = 0
    with Pipe(path) as pipe:
        if pipe.file.isatty():
            raise ValueError("the output is a terminal; pipe the samples on, or name a recording")
        for _, samples in waveform.bursts:
            pipe.write(encoded(kind, samples))
            count += len(samples)
    print(f"wrote {count} samples, as {kind.name}", file=text_stream_beside(path))


def _check_space(needed: int, output: Output) -> None:
    free = shutil.disk_usage(output.folder).free
    if needed > free:
        raise ValueError(
            f"{output.path}: no space on the disk: the recording needs {needed / 1e6:.0f} MB, "
            f"and {free / 1e6:.0f} MB are free"
        )


def _to_recording(path: str, link: LinkConfig, waveform: _Waveform, kind: SampleType) -> None:
    meta_path, data_path = sigmf_files.file_pair(path)
    count = 0
    digest = hashlib.sha512()
    with open_output(meta_path) as meta, open_output(data_path) as data:
        if not isinstance(data, Pipe):
            _check_space(waveform.frames * link.frame_samples * kind.size, data)
        for _, samples in waveform.bursts:
            stored = encoded(kind, samples)
            data.write(stored)
            digest.update(stored)
            count += len(samples)
        meta.write(sigmf_files.metadata_for(link, digest.hexdigest(), kind.name))
        meta.flush()
        data.commit()
        meta.commit()
    print(f"wrote {count} samples to {data_path}")


def _opened_input(name: str, outputs: list[str]) -> io.FileIO:
    is_standard_input = name == STANDARD_INPUT
    for path in outputs:
        refuse_overwriting(path, "/dev/stdin" if is_standard_input else name)
    return io.FileIO(0 if is_standard_input else name, closefd=not is_standard_input)


def run(args: argparse.Namespace) -> int:
    has_pattern = args.pattern is not None
    if has_pattern and args.output is not None:
        raise ValueError("--pattern FRAMES takes the place of IN, so give OUT alone")
    path = args.input if has_pattern else args.output
    settings = link_settings_from(args, raw=args.raw or has_pattern or None)
    link = with_room_for_packets(link_config(**settings), settings)
    if sigmf_files.is_archive(path):
        raise ValueError(f"tx writes a .sigmf-meta and .sigmf-data pair, not '{path}'")
    modulator = Modulator(link)
    modulator.check_full_scale()
    kind = _sample_type(args, modulator)
    is_bare = descriptor_named(path) is not None
    with contextlib.ExitStack() as stack:
        if has_pattern:
            waveform = _of_pattern(args, modulator)
        else:
            outputs = [path] if is_bare else list(map(str, sigmf_files.file_pair(path)))
            file = stack.enter_context(_opened_input(args.input, outputs))
            # A radio may be at a pipe's other end, so a live input's bytes do not wait for a frame.
            # A recording is the same however its bytes come.
            waveform = _of_file(args, modulator, file, DEFAULT_MAX_WAIT_S if is_bare else math.inf)
        if is_bare:
            _to_pipe(path, waveform, kind)
        else:
            _to_recording(path, link, waveform, kind)
    return 0
