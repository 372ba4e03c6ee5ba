# SPDX-License-Identifier: GPL-3.0-or-later
"""The modulator and the emulator against GNU Radio's own, on every core."""

import tempfile
import warnings
from pathlib import Path

import captures
import numpy as np
from captures import SDR
from gnuradio import analog, blocks, filter, gr, uwb_sdp
from report import Row, seconds

_FRAMES = 200
_FRAME_BYTES = 604
_SAMPLES = _FRAMES * SDR.frame_samples


def _run(*chain: object, noise_into: object = None) -> None:
    flowgraph = gr.top_block()
    flowgraph.connect(*chain)
    if noise_into:
        flowgraph.connect(analog.noise_source_f(analog.GR_GAUSSIAN, 0.1), (noise_into, 1))
    uwb_sdp.run_flowgraph(flowgraph, 600)


def fir(path: Path) -> None:
    source = blocks.file_source(8, str(path))
    _run(source, filter.fir_filter_ccf(1, [1 / 17] * 17), blocks.null_sink(8))


def _row(work: str, times: list[float], peer: str, target: float, right: bool) -> Row:
    ours, theirs = (f"{_SAMPLES / time / 1e6:.0f} MS/s" for time in times)
    return Row(work, ours, f"{peer} {theirs}", times[1] / times[0], target, right)


def _modulator(recording: Path) -> Row:
    data = list(np.random.default_rng(0).bytes(_FRAMES * _FRAME_BYTES))

    def ours(sink: object, size: int) -> None:
        _run(blocks.vector_source_b(data[:size]), uwb_sdp.modulator(SDR), sink)

    times = seconds(lambda: ours(blocks.null_sink(8), len(data)), lambda: fir(recording))
    ours(sink := blocks.vector_sink_c(), 3 * _FRAME_BYTES - 1)
    right = b"".join(uwb_sdp.receive(SDR, sink.data()).packets) == bytes(
        data[: 3 * _FRAME_BYTES - 1]
    )
    return _row("`modulator`, `sdr`", times, "FIR", 2, right)


def _emulator(recording: Path) -> Row:
    link = uwb_sdp.link_config(guard_symbols=64)
    rays = uwb_sdp.draw_channel("CM6", 0)
    taps = uwb_sdp.channel_taps(link, rays)[0].tolist()

    def source() -> tuple[object, object]:
        return blocks.file_source(4, str(recording)), blocks.head(4, _SAMPLES)

    def emulator(ebn0_db: float) -> object:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return uwb_sdp.channel_emulator(link, rays, ebn0_db)

    def ours() -> None:
        _run(*source(), emulator(20), blocks.null_sink(4))

    def peer() -> None:
        adder = blocks.add_ff()
        _run(
            *source(), filter.fft_filter_fff(1, taps), adder, blocks.null_sink(4), noise_into=adder
        )

    _run(blocks.vector_source_f([1]), emulator(np.inf), sink := blocks.vector_sink_f())
    right = np.allclose(sink.data()[: len(taps)], taps, atol=1e-5)
    work = f"`channel_emulator`, CM6, {len(taps)} taps"
    return _row(work, seconds(ours, peer, repeats=3), "FFT filter and noise", 1, right)


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        noise = captures.write(Path(folder) / "noise", SDR, _FRAMES, None).samples
        return [_modulator(noise), _emulator(noise)]
