# SPDX-License-Identifier: GPL-3.0-or-later
"""The outputs that `sdp_equalizer` and `receiver` share."""

from typing import Any

import numpy as np
import pmt

from ... import checks
from ...receiving.decision.delivery import Reception
from . import wire
from .core import Core, Piece

STREAMS = {"none": (), "bits": ("bits",), "llrs": ("llrs",), "both": ("bits", "llrs")}
PORTS = ("pdus", "status")


class Outlet(Core):
    def __init__(self, name: str, in_type: Any, streams: str, idle_output: bool = False) -> None:
        self._streams = STREAMS[checks.choice("streams", streams, STREAMS)]
        types = [np.uint8 if each == "bits" else np.float32 for each in self._streams]
        Core.__init__(self, name, in_type, [np.uint8] if idle_output else types)
        for port in PORTS:
            self.message_port_register_out(pmt.intern(port))

    def publish(self, reception: Reception) -> list[Piece]:
        """Send the messages now, and return what goes on the streams."""
        _, detection, status, packet = reception
        report = wire.to_dict(status)
        if packet:
            metadata = report if packet.metadata == status else wire.to_dict(packet.metadata)
            pdu = pmt.cons(metadata, wire.bytes_to(packet.data))
            self.message_port_pub(pmt.intern("pdus"), pdu)
        self.message_port_pub(pmt.intern("status"), report)
        soft = detection.llrs.ravel()
        ports = [detection.symbols.ravel() > 0 if s == "bits" else soft for s in self._streams]
        return [Piece(ports, [("frame_len", pmt.from_long(len(soft)))])] if ports else []
