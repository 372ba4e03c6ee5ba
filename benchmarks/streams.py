# SPDX-License-Identifier: GPL-3.0-or-later
"""The streaming blocks against GNU Radio's own, on every core that the process may use."""

import contextlib
import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
from gnuradio import analog, blocks, filter, gr, uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import Emulator, noise_power
from gnuradio.uwb_sdp.channel.taps import SampledChannel
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.files import recordings
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.link.waveform import Modulator
from gnuradio.uwb_sdp.packets.splitter import Splitter
from report import Row, seconds

SDR = uwb_sdp.link_config("sdr")
_FRAMES = 150
_FRAME_SAMPLES = SDR.frame_blocks * SDR.block_samples
_SAMPLES = _FRAMES * _FRAME_SAMPLES
_FRAME_BYTES = 604


def write_recording(
    stem: Path, frames: int, silent: bool = False, faults: uwb_sdp.Faults | None = None
) -> Path:
    """Packets back to back at 20 dB through a CM1 channel, or that noise alone."""
    channel = SampledChannel(SDR, ChannelSource("CM1").draw(0, 0))
    emulator, modulator = Emulator(channel, [0], faults), Modulator(SDR)
    data = np.random.default_rng(0).bytes(frames * _FRAME_BYTES)
    meta, samples = recordings.file_pair(stem)
    meta.write_bytes(recordings.metadata_for(SDR))
    with open(samples, "wb") as file:
        for bits in Splitter(SDR, total_bytes=len(data)).stream(data):
            for piece in modulator.frame(bits):
                clean, noise = emulator.propagate(piece)
                emulator.receive(clean * (not silent), noise, noise_power(SDR, 20)).tofile(file)
    return meta


def receive(meta: Path) -> str:
    """`uwb-sdp rx` without Python's start-up. Returns what it printed."""
    output, said = meta.with_suffix(".out"), io.StringIO()
    output.unlink(missing_ok=True)
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        main.main(["rx", str(meta), str(output)])
    return said.getvalue()


def _run(*chain: object, noise_into: object = None) -> None:
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    if noise_into:
        flowgraph.connect(analog.noise_source_f(analog.GR_GAUSSIAN, 0.1), (noise_into, 1))
    uwb_sdp.run_flowgraph(flowgraph, 600)


def _fir(path: Path) -> None:
    source = blocks.file_source(8, str(path))
    _run(source, filter.fir_filter_ccf(1, [1 / 17] * 17), blocks.null_sink(8))


def _row(work: str, times: list[float], peer: str, target: float, note: str = "") -> Row:
    ours, theirs = (f"{_SAMPLES / time / 1e6:.0f} MS/s" for time in times)
    return Row(work, ours + note, f"{peer} {theirs}", times[1] / times[0], target)


def _receiver(work: str, meta: Path, target: float) -> Row:
    times = seconds(lambda: receive(meta), lambda: _fir(recordings.file_pair(meta)[1]))
    said = receive(meta)
    if "no frame found" in said:
        return _row(work, times, "FIR", target, ", no frame")
    sent = np.frombuffer(np.random.default_rng(0).bytes(_FRAMES * _FRAME_BYTES), np.uint8)
    wrong = np.fromfile(meta.with_suffix(".out"), np.uint8) != sent
    good = _FRAMES - wrong.reshape(_FRAMES, -1).any(axis=1).sum()
    return _row(work, times, "FIR", target, f", {good} of {_FRAMES} packets without a bit error")


def _modulator(recording: Path) -> Row:
    data = list(np.random.default_rng(0).bytes(_FRAMES * _FRAME_BYTES))

    def ours() -> None:
        _run(blocks.vector_source_b(data), uwb_sdp.modulator(SDR), blocks.null_sink(8))

    return _row("`modulator`, `sdr`", seconds(ours, lambda: _fir(recording)), "FIR", 2)


def _emulator(recording: Path) -> Row:
    link = uwb_sdp.link_config(guard_symbols=64)
    rays = uwb_sdp.draw_channel("CM6", 0)
    taps = uwb_sdp.channel_taps(link, rays)[0].tolist()

    def source() -> tuple[object, object]:
        return blocks.file_source(4, str(recording)), blocks.head(4, _SAMPLES)

    def ours() -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            emulator = uwb_sdp.channel_emulator(link, rays, 20)
        _run(*source(), emulator, blocks.null_sink(4))

    def peer() -> None:
        adder = blocks.add_ff()
        _run(
            *source(), filter.fft_filter_fff(1, taps), adder, blocks.null_sink(4), noise_into=adder
        )

    work = f"`channel_emulator`, CM6, {len(taps)} taps"
    return _row(work, seconds(ours, peer, repeats=3), "FFT filter and noise", 1)


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        stem = Path(folder) / "recording"
        samples = recordings.file_pair(stem)[1]
        drift = uwb_sdp.Faults(clock_ppm=40, carrier_offset=0.01, dc_db=20)
        return [
            _receiver("`rx`, frames back to back", write_recording(stem, _FRAMES), 1),
            _receiver("`rx`, noise alone", write_recording(stem, _FRAMES, silent=True), 1),
            _receiver("`rx`, tracking 40 ppm", write_recording(stem, _FRAMES, faults=drift), 0),
            _modulator(samples),
            _emulator(samples),
        ]
