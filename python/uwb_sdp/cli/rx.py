# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp rx: a recording to a file."""

import argparse
import itertools
from pathlib import Path

import numpy as np

from ..files.output_files import PendingFile, refuse_overwriting
from ..files.received_file import ReceivedBits, ReceivedFile
from ..files.recordings import Recording, file_pair, open_recording
from ..link.settings import LinkConfig
from ..receiving.chain import Chain
from .options import link_from


def _link(args: argparse.Namespace, recording: Recording) -> LinkConfig:
    front_end = args.front_end or ("single" if args.detector == "threshold" else None)
    link = link_from(args, recording.link_settings, raw=args.raw, front_end=front_end)
    if link.is_complex != recording.is_complex:
        raise ValueError(
            f"{args.input} has {'complex' if recording.is_complex else 'real'} samples "
            f"({recording.datatype}), but profile '{link.profile}' needs {link.sample_type} ones"
        )
    return link


def _decode(
    args: argparse.Namespace,
    link: LinkConfig,
    recording: Recording,
    result: ReceivedBits | ReceivedFile,
) -> tuple[dict[str, int], str]:
    """Returns the receiver's counts, and a line that sums them up."""
    chain = Chain(link, args.detector, estimator=args.estimator, threads=args.threads)
    room = np.empty(chain.piece_samples, link.dtype)
    for reception in chain.receive(room[:n] for n in iter(lambda: recording.read_into(room), 0)):
        if reception.packet:
            result.add(*reception.packet)

    counts, reasons = chain.counts(), chain.delivery.damage
    summary = f"{counts['frames_found']} frames found, "
    if link.raw:
        return counts, summary + f"{counts['frames_cut']} cut short"
    summary += f"{counts['frames_damaged']} damaged"
    if reasons:
        summary += " (" + ", ".join(f"{count} {why}" for why, count in reasons.items()) + ")"
    return counts, summary + f", {counts['packets']} packets good, {counts['packets_lost']} lost"


def _beside(path: Path) -> Path:
    """A name that is free, for an incomplete file that must not replace a complete one."""
    names = (Path(f"{path}.partial{number or ''}") for number in itertools.count())
    return next(name for name in names if not name.exists())


def run(args: argparse.Namespace) -> int:
    refuse_overwriting(args.output, args.input, *file_pair(args.input))
    with open_recording(args.input, args.format) as recording, PendingFile(args.output) as output:
        link = _link(args, recording)
        result = ReceivedBits(output) if link.raw else ReceivedFile(output)
        counts, summary = _decode(args, link, recording, result)
        fault = result.finish()
        if not counts["packets"]:
            if link.raw and not output.path.exists():
                output.commit()
            nothing = f"no good packet ({summary})" if counts["frames_found"] else "no frame found"
            raise ValueError(f"{nothing} in {args.input}; do the link options match the sender's?")
        is_pdus = isinstance(result, ReceivedFile) and not result.is_stream
        if is_pdus and not fault and (counts["packets_lost"] or counts["frames_damaged"]):
            fault = "some PDUs are missing"
        if fault and output.path.is_file():
            output.path = _beside(output.path)
        output.commit()
    if fault:
        raise ValueError(f"{fault}; kept the rest in {output.path} ({summary})")
    print(f"wrote {output.path}: {summary}")
    return 0
