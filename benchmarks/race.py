# SPDX-License-Identifier: GPL-3.0-or-later
"""The `receiver` block on `sdr-dense`, against GNU Radio's own packet receiver, `digital.ofdm_rx`.

Both read a file of packets that come back to back, and both have every core. They take turns.
Ours gets a new draw of CM1 for each packet, noise, and two radios' faults. `ofdm_rx` gets clean
BPSK, with its default carriers. Its speed depends much on the size of its packets, so it runs
twice: on packets as long as ours, and on packets of a usual size, which its default buffers hold.
"""

import itertools
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import captures
import numpy as np
import pmt
from gnuradio import blocks, digital, gr, uwb_sdp
from gnuradio.uwb_sdp.packets import frame_format
from gnuradio.uwb_sdp.packets.splitter import Splitter
from report import Row, print_table

_LINK = captures.DENSE
_USUAL_BYTES = 256
_PPM = (0, 8, 20, 50)
_NEARLY_ALL = 0.98
# The files are this long, so that a run takes about a second.
_OUR_SAMPLES = 2**24
_OFDM_SAMPLES = 2**22
_TURNS = 3
_TIMEOUT_S = 60
_LENGTH_TAG = "packet_len"
# Without this many samples between its frames, `ofdm_rx` loses one short packet in 25.
_OFDM_GAP = 16
# A packet must fit the buffers of `ofdm_rx`. Full ones need this many items, and more is slower.
_OFDM_BUFFER = 2**14


class Case(NamedTuple):
    """Packets of `size` bytes.

    target:        for our samples a second, over the peer's
    least_arrived: at each Eb/N0, the share of our packets that must arrive
    """

    size: int
    target: float
    least_arrived: dict[float, float]


_CASES = (
    Case(frame_format.capacity(_LINK, coded=False), 4, {10: 0.5, 15: _NEARLY_ALL, 25: _NEARLY_ALL}),
    Case(32, 2, {10: 0.9, 15: _NEARLY_ALL, 25: _NEARLY_ALL}),
)


class Recording(NamedTuple):
    samples: Path
    packets: list[bytes]


class Lap(NamedTuple):
    """One run of a receiver. Its data rate counts only the packets that arrived."""

    samples_per_s: float
    bits_per_s: float
    arrived_share: float
    wrong_packets: int


def _random_packets(size: int, count: int) -> list[bytes]:
    rng = np.random.default_rng(size)
    return [rng.bytes(size) for _ in range(count)]


def _our_recording(stem: Path, size: int, ebn0_db: float, ppm: float) -> Recording:
    count = round(_OUR_SAMPLES / (_LINK.air_time_s(size) * _LINK.sample_rate_hz))
    packets = _random_packets(size, count)
    splitter = Splitter(_LINK)
    frames = [bits for packet in packets for bits in splitter.pdu(packet)]
    return Recording(captures.write_frames(stem, _LINK, frames, ebn0_db, ppm).samples, packets)


def _ofdm_samples(packets: list[bytes]) -> np.ndarray:
    flowgraph = gr.top_block()
    sink = blocks.vector_sink_c()
    transmitter = digital.ofdm_tx(packet_length_tag_key=_LENGTH_TAG)
    transmitter.set_min_output_buffer(2 * _OFDM_BUFFER)
    flowgraph.connect(
        blocks.vector_source_b(list(b"".join(packets))),
        blocks.stream_to_tagged_stream(1, 1, len(packets[0]), _LENGTH_TAG),
        transmitter,
        sink,
    )
    uwb_sdp.run_flowgraph(flowgraph, _TIMEOUT_S)
    frames = np.array(sink.data(), np.complex64).reshape(len(packets), -1)
    return np.pad(frames, ((0, 0), (0, _OFDM_GAP))).ravel()


def _ofdm_recording(path: Path, size: int) -> Recording:
    count = _OFDM_SAMPLES // len(_ofdm_samples([bytes(size)]))
    packets = _random_packets(size, count)
    samples = _ofdm_samples(packets)
    # Its sync divides by the power, so the silence at both ends needs some noise: 40 dB down.
    padded = np.pad(samples / samples.std(), 2**13)
    noise = np.random.default_rng(0).standard_normal(2 * len(padded), np.float32)
    (padded + 0.01 / 2**0.5 * noise.view(np.complex64)).tofile(path)
    return Recording(path, packets)


