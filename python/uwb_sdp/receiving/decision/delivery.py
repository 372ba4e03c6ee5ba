# SPDX-License-Identifier: GPL-3.0-or-later
"""From each frame's symbols to its status and its packet, with the counts so far."""

import collections
import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ... import checks
from ...interfaces.detection import Detection
from ...interfaces.frame import Frame, blocks_before_silence
from ...link.settings import LinkConfig
from ...packets import frame_format
from ...packets.joiner import Joiner
from .fragments import Decision
from .pattern_count import PatternCount
from .raw_spacing import RawSpacing


class Packet(NamedTuple):
    metadata: dict[str, Any]
    data: bytes


class Reception(NamedTuple):
    """All that came of one frame. `packet` is the one that it completes, if any."""

    frame: Frame
    detection: Detection
    status: dict[str, Any]
    packet: Packet | None


class Delivery:
    def __init__(self, link: LinkConfig, pattern: bool = False) -> None:
        self._link = link
        self._pattern = PatternCount(link) if checks.flag("pattern", pattern) else None
        self.joiner = Joiner()
        self.spacing = RawSpacing(link)
        self._packets = 0
        self.damage: collections.Counter[str] = collections.Counter()

    def counts(self) -> dict[str, int]:
        """Packets delivered, packets missing from between them, and frames that failed a check."""
        counts = {
            "packets": self._packets,
            "packets_lost": self.joiner.packets_lost + self.spacing.frames_missing,
            "frames_damaged": self.damage.total(),
        }
        return counts | self._pattern.counts() if self._pattern else counts

    def deliver(self, decision: Decision) -> Reception:
        frame = decision.frame
        detection = decision.detection
        status: dict[str, Any] = {
            **frame.measured,
            "iterations": float(detection.iterations.mean()),
        }
        if detection.misfits is not None:
            status["misfit"] = float(detection.misfits.max())
        status["turbo_rounds"] = decision.turbo_rounds
        packet: Packet | None
        if self._link.raw:
            status["bits"] = detection.symbols.size
            status |= self._raw_losses(decision, status["sample"])
            packet = Packet(dict(status), np.packbits(detection.symbols.ravel() > 0).tobytes())
        else:
            packet = self._join(decision, status)
        self._packets += packet is not None
        status |= self.counts()
        return Reception(frame, detection, status, packet)

    def _raw_losses(self, decision: Decision, start: int) -> dict[str, int]:
        """The frames that are missing before this raw one, and with the pattern its wrong bits."""
        if not self._pattern:
            return {"frames_missing": self.spacing.missing_before(start)}
        symbols = decision.detection.symbols
        # Where the input ends within a frame, it mostly does so within a block too.
        if (heard := blocks_before_silence(decision.frame.z)) < len(symbols):
            symbols = symbols[: heard - 1]
        return self._pattern.add(start, symbols.ravel() > 0)

    def _count_damage(self, reason: str, status: dict[str, Any]) -> None:
        self.damage[reason] += 1
        status |= {"crc_ok": False, "reason": reason}

    def _join(self, decision: Decision, status: dict[str, Any]) -> Packet | None:
        """The packet that this frame completes, if any. It adds to the frame's status."""
        if (fragment := decision.fragment) is None:
            self._count_damage(decision.damage, status)
            return None
        try:
            whole = self.joiner.add(dataclasses.replace(fragment, heard=decision.frame.measured))
        except frame_format.DamagedFrameError as damage:
            self._count_damage(str(damage), status)
            return None
        status |= {"crc_ok": True, "sequence": fragment.sequence}
        if fragment.sender is not None:
            status["sender"] = fragment.sender
        if not whole:
            return None
        if whole.is_stream:
            status["offset"] = whole.offset
            if whole.total != frame_format.UNKNOWN_TOTAL:
                status["total"] = whole.total
            if whole.check is not None:
                status["check"] = whole.check
        # A PDU of several frames arrives when its first does.
        times = {k: v for k, v in whole.heard.items() if k in ("arrival_sample", "rx_time")}
        return Packet(status | times, whole.data)
