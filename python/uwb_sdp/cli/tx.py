# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp tx: a file to a recording."""

import argparse
import math
import os
import shutil
import stat

import numpy as np
from gnuradio import gr

from ..blocks import run_flowgraph, transmitter
from ..blocks.runtime import adapters
from ..files import sigmf_files
from ..files.byte_source import STANDARD_INPUT
from ..files.output_files import PendingFile, refuse_overwriting
from ..link.settings import LinkConfig, link_config
from ..packets import frame_format
from .options import link_settings_from, with_room_for_packets


def _check_space(link: LinkConfig, size: int, coded: bool, output: PendingFile) -> None:
    frames = size * 8 / link.frame_bits if link.raw else size / frame_format.capacity(link, coded)
    needed = math.floor(frames) * link.frame_blocks * link.block_samples * link.dtype.itemsize
    free = shutil.disk_usage(output.folder).free
    if needed > free:
        raise ValueError(
            f"{output.path}: no space on the disk: the recording needs {needed / 1e6:.0f} MB, "
            f"and {free / 1e6:.0f} MB are free"
        )


def run(args: argparse.Namespace) -> int:
    settings = link_settings_from(args, raw=args.raw or None)
    link = with_room_for_packets(link_config(**settings), settings)
    if sigmf_files.is_archive(args.output):
        raise ValueError(f"tx writes a .sigmf-meta and .sigmf-data pair, not '{args.output}'")
    paths = sigmf_files.file_pair(args.output)
    is_standard_input = args.input == STANDARD_INPUT
    for path in paths:
        refuse_overwriting(path, "/dev/stdin" if is_standard_input else args.input)

    with (
        open(0 if is_standard_input else args.input, "rb", closefd=not is_standard_input) as file,
        PendingFile(paths[0]) as meta,
        PendingFile(paths[1]) as data,
    ):
        status = os.fstat(file.fileno())
        size = status.st_size - file.tell() if stat.S_ISREG(status.st_mode) else 0
        if link.raw and not file.peek(1):
            raise ValueError(f"'{args.input}' is empty, so --raw has no bits to send")
        _check_space(link, size, args.fec, data)
        meta.write(sigmf_files.metadata_for(link))
        meta.flush()

        order = link.dtype.newbyteorder("<")
        flowgraph = gr.top_block()
        flowgraph.connect(
            adapters.source(np.uint8, lambda room: file.readinto(room.data)),
            transmitter(link, coded=args.fec, total_bytes=size or None),
            adapters.sink(
                link.dtype, lambda items: data.write(items.astype(order, copy=False).data)
            ),
        )
        run_flowgraph(flowgraph)
        samples = data.file.tell() // link.dtype.itemsize
        data.commit()
        meta.commit()
    print(f"wrote {samples} samples to {paths[1]}")
    return 0
