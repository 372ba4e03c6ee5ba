# SPDX-License-Identifier: GPL-3.0-or-later
"""A link's totals, from the status of each frame. `link_meter` and `rx --pattern` report them."""

import collections
import math
from typing import Any, NamedTuple

import numpy as np

from ..intervals import error_interval
from ..link.settings import LinkConfig

# These are the receiver's own counts so far, as its status has them.
COUNTS = ("packets", "packets_lost", "frames_damaged", "pattern_bits", "pattern_errors")


class Totals(NamedTuple):
    """With the pattern, a frame is a packet, and is good if no bit of it is wrong.

    On any other raw link nothing tells good from bad, so there are no packets.
    """

    frames: int = 0
    good_packets: int = 0
    bad_packets: int = 0
    bits: int = 0
    bit_errors: int = 0

    def since(self, earlier: "Totals") -> "Totals":
        return Totals(*(max(0, now - then) for now, then in zip(self, earlier, strict=True)))

    @property
    def packet_error_rate(self) -> float:
        packets = self.good_packets + self.bad_packets
        return self.bad_packets / packets if packets else math.nan

    @property
    def bit_error_rate(self) -> float:
        return self.bit_errors / self.bits if self.bits else math.nan


class Tally:
    """Without a `link`, the bound on a BER of zero takes frames as independent, and not blocks."""

    def __init__(self, link: LinkConfig | None = None) -> None:
        self._link = link
        self.counts = dict.fromkeys(COUNTS, 0)
        self.has_pattern = False
        self._frames = 0
        self._good_packets = 0
        self._bad_packets = 0
        # These frames were damaged since the last good packet. The next one tells how many packets
        # that cost, by its sequence number.
        self._newly_damaged = 0
        # This says how often a frame has added each (errors, bits) to the pattern's counts.
        self._additions: collections.Counter[tuple[int, int]] = collections.Counter()

    @property
    def totals(self) -> Totals:
        return Totals(
            self._frames,
            self._good_packets,
            self._bad_packets + self._newly_damaged,
            self.counts["pattern_bits"],
            self.counts["pattern_errors"],
        )

    def add(self, status: dict[str, Any]) -> None:
        before = self.counts
        self.counts = {key: status.get(key, before[key]) for key in COUNTS}
        new = {key: self.counts[key] - before[key] for key in COUNTS}
        self._frames += 1
        if "bit_errors" in status:
            self.has_pattern = True
            self._good_packets += not status["bit_errors"]
            self._bad_packets += bool(status["bit_errors"]) + new["packets_lost"]
            if new["pattern_bits"] > 0:
                self._additions[new["pattern_errors"], new["pattern_bits"]] += 1
        elif "crc_ok" in status:
            self._newly_damaged += not status["crc_ok"]
            if new["packets"]:
                self._good_packets += new["packets"]
                # Each frame of a stream is a packet, and a file's numbers come round again.
                is_gap_exact = new["packets_lost"] and "offset" not in status
                least = 0 if is_gap_exact else self._newly_damaged
                self._bad_packets += max(new["packets_lost"], least)
                self._newly_damaged = 0

    def _ber_text(self) -> str:
        """Errors cluster in frames, so the interval comes from the spread between those."""
        if not self._additions:
            return "no BER, since no frame came whole"
        counts = list(self._additions.values())
        errors, bits = np.repeat(list(self._additions), counts, axis=0).T
        blocks = bits.sum() // self._link.block_symbols if self._link else len(bits)
        low, high = error_interval(errors, bits, blocks)
        return (
            f"BER {errors.sum() / bits.sum():.2e} (95% interval {low:.2e} to {high:.2e}): "
            f"{errors.sum()} errors in {bits.sum()} bits"
        )

    def summary(self) -> str:
        totals = self.totals
        if self.has_pattern:
            return (
                f"{self._ber_text()}; {totals.frames} frames found, {self.counts['packets_lost']} "
                f"missed, {self.counts['frames_damaged']} broke off and were left out"
            )
        text = f"{totals.frames} frames found"
        if packets := totals.good_packets + totals.bad_packets:
            text += f"; PER {totals.packet_error_rate:.3g}: {totals.bad_packets} of {packets} lost"
        return text
