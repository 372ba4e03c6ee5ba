# SPDX-License-Identifier: GPL-3.0-or-later
"""Data blocks with their models to PDUs, bits and LLRs."""

import collections
import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..detectors.detection import MAX_THREADS, Detection
from ..link.settings import LinkConfig, checked_link
from ..packets import frame_format
from ..packets.fragments import Joiner
from ..receiving.frames import Frame, check_link_detector, equalize
from .runtime import wire
from .runtime.base import Block, Piece, vector

STREAMS = {"none": (), "bits": ("bits",), "llrs": ("llrs",), "both": ("bits", "llrs")}


class sdp_equalizer(Block):
    """Detects each block with the SDP, or another `detector`, and checks the packets.

    In:  the model estimator's vectors and tags.
    Out: "pdus", every packet whose CRC holds (on a raw link, every frame's bits, packed);
         "status", a dict for every frame, good or not;
         with `streams` of "bits", "llrs" or "both", the data blocks' symbols as bytes of 0 and 1,
         and as floats where positive means 1. A "frame_len" tag marks each frame.
    """

    def __init__(
        self, link: LinkConfig, detector: str = "sdp", *, streams: str = "none", threads: int = 1
    ) -> None:
        self._link = checked_link(link)
        self._detector = check_link_detector(detector, link)
        self._threads = checks.integer("threads", threads, 1, MAX_THREADS)
        self._streams = STREAMS[checks.choice("streams", streams, STREAMS)]
        types = [np.uint8 if name == "bits" else np.float32 for name in self._streams]
        Block.__init__(self, "sdp_equalizer", vector(link.model_outputs), types)
        for port in ("pdus", "status"):
            self.message_port_register_out(pmt.intern(port))
        self._joiner = Joiner()
        self._frame: Frame | None = None
        self._filled = self._packets = 0
        self._damage: collections.Counter[str] = collections.Counter()

    def set_detector(self, detector: str) -> None:
        self._detector = check_link_detector(detector, self._link)

    def counts(self) -> dict[str, int]:
        """Packets delivered, packets missing from between them, and frames that failed a check."""
        return {
            "packets": self._packets,
            "packets_lost": self._joiner.packets_lost,
            "frames_damaged": self._damage.total(),
        }

    def damage(self) -> dict[str, int]:
        """The damaged frames, by reason."""
        return dict(self._damage)

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        pieces, done = [], 0
        for place, value in self.input_tags(wire.MODEL_TAG, len(items)):
            pieces += self._collect(items[done:place])
            # Only a restart of the flowgraph can leave a frame unfinished.
            if self._frame:
                self._damage["cut short"] += 1
            self._frame = wire.frame_from_tag(value, self._link.block_symbols)
            self._filled, done = 0, place
        return pieces + self._collect(items[done:])

    def _collect(self, items: np.ndarray) -> list[Piece]:
        if (frame := self._frame) is None:
            return []
        room = frame.z.ravel()[self._filled :]
        values = items.ravel()[: len(room)]
        if len(values) == frame.z.size:
            frame = dataclasses.replace(frame, z=values.reshape(frame.z.shape))
        else:
            room[: len(values)] = values
        self._filled += len(values)
        if self._filled < frame.z.size:
            return []
        self._frame = None
        detection = equalize(self._link, frame, self._detector, self._threads)
        self._publish(frame, detection)
        soft = detection.llrs.ravel()
        ports = [
            detection.symbols.ravel() > 0 if name == "bits" else soft for name in self._streams
        ]
        return [Piece(ports, ("frame_len", pmt.from_long(len(soft))))] if ports else []

    def _publish(self, frame: Frame, detection: Detection) -> None:
        status: dict[str, Any] = {
            "sample": frame.period * self._link.symbol_samples,
            "snr_db": frame.snr_db,
            "iterations": float(detection.iterations.mean()),
        }
        if self._link.raw:
            status["bits"] = detection.symbols.size
            self._deliver(status, np.packbits(detection.symbols.ravel() > 0).tobytes())
        else:
            self._check_packet(status, detection.llrs.ravel())
        status |= {
            "frames_damaged": self._damage.total(),
            "packets_lost": self._joiner.packets_lost,
        }
        self.message_port_pub(pmt.intern("status"), wire.to_dict(status))

    def _check_packet(self, status: dict[str, Any], llrs: np.ndarray) -> None:
        try:
            fragment = frame_format.decode(self._link, llrs)
        except frame_format.DamagedFrameError as damage:
            self._damage[str(damage)] += 1
            status |= {"crc_ok": False, "reason": str(damage)}
            return
        status |= {"crc_ok": True, "sequence": fragment.sequence}
        if packet := self._joiner.add(fragment):
            if packet.is_stream:
                status["offset"] = packet.offset
                if packet.total != frame_format.UNKNOWN_TOTAL:
                    status["total"] = packet.total
            self._deliver(status, packet.data)

    def _deliver(self, metadata: dict[str, Any], data: bytes) -> None:
        self._packets += 1
        self.message_port_pub(pmt.intern("pdus"), wire.make_pdu(metadata, data))
