# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver's status to running figures."""

import contextlib
import math
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .. import checks
from ..link.settings import LinkConfig, checked_link
from ..receiving.readings import AVERAGED, Figures, Readings
from ..receiving.tally import COUNTS
from .runtime import wire
from .runtime.complaints import Complaints
from .runtime.core import Core
from .runtime.hier import Hier

_PORT = "status"
# The scheduler calls a source that had nothing to give again after this long, or at a message.
# So the block waits for the rest on its own.
_SCHEDULER_S = 0.25
# A Number Sink takes nothing until it has a whole vector of floats, and the widest has this many.
_ITEMS_A_READING = 16


def _status_from(message: Any) -> dict[str, Any]:
    status = wire.from_dict(message)
    if not status.keys() & {"crc_ok", "bits"}:
        raise ValueError("it is not a receiver's status")
    for key in status.keys() & {*AVERAGED, *COUNTS, "crc_ok", "bit_errors"}:
        if not isinstance(status[key], (int, float)) or not math.isfinite(status[key]):
            raise ValueError(f"its {key} is not a number")
    return status


class _Core(Core):
    def __init__(self, link: LinkConfig | None, interval_s: float, prints: bool) -> None:
        Core.__init__(self, "link_meter", None, [np.float32] * len(Figures._fields), items=2**12)
        self.set_output_multiple(_ITEMS_A_READING)
        self.handle(_PORT, _Core.handle_status)
        # GNU Radio's own handler would end the block before its last reading.
        self.set_msg_handler(pmt.intern("system"), _Core.handle_end)
        self._interval_s = interval_s
        self._prints = prints
        self._complaints = Complaints(self.label)
        self._dropped = 0
        self._due_at = 0.0
        self._has_ended = False
        self.readings = Readings(link, time.monotonic())
        self.figures = Figures()

    def start(self) -> bool:
        self.readings.restart(time.monotonic())
        self._due_at = time.monotonic() + self._interval_s
        self._has_ended = False
        return super().start()

    def stop(self) -> bool:
        self._take_waiting()
        if self.readings.has_news:
            self._read()
        self._say(f"in all: {self.readings.tally.summary()}")
        return super().stop()

    def handle_status(self, message: Any) -> None:
        try:
            self.readings.add(_status_from(message), time.monotonic())
        except ValueError as error:
            self._dropped += 1
            self._complaints.make("dropped", f"dropped a message ({self._dropped} so far): {error}")

    def handle_end(self, message: Any) -> None:
        self._has_ended = True

    def _take_waiting(self) -> None:
        for _ in range(self.nmsgs(pmt.intern(_PORT))):
            self.handle_status(self.delete_head_nowait(pmt.intern(_PORT)))

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._has_ended:
            self._take_waiting()
            if not self.readings.has_news:
                return int(gr.WORK_DONE.value)
        elif self._due_at - time.monotonic() > _SCHEDULER_S:
            return 0
        else:
            self._wait_until_due()
        self._read()
        for output, value in zip(outputs, self.figures, strict=True):
            output[:_ITEMS_A_READING] = value
        return _ITEMS_A_READING

    def _wait_until_due(self) -> None:
        time.sleep(max(0.0, self._due_at - time.monotonic()))
        self._take_waiting()
        # After a stall, the readings that were missed are not made up for.
        self._due_at = max(self._due_at, time.monotonic() - self._interval_s / 2) + self._interval_s

    def _read(self) -> None:
        self.figures, line = self.readings.read(time.monotonic())
        self._say(line)

    def _say(self, line: str) -> None:
        # The terminal may be gone.
        with contextlib.suppress(OSError):
            if self._prints:
                print(line, flush=True)


class link_meter(Hier):
    """Turns a receiver's status into running figures, and says when nothing arrives.

    In:  the "status" of one `receiver` or `sdp_equalizer`.
    Out: six streams of floats, which need no connection. A reading is of the frames since the
         last one. It comes as 16 equal items, since a Number Sink takes no fewer.
         0: the level, in dBFS
         1: Eb/N0, in dB, on the dense links
         2: frames a second, by this computer's clock
         3: the packet error rate. With the pattern, a packet is a frame without a wrong bit.
         4: the bit error rate, if the receiver counts the pattern
         5: the share of the samples that are clipped
         What was not measured is NaN, so leave a Number Sink's Average at 0. While nothing arrives,
         the packet error rate is 1.

    Args:
        link: From `link_config`, or None. With it, the lines give the carrier offset in kHz.
        interval_s: The seconds from one reading to the next.
        prints: Whether to print a line for each reading, and the totals when the flowgraph stops.
    """

    def __init__(
        self, link: LinkConfig | None = None, interval_s: float = 1.0, *, prints: bool = True
    ) -> None:
        self._core = _Core(
            None if link is None else checked_link(link),
            checks.number("interval_s", interval_s, 0.01, 1e6),
            checks.flag("prints", prints),
        )
        Hier.__init__(self, "link_meter", self._core, self._core)
        self.forward_input(_PORT, self._core)
        # These let any output stay unconnected.
        for port in range(len(Figures._fields)):
            self.connect((self._core, port), blocks.null_sink(gr.sizeof_float))

    def figures(self) -> dict[str, float]:
        """The latest reading: "level_dbfs", "ebn0_db", "frames_per_s", "packet_error_rate",
        "bit_error_rate" and "clipped_share".
        """
        return self._core.figures._asdict()

    def summary(self) -> str:
        """The totals so far, in words. With the pattern, they give the BER and its 95% interval."""
        return self._core.readings.tally.summary()
