# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes or PDUs to samples."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..link.settings import LinkConfig, checked_link
from ..link.waveform import Modulator, idle_samples
from ..packets.fragments import Splitter
from .runtime import failure, wire
from .runtime.base import Block, Buffered, Piece

SOURCES = ("stream", "pdus")


class _Core(Block):
    def __init__(self, link: LinkConfig, source: str, coded: bool, total_bytes: int | None) -> None:
        self._settings = (link, coded, total_bytes)
        self._splitter, self._modulator = Splitter(*self._settings), Modulator(link)
        if link.is_complex and self._modulator.peak >= 1:
            raise ValueError(
                f"amplitude {link.amplitude} gives peaks of {self._modulator.peak:.2f}, "
                "but a radio's full scale is 1"
            )
        Block.__init__(self, "modulator", np.uint8 if source == "stream" else None, [link.dtype])
        if source == "pdus":
            self.message_port_register_in(pmt.intern("pdus"))
            self.set_msg_handler(pmt.intern("pdus"), self.handle_pdu)
        # An empty stream also ends, and its last frame says that it was empty.
        self._unfinished = True

    def handle_pdu(self, message: Any) -> None:
        try:
            frames = self._splitter.pdu(wire.pdu_data(message))
            self.enqueue(self._bursts(frames, idle_samples(self._modulator.link)))
        except Exception as error:
            failure.report(self, error)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # The scheduler can see that the sender has finished before it sees the sender's last PDU.
        if not inputs and self.nmsgs(pmt.intern("pdus")):
            self.handle_pdu(self.delete_head_nowait(pmt.intern("pdus")))
        return Block.step(self, inputs, outputs)

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        return self._bursts(self._splitter.stream(items.tobytes()))

    def finish(self) -> Iterable[Piece]:
        last, self._splitter = self._splitter.finish(), Splitter(*self._settings)
        return self._bursts(last)

    def _bursts(self, frames: Iterator[np.ndarray], idle: int = 0) -> Iterator[Piece]:
        """A burst for each frame. Radios drop untagged samples, so silence joins the last."""
        bits = next(frames, None)
        while bits is not None:
            following = next(frames, None)
            silence = idle if following is None else 0
            length = self._modulator.frame_samples(bits) + silence
            tag: tuple[str, Any] | None = (wire.LENGTH_TAG, pmt.from_long(length))
            for samples in self._modulator.frame(bits):
                yield Piece([samples], tag)
                tag = None
            if silence:
                yield Piece([np.zeros(silence, self._modulator.link.dtype)])
            bits = following


class modulator(Buffered):
    """Frames of pilot blocks and data blocks, each block followed by a silent guard.

    In:  a byte stream (source="stream"), or PDUs of 1 to 65535 bytes on "pdus" (source="pdus").
    Out: samples of the link's type. A "burst_len" tag on each frame gives its length.

    `coded` applies the rate-1/2 convolutional code. `total_bytes`, the length of the stream if it
    is known, goes into every packet, so that a receiver can tell how much it missed.
    """

    def __init__(
        self,
        link: LinkConfig,
        source: str = "stream",
        *,
        coded: bool = False,
        total_bytes: int | None = None,
    ) -> None:
        checks.choice("source", source, SOURCES)
        Buffered.__init__(self, _Core(checked_link(link), source, coded, total_bytes))
        if source == "pdus":
            self.forward_input("pdus", self._core)
