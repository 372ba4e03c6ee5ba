# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp tx: a file to a recording, or to bare samples on standard output."""

import argparse
import hashlib
import io
import math
import os
import select
import shutil
import stat
import time
from collections.abc import Iterator

import numpy as np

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
from ..link.settings import LinkConfig, link_config
from ..link.waveform import Bursts, Modulator
from ..packets import frame_format
from ..packets.splitter import Splitter
from ..packets.stream_sender import DEFAULT_MAX_WAIT_S, StreamSender
from .options import link_settings_from, with_room_for_packets
from .signals import WAIT_STEP_S

_READ_BYTES = 2**16


def _size_of(file: io.FileIO) -> int:
    """The bytes that are left to read, or 0 if that is not known."""
    status = os.fstat(file.fileno())
    return status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else 0


def _check_space(link: LinkConfig, size: int, coded: bool, output: Output) -> None:
    frames = size * 8 / link.frame_bits if link.raw else size / frame_format.capacity(link, coded)
    needed = math.floor(frames) * link.frame_blocks * link.block_samples * link.dtype.itemsize
    free = shutil.disk_usage(output.folder).free
    if needed > free:
        raise ValueError(
            f"{output.path}: no space on the disk: the recording needs {needed / 1e6:.0f} MB, "
            f"and {free / 1e6:.0f} MB are free"
        )


def _bursts(sender: StreamSender, file: io.FileIO) -> Bursts:
    while True:
        data = b""
        left_s = sender.wait_left_s()
        is_readable = select.select([file], [], [], WAIT_STEP_S if left_s is None else left_s)[0]
        if is_readable and not (data := file.read(_READ_BYTES)):
            break
        yield from sender.send(data, time.monotonic())
    yield from sender.finish()


def _waveform(
    args: argparse.Namespace, link: LinkConfig, file: io.FileIO, max_wait_s: float
) -> Iterator[memoryview]:
    """The samples for the input's bytes, as pieces of little-endian bytes."""
    modulator = Modulator(link)
    modulator.check_full_scale()
    splitter = Splitter(link, args.fec, _size_of(file) or None)
    is_empty = True
    for _, samples in _bursts(StreamSender(modulator, splitter, max_wait_s), file):
        is_empty = False
        yield samples.astype(link.dtype.newbyteorder("<"), copy=False).view(np.uint8).data
    if is_empty:
        raise ValueError(f"'{args.input}' is empty, so --raw has no bits to send")


def _to_pipe(args: argparse.Namespace, link: LinkConfig, file: io.FileIO) -> None:
    """A radio may be at the other end, so the bytes of a live input do not wait for a frame."""
    count = 0
    with Pipe(args.output) as pipe:
        if pipe.file.isatty():
            raise ValueError("the output is a terminal; pipe the samples on, or name a recording")
        for samples in _waveform(args, link, file, DEFAULT_MAX_WAIT_S):
            pipe.write(samples)
            count += len(samples) // link.dtype.itemsize
    datatype = sigmf_files.datatype_of(link)
    print(f"wrote {count} samples, as {datatype}", file=text_stream_beside(args.output))


def _to_recording(args: argparse.Namespace, link: LinkConfig, file: io.FileIO) -> None:
    """The same bytes give the same recording, however they come."""
    meta_path, data_path = sigmf_files.file_pair(args.output)
    count = 0
    digest = hashlib.sha512()
    with open_output(meta_path) as meta, open_output(data_path) as data:
        if not isinstance(data, Pipe):
            _check_space(link, _size_of(file), args.fec, data)
        for samples in _waveform(args, link, file, math.inf):
            data.write(samples)
            digest.update(samples)
            count += len(samples) // link.dtype.itemsize
        meta.write(sigmf_files.metadata_for(link, digest.hexdigest()))
        meta.flush()
        data.commit()
        meta.commit()
    print(f"wrote {count} samples to {data_path}")


def run(args: argparse.Namespace) -> int:
    settings = link_settings_from(args, raw=args.raw or None)
    link = with_room_for_packets(link_config(**settings), settings)
    if sigmf_files.is_archive(args.output):
        raise ValueError(f"tx writes a .sigmf-meta and .sigmf-data pair, not '{args.output}'")
    is_bare = descriptor_named(args.output) is not None
    is_standard_input = args.input == STANDARD_INPUT
    for path in [args.output] if is_bare else sigmf_files.file_pair(args.output):
        refuse_overwriting(path, "/dev/stdin" if is_standard_input else args.input)
    with io.FileIO(0 if is_standard_input else args.input, closefd=not is_standard_input) as file:
        (_to_pipe if is_bare else _to_recording)(args, link, file)
    return 0
