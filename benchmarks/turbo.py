# SPDX-License-Identifier: GPL-3.0-or-later
"""Turbo decoding at its limits: the header, and frames that cannot be decoded."""

import collections
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from captures import DENSE, two_radios
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.link.frame_sizes import HEADER_SYMBOLS
from gnuradio.uwb_sdp.link.waveform import Modulator
from gnuradio.uwb_sdp.packets.splitter import Splitter
from report import Row, seconds

_PACKET_BYTES = 256
_RADIO_HZ = 2e6
_STREAM_FRAMES = 60
_HOPELESS_FRAMES = 100_000
_BATCH_FRAMES = 100


def _heard(frames: int, size: int, ebn0_db: float, is_garbled: bool, seed: int) -> np.ndarray:
    """Coded frames of `size` zero bytes, back to back, each through a new CM1 channel.

    A garbled frame has a right header and a random body.
    """
    rng = np.random.default_rng(seed)
    splitter = Splitter(DENSE, coded=True)
    modulator = Modulator(DENSE)
    pieces = []
    for draw in range(seed * frames, (seed + 1) * frames):
        (bits,) = splitter.pdu(bytes(size))
        if is_garbled:
            bits[HEADER_SYMBOLS:] = rng.integers(0, 2, len(bits) - HEADER_SYMBOLS)
        sent = np.concatenate(list(modulator.frame(bits)))
        pieces.append(uwb_sdp.propagate(DENSE, sent, "CM1", np.inf, draw=draw))
    clean = np.concatenate(pieces)
    return uwb_sdp.propagate(DENSE, clean, "flat", ebn0_db, seed=seed, faults=two_radios())


def _headers() -> Row:
    sent = 240
    frames = uwb_sdp.receive(DENSE, _heard(sent, _PACKET_BYTES, 2, False, 0), turbo_rounds=0).frames
    (bits,) = Splitter(DENSE, coded=True).pdu(bytes(_PACKET_BYTES))
    read = sum(
        frame.llrs.size == len(bits) and frame.status.get("reason", "bad CRC") == "bad CRC"
        for frame in frames
    )
    return Row("Headers at 2 dB", f"{read} read", f"{sent} sent", read / sent, 0.95)


def _stream(ebn0_db: float, is_garbled: bool) -> Row:
    samples = _heard(_STREAM_FRAMES, _PACKET_BYTES, ebn0_db, is_garbled, 0)
    source = blocks.vector_source_c(samples)
    counts = []

    def run(turbo_rounds: int) -> None:
        flowgraph = gr.top_block()
        receiver = uwb_sdp.receiver(DENSE, turbo_rounds=turbo_rounds)
        source.rewind()
        flowgraph.connect(source, receiver)
        uwb_sdp.run_flowgraph(flowgraph, 600)
        flowgraph.disconnect_all()
        counts.append(receiver.counts())

    with_turbo, without = (len(samples) / time for time in seconds(lambda: run(12), lambda: run(0)))
    return Row(
        f"`receiver` on {'garbled ' * is_garbled}frames at {ebn0_db} dB",
        f"{with_turbo / 1e6:.1f} MS/s ({without / 1e6:.1f} without turbo)",
        f"a radio at {_RADIO_HZ / 1e6:.0f} MS/s",
        with_turbo / _RADIO_HZ,
        1,
        all(each["frames_found"] >= 0.9 * _STREAM_FRAMES for each in counts),
    )


def rows() -> list[Row]:
    weak = [_stream(ebn0_db, False) for ebn0_db in (0, 1, 1.5, 2, 3, 4)]
    garbled = [_stream(ebn0_db, True) for ebn0_db in (2, 4, 15)]
    return [_headers(), *weak, *garbled]


def _outcomes(batch: int) -> collections.Counter[str]:
    """Garbled frames with the shortest body, from 2 to 29 dB."""
    warnings.simplefilter("ignore")
    got = uwb_sdp.receive(DENSE, _heard(_BATCH_FRAMES, 1, 2 + 3 * (batch % 10), True, batch))
    rounds = [frame.status["turbo_rounds"] for frame in got.frames]
    return collections.Counter(
        frames=np.count_nonzero(rounds), rounds=sum(rounds), packets=len(got.packets)
    )


def wrong_packets() -> list[Row]:
    # A few frames are missed or have an unreadable header, so some more are sent.
    batches = range(int(1.02 * _HOPELESS_FRAMES / _BATCH_FRAMES))
    with ProcessPoolExecutor() as pool:
        total = sum(pool.map(_outcomes, batches), collections.Counter())
    ours = f"{total['packets']} packets in {total['rounds']} rounds"
    ratio = total["frames"] / _HOPELESS_FRAMES
    return [
        Row("Hopeless frames", ours, f"{total['frames']} frames", ratio, 1, not total["packets"])
    ]
