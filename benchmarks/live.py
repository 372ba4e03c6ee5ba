# SPDX-License-Identifier: GPL-3.0-or-later
"""The `receiver` block on a stream that comes at a radio's pace."""

import statistics
import time

import numpy as np
import pmt
from captures import DENSE, SDR, two_radios
from gnuradio import blocks, gr, uwb_sdp
from gnuradio.uwb_sdp.link.settings import LinkConfig, idle_samples
from report import Row

_RATE_HZ = 2e6
_SECONDS = 4
_MOST_CPU = 2
_LONGEST_DELAY_S = 0.06


def _cpu_share(sink: object) -> float:
    noise = np.random.default_rng(0).standard_normal(2**21, np.float32).view(np.complex64)
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_c(noise, True), blocks.throttle(8, _RATE_HZ), sink)
    flowgraph.start()
    time.sleep(1.5)  # until the buffers have been touched
    used = time.process_time()
    start = time.perf_counter()
    time.sleep(_SECONDS)
    share = (time.process_time() - used) / (time.perf_counter() - start)
    flowgraph.stop()
    flowgraph.wait()
    return share


def _idle_cost() -> Row:
    receivers = [uwb_sdp.receiver(SDR) for _ in range(3)]
    pairs = [(_cpu_share(blocks.null_sink(8)), _cpu_share(each)) for each in receivers]
    alone, total = map(statistics.median, zip(*pairs, strict=True))
    return Row(
        "`receiver` on noise at 2 MS/s",
        f"adds {total - alone:.1%} of a core: {total / alone - 1:.1f} times the peer's",
        f"source and throttle {alone:.1%}",
        alone / (total - alone),
        1 / _MOST_CPU,
        not any(each.counts()["frames_found"] for each in receivers),
    )


class _Stopwatch(gr.basic_block):
    def __init__(self) -> None:
        gr.basic_block.__init__(self, "stopwatch", None, None)
        self.times: list[float] = []
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.note)

    def note(self, _: object) -> None:
        self.times.append(time.perf_counter())


def _delay(link: LinkConfig, name: str, ebn0_db: float, sizes: tuple[int, ...]) -> Row:
    rng = np.random.default_rng(0)
    parts = [np.zeros(2**20, np.complex64)]
    ends = []
    for size in sizes * 15:
        parts.append(uwb_sdp.transmit(link, rng.bytes(size)))
        ends.append(sum(map(len, parts)) - idle_samples(link))
        parts.append(np.zeros(rng.integers(100_000, 200_000), np.complex64))
    samples = uwb_sdp.propagate(link, np.concatenate(parts), "CM1", ebn0_db, faults=two_radios())
    flowgraph = gr.top_block()
    receiver = uwb_sdp.receiver(link)
    stopwatch = _Stopwatch()
    flowgraph.connect(blocks.vector_source_c(samples), blocks.throttle(8, _RATE_HZ), receiver)
    flowgraph.msg_connect(receiver, "pdus", stopwatch, "in")
    flowgraph.start()
    start = time.perf_counter()
    time.sleep(len(samples) / _RATE_HZ)
    flowgraph.stop()
    flowgraph.wait()
    delays = [at - start - end / _RATE_HZ for at, end in zip(stopwatch.times, ends, strict=False)]
    return Row(
        f"A packet's delay from its end, {name}, 2 MS/s",
        f"{statistics.median(delays) * 1e3:.0f} ms, at most {max(delays) * 1e3:.0f} ms",
        f"a limit of {_LONGEST_DELAY_S * 1e3:.0f} ms",
        _LONGEST_DELAY_S / max(delays),
        1,
        len(delays) == len(ends),
    )


def rows() -> list[Row]:
    return [
        _idle_cost(),
        _delay(SDR, "`bank`", 22, (1, 604)),
        _delay(DENSE, "`sdr-dense`", 14, (20, 100)),
    ]
