# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings as two real radios would make them, and the receiver on them."""

import contextlib
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import Emulator, noise_power
from gnuradio.uwb_sdp.channel.taps import SampledChannel
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.files import sigmf_files
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.link.settings import LinkConfig
from gnuradio.uwb_sdp.link.waveform import Modulator
from gnuradio.uwb_sdp.packets import frame_format
from gnuradio.uwb_sdp.packets.splitter import Splitter
from gnuradio.uwb_sdp.receiving.chain import Chain

LINKS = {
    "`sdr`, `bank`": uwb_sdp.link_config("sdr"),
    "`sdr`, `wide`": uwb_sdp.link_config("sdr", front_end="wide"),
    "`sdr-dense`": uwb_sdp.link_config("sdr-dense"),
}
SDR, WIDE, DENSE = LINKS.values()


def two_radios(ppm: float = 8) -> uwb_sdp.Faults:
    return uwb_sdp.Faults(clock_ppm=ppm, carrier_offset=0.01, dc_db=20)


class Capture(NamedTuple):
    link: LinkConfig
    meta: Path
    samples: Path
    frames: list[np.ndarray]  # the bits that were sent

    @property
    def length(self) -> int:
        return self.samples.stat().st_size // 8


def write_frames(
    stem: Path,
    link: LinkConfig,
    sent: list[np.ndarray],
    ebn0_db: float | None,
    ppm: float = 8,
    channel: str = "CM1",
) -> Capture:
    """Frames back to back, each through a new draw of the channel; with no Eb/N0, noise alone."""
    source = ChannelSource(channel)
    modulator = Modulator(link)
    emulator = Emulator(SampledChannel(link, source.draw(0, 0)), [0], two_radios(ppm))
    meta, samples = sigmf_files.file_pair(stem)
    meta.write_bytes(sigmf_files.metadata_for(link))
    power = noise_power(link, ebn0_db or 20)
    with open(samples, "wb") as file:
        for draw, bits in enumerate(sent):
            emulator.set_channel(SampledChannel(link, source.draw(0, draw)))
            for piece in [*modulator.frame(bits), *[emulator.tail()] * (draw == len(sent) - 1)]:
                clean, noise = emulator.propagate(piece)
                emulator.receive(clean * bool(ebn0_db), noise, power).tofile(file)
    return Capture(link, meta, samples, sent if ebn0_db else [])


def write(
    stem: Path,
    link: LinkConfig,
    frames: int,
    ebn0_db: float | None,
    ppm: float = 8,
    channel: str = "CM1",
) -> Capture:
    """The same for a file that fills these frames."""
    data = np.random.default_rng(0).bytes(frames * frame_format.capacity(link, False))
    sent = list(Splitter(link, total_bytes=len(data)).stream(data))
    return write_frames(stem, link, sent, ebn0_db, ppm, channel)


def linked(capture: Capture, stem: Path) -> Capture:
    """The same files under another name, so that `rx` has an output of its own."""
    meta, samples = sigmf_files.file_pair(stem)
    for name, target in ((meta, capture.meta), (samples, capture.samples)):
        name.unlink(missing_ok=True)
        name.hardlink_to(target)
    return capture._replace(meta=meta, samples=samples)


def rx(capture: Capture) -> tuple[int, int]:
    """`uwb-sdp rx` without Python's start-up. Returns the frames found, and the good packets."""
    output = capture.meta.with_suffix(".out")
    said = io.StringIO()
    output.unlink(missing_ok=True)
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        main.main(["rx", "--front-end", capture.link.front_end, str(capture.meta), str(output)])
    if "no frame found" in said.getvalue():
        return 0, 0
    counts = re.search(r"(\d+) frames found.* (\d+) packets good", said.getvalue())
    if not counts:
        raise RuntimeError(said.getvalue())
    return int(counts[1]), int(counts[2])


def block(capture: Capture) -> tuple[int, int]:
    """The same for a File Source into the `receiver` block."""
    flowgraph = gr.top_block()
    receiver = uwb_sdp.receiver(capture.link)
    flowgraph.connect(blocks.file_source(8, str(capture.samples)), receiver)
    uwb_sdp.run_flowgraph(flowgraph, 600)
    return receiver.counts()["frames_found"], receiver.counts()["packets"]


WAYS = {"`rx`": rx, "`receiver`": block}


def errors(capture: Capture) -> np.ndarray:
    """The wrong bits of each frame that was sent. One that is not found counts as guessed."""
    link = capture.link
    wrong = np.full(len(capture.frames), link.frame_bits // 2)
    for reception in Chain(link).receive([np.memmap(capture.samples, link.dtype, "r")]):
        number = round(reception.status["sample"] / link.frame_samples)
        bits = np.resize(reception.detection.symbols.ravel() > 0, link.frame_bits)
        wrong[number] = np.sum(bits != capture.frames[number])
    return wrong
