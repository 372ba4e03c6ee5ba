# SPDX-License-Identifier: GPL-3.0-or-later
"""uwb-sdp demo: a file through the whole chain, with the detectors `sdp` and `threshold`."""

import argparse
import hashlib
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

from ..blocks import channel_emulator, receiver, run_flowgraph, transmitter
from ..blocks.runtime import wire
from ..files.channel_source import ChannelSource
from ..link import settings as link_module
from ..link.settings import LinkConfig, changed, link_config
from ..packets.splitter import Splitter
from ..receiving.decision.detector_choice import front_end_for

_MAX_BYTES = 100_000


class _Tap:
    """A receiver, with sinks that keep all that it says."""

    def __init__(
        self, flowgraph: gr.top_block, signal: object, link: LinkConfig, detector: str
    ) -> None:
        self._frame_samples = link.frame_samples
        self.bits = blocks.vector_sink_b()
        self.status = blocks.message_debug()
        self.pdus = blocks.message_debug()
        block = receiver(link, detector, streams="bits")
        flowgraph.connect(signal, block, self.bits)
        flowgraph.msg_connect(block, "status", self.status, "store")
        flowgraph.msg_connect(block, "pdus", self.pdus, "store")

    def errors(self, sent: list[np.ndarray]) -> int:
        """A frame that was never found is a guess at every bit."""
        decided = [np.zeros_like(frame) for frame in sent]
        starts = [tag.offset for tag in self.bits.tags()]
        for k, bits in enumerate(np.split(np.array(self.bits.data(), np.uint8), starts)[1:]):
            frame = round(pmt.to_python(self.status.get_message(k))["sample"] / self._frame_samples)
            decided[frame][: len(bits)] = bits[: len(decided[frame])]
        return int(np.sum(np.concatenate(decided) != np.concatenate(sent)))

    def file(self) -> bytes:
        count = self.pdus.num_messages()
        return b"".join(wire.pdu_data(self.pdus.get_message(k)) for k in range(count))


def run(args: argparse.Namespace) -> int:
    path = Path(args.file or link_module.__file__)
    with open(path, "rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if not 0 < len(data) <= _MAX_BYTES:
        raise ValueError(f"the demo sends 1 to {_MAX_BYTES} bytes; tx and rx take any file")
    link = link_config(args.profile, front_end="wide")
    flowgraph = gr.top_block()
    channel = channel_emulator(
        link, "CM1", args.ebn0, seed=args.seed, draw=ChannelSource("CM1").typical_draw(args.seed)
    )
    sender = transmitter(link, total_bytes=len(data))
    flowgraph.connect(blocks.vector_source_b(list(data)), sender, channel)
    conventional = changed(link, front_end=front_end_for("threshold", link, "wide"), raw=True)
    plain = _Tap(flowgraph, channel, conventional, "threshold")
    ours = _Tap(flowgraph, channel, link, "sdp")

    print(
        f"Sending {path.name} ({len(data)} bytes) on the {link.profile} link "
        f"({link.data_rate_bps / 1e6:.3g} Mb/s)"
        f", through a typical CM1 channel at Eb/N0 = {args.ebn0:g} dB"
    )
    run_flowgraph(flowgraph, timeout_s=600)

    splitter = Splitter(link, total_bytes=len(data))
    sent = [*splitter.stream(data), *splitter.finish()]
    bits = sum(map(len, sent))
    for name, tap in (("threshold", plain), ("sdp", ours)):
        errors = tap.errors(sent)
        print(f"  {name:<9} BER {errors / bits:.2e}  ({errors} errors in {bits} bits)")
    if ours.file() != data:
        raise ValueError(f"only {len(ours.file())} of {len(data)} bytes arrived; raise --ebn0")
    print(f"File received intact (SHA-256 {hashlib.sha256(data).hexdigest()[:16]})")
    return 0