def _lap(recording: Recording, flowgraph: gr.top_block, packets: Callable[[], list[bytes]]) -> Lap:
    """Time a flowgraph, and then compare its packets with those that were sent."""
    start = time.perf_counter()
    uwb_sdp.run_flowgraph(flowgraph, _TIMEOUT_S)
    seconds = time.perf_counter() - start
    received = packets()
    right = set(received) & set(recording.packets)
    return Lap(
        samples_per_s=recording.samples.stat().st_size / gr.sizeof_gr_complex / seconds,
        bits_per_s=8 * sum(map(len, right)) / seconds,
        arrived_share=len(right) / len(recording.packets),
        wrong_packets=len(received) - len(right),
    )


def _source(recording: Recording) -> blocks.file_source:
    return blocks.file_source(gr.sizeof_gr_complex, str(recording.samples))


def _our_lap(recording: Recording) -> Lap:
    flowgraph = gr.top_block()
    receiver = uwb_sdp.receiver(_LINK)
    store = blocks.message_debug()
    flowgraph.connect(_source(recording), receiver)
    flowgraph.msg_connect(receiver, "pdus", store, "store")

    def packets() -> list[bytes]:
        pdus = map(store.get_message, range(store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in pdus]

    return _lap(recording, flowgraph, packets)


def _ofdm_lap(recording: Recording) -> Lap:
    flowgraph = gr.top_block()
    sink = blocks.vector_sink_b()
    size = len(recording.packets[0])
    receiver = digital.ofdm_rx(packet_length_tag_key=_LENGTH_TAG)
    if size > _USUAL_BYTES:
        receiver.set_min_output_buffer(_OFDM_BUFFER)
    flowgraph.connect(_source(recording), receiver, sink)

    def packets() -> list[bytes]:
        data = bytes(sink.data())
        return [data[first : first + size] for first in range(0, len(data), size)]

    return _lap(recording, flowgraph, packets)


def _typical(laps: tuple[Lap, ...]) -> Lap:
    """The median rates, with the worst of the checks."""
    samples, bits, arrived, wrong = zip(*laps, strict=True)
    return Lap(statistics.median(samples), statistics.median(bits), min(arrived), max(wrong))


def _heat(ours: Recording, theirs: list[Recording]) -> list[Lap]:
    """Our typical lap, and then theirs on each recording."""
    turns = [(_our_lap(ours), *map(_ofdm_lap, theirs)) for _ in range(_TURNS)]
    return list(map(_typical, zip(*turns, strict=True)))


def _rates(lap: Lap) -> str:
    return (
        f"{lap.samples_per_s / 1e6:.1f} MS/s, {lap.bits_per_s / 1e6:.2f} Mb/s, "
        f"{lap.arrived_share:.1%} arrive"
    )


def _row(work: str, ours: Lap, least_arrived: float, peer: str, theirs: Lap, target: float) -> Row:
    have_arrived = ours.arrived_share >= least_arrived and theirs.arrived_share >= _NEARLY_ALL
    return Row(
        work,
        _rates(ours),
        f"{peer}: {_rates(theirs)}",
        ours.samples_per_s / theirs.samples_per_s,
        target,
        is_right=have_arrived and not (ours.wrong_packets or theirs.wrong_packets),
    )


def _heats(case: Case, folder: Path) -> Iterator[list[Row]]:
    """For each Eb/N0 and clock offset, a row beside each of the peer's two sizes."""
    peers = {
        f"`ofdm_rx`, {size} bytes": _ofdm_recording(folder / f"ofdm-{size}", size)
        for size in (case.size, _USUAL_BYTES)
    }
    for (ebn0_db, least), ppm in itertools.product(case.least_arrived.items(), _PPM):
        work = f"{case.size} bytes, {ebn0_db} dB, {ppm} ppm"
        recording = _our_recording(folder / "ours", case.size, ebn0_db, ppm)
        ours, *theirs = _heat(recording, list(peers.values()))
        print(f"{work}: {_rates(ours)}", file=sys.stderr)
        yield [
            _row(work, ours, least, peer, lap, case.target)
            for peer, lap in zip(peers, theirs, strict=True)
        ]


def rows() -> list[Row]:
    """It prints every heat, and returns the worst for each size of ours and of the peer's."""
    # Each of the OFDM blocks would report its new buffer.
    gr.logging().set_default_level(gr.log_levels.warn)
    with tempfile.TemporaryDirectory() as folder:
        races = [race for case in _CASES for race in zip(*_heats(case, Path(folder)), strict=True)]
    every = ((*row[:3], f"{row.ratio:.2f}") for row in itertools.chain(*races))
    print_table(("Packets", "Ours", "Peer", "Ratio of samples"), every)
    return [min(race, key=lambda row: (row.is_right, row.ratio)) for race in races]
