# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's PDUs to a file."""

import os
import sys
from collections.abc import Callable
from typing import Any

import pmt

from ..files.output_files import text_stream_beside
from ..files.received_file import ReceivedFile
from .runtime import failure, wire
from .runtime.complaints import Complaints
from .runtime.core import Core

_NUMBERS = ("offset", "total", "bits", "sender", "sequence", "check", "frames_missing")


class packet_file_sink(Core):
    """Puts each packet at its offset, as `uwb-sdp rx` does, and says at the end what is missing.

    In: the receiver's "pdus".

    Args:
        path: The file. It is written once it is whole, and when the flowgraph stops. One with gaps
            does not replace a file that was there, but goes beside it with ".partial" added.
        on_whole: A function without arguments, which is called once every byte has come and the
            file is written. The flowgraph's own `stop` ends the run there.
    """

    def __init__(
        self, path: str | os.PathLike, on_whole: Callable[[], object] | None = None
    ) -> None:
        if on_whole is not None and not callable(on_whole):
            raise ValueError(f"on_whole must be a function or None, not {on_whole!r}")
        self._on_whole = on_whole
        self._file = ReceivedFile(os.fspath(path))
        Core.__init__(self, "packet_file_sink")
        self.handle("pdus", packet_file_sink.handle_pdu)
        self._complaints = Complaints(self.label)
        self._dropped = 0
        self._fault = "no packet has arrived"
        self._saved_packets = 0

    def fault(self) -> str:
        """What was wrong with the file when it was last written: "" if nothing was."""
        return self._fault

    def handle_pdu(self, message: Any) -> None:
        try:
            data = wire.pdu_data(message)
            metadata = wire.from_dict(pmt.car(message))
            for value in (metadata.get(key, 0) for key in _NUMBERS):
                if not isinstance(value, int) or not 0 <= value < 2**32:
                    raise ValueError(f"its {', '.join(_NUMBERS)} must be counts, not {value!r}")
            bits = metadata.get("bits", 0)
            if bits > 8 * len(data) or bits * metadata.get("frames_missing", 0) >= 8 * 2**32:
                raise ValueError("its bits or frames_missing are too many")
        except ValueError as error:
            self._dropped += 1
            self._complaints.make("dropped", f"dropped a PDU ({self._dropped} so far): {error}")
            return
        try:
            was_whole = self._file.has_every_byte
            self._file.add(metadata, data)
            if self._file.has_every_byte and not was_whole:
                self._save()
                if self._on_whole:
                    self._on_whole()
        except Exception as error:
            failure.report(self, error)

    def stop(self) -> bool:
        try:
            for _ in range(self.nmsgs(pmt.intern("pdus"))):
                self.handle_pdu(self.delete_head_nowait(pmt.intern("pdus")))
            if not self._file.packets:
                print(f"{self._fault}, so {self._file.name} was not written", file=sys.stderr)
            elif self._file.packets > self._saved_packets:
                self._save()
        except Exception as error:
            failure.report(self, error)
        return super().stop()

    def _save(self) -> None:
        self._fault = self._file.fault()
        self._saved_packets = self._file.packets
        self._file.save(is_good=not self._fault)
        if self._fault:
            print(f"{self._fault}; kept the rest in {self._file.name}", file=sys.stderr)
        else:
            print(f"wrote {self._file.name}", file=text_stream_beside(self._file.path), flush=True)
