# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as two real radios would make them, and `rx` on them."""

import contextlib
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import Emulator, noise_power
from gnuradio.uwb_sdp.channel.taps import SampledChannel
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.files import sigmf_files
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.link.waveform import Modulator
from gnuradio.uwb_sdp.packets.splitter import Splitter
from gnuradio.uwb_sdp.receiving.chain import Chain

SDR = uwb_sdp.link_config("sdr")
FRAME_SAMPLES, FRAME_BYTES = SDR.frame_blocks * SDR.block_samples, 604
TWO_RADIOS = uwb_sdp.Faults(clock_ppm=40, carrier_offset=0.01, dc_db=20)


class Capture(NamedTuple):
    meta: Path
    samples: Path
    frames: list[np.ndarray]  # the bits that were sent


def write(stem: Path, frames: int, ebn0_db: float, silent: bool = False) -> Capture:
    """Packets back to back, each through a new CM1 channel; or that noise alone."""
    source, modulator = ChannelSource("CM1"), Modulator(SDR)
    emulator = Emulator(SampledChannel(SDR, source.draw(0, 0)), [0], TWO_RADIOS)
    data = np.random.default_rng(0).bytes(frames * FRAME_BYTES)
    sent = list(Splitter(SDR, total_bytes=len(data)).stream(data))
    meta, samples = sigmf_files.file_pair(stem)
    meta.write_bytes(sigmf_files.metadata_for(SDR))
    with open(samples, "wb") as file:
        for draw, bits in enumerate(sent):
            emulator.set_channel(SampledChannel(SDR, source.draw(0, draw)))
            for piece in [*modulator.frame(bits), *[emulator.tail()] * (draw == frames - 1)]:
                clean, noise = emulator.propagate(piece)
                emulator.receive(clean * (not silent), noise, noise_power(SDR, ebn0_db)).tofile(
                    file
                )
    return Capture(meta, samples, [] if silent else sent)


def rx(capture: Capture, front_end: str) -> tuple[int, int]:
    """`uwb-sdp rx` without Python's start-up. Returns the frames found, and the good packets."""
    output, said = capture.meta.with_suffix(".out"), io.StringIO()
    output.unlink(missing_ok=True)
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        main.main(["rx", "--front-end", front_end, str(capture.meta), str(output)])
    if "no frame found" in said.getvalue():
        return 0, 0
    counts = re.search(r"(\d+) frames found.* (\d+) packets good", said.getvalue())
    if not counts:
        raise RuntimeError(said.getvalue())
    return int(counts[1]), int(counts[2])


def errors(capture: Capture, front_end: str) -> np.ndarray:
    """The wrong bits of each frame that was sent. One that is not found counts as guessed."""
    wrong = np.full(len(capture.frames), SDR.frame_bits // 2)
    chain = Chain(uwb_sdp.link_config("sdr", front_end=front_end))
    for reception in chain.receive([np.memmap(capture.samples, np.complex64, "r")]):
        number = round(reception.status["sample"] / FRAME_SAMPLES)
        bits = np.resize(reception.detection.symbols.ravel() > 0, SDR.frame_bits)
        wrong[number] = np.sum(bits != capture.frames[number])
    return wrong
