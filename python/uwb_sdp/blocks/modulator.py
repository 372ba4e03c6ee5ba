# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes or PDUs to samples."""

import collections
import math
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import checks
from ..link.settings import LinkConfig, checked_link, idle_samples
from ..link.waveform import Bursts, Modulator
from ..packets.pattern import Pattern
from ..packets.splitter import Splitter, check_pdu
from ..packets.stream_sender import DEFAULT_MAX_WAIT_S, StreamSender, checked_max_wait
from ..streaming.timeline import Time
from .runtime import silence, wire
from .runtime.complaints import Complaints
from .runtime.core import Core, Piece, buffer_items
from .runtime.hier import Buffered

SOURCES = ("stream", "pdus", "pattern")
# These limit what waits to be sent. At 2 MS/s, either is more than ten minutes on air.
MAX_WAITING_PDUS = 2**14
MAX_WAITING_BYTES = 2**25
_WARNING_SHARE = 1 / 16
# While a stream's bytes wait for their time, the block looks for more input this often.
_POLL_S = 0.01


def _pieces(bursts: Bursts, start: Time | None = None) -> Iterator[Piece]:
    for length, samples in bursts:
        tags = [(wire.LENGTH_TAG, pmt.from_long(length))] if length else []
        yield Piece([samples], [*tags, (wire.TX_TIME, wire.time_to(start))] if start else tags)
        start = None


class _Sender(Core):
    def __init__(self, modulator: Modulator, in_type: Any, continuous: bool) -> None:
        link = modulator.link
        Core.__init__(self, "modulator", in_type, [link.dtype])
        self.dropped = 0
        self._complaints = Complaints(self.label)
        self._silence = silence.Silence(link.sample_rate_hz) if continuous else None
        if continuous:
            self.set_min_output_buffer(0, silence.BUFFER_SAMPLES)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._silence and ninputs and not self.upstream.detail().done():
            return [0]
        return Core.forecast(self, noutput_items, ninputs)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        written = Core.step(self, inputs, outputs)
        if self._silence:
            written = written or self._silence.fill(outputs[0])
            self._silence.note(written)
        return written

    def unsent_bytes(self) -> int:
        raise NotImplementedError

    def stop(self) -> bool:
        if count := self.unsent_bytes():
            self._complaints.make(
                "unsent",
                f"stopped with {count} bytes not yet sent; to send everything, end the input and "
                "wait for the flowgraph to finish",
            )
        return super().stop()


class _StreamCore(_Sender):
    def __init__(
        self, modulator: Modulator, splitter: Splitter, continuous: bool, max_wait_s: float
    ) -> None:
        _Sender.__init__(self, modulator, np.uint8, continuous)
        self._splitter = splitter
        self._sender = StreamSender(modulator, splitter, max_wait_s)
        # An empty stream also ends, and its last frame says that it was empty.
        self._unfinished = True
        # This is when the input that has not yet been taken was first seen.
        self._came_at = math.inf
        if self._sender.is_live:
            # Gathering the input would make bytes late.
            self.gather_s = 0.0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Nothing but input wakes a block, so one whose bytes will fall due must ask for none.
        if self._sender.wait_left_s() is not None:
            return [0]
        return _Sender.forecast(self, noutput_items, ninputs)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if len(inputs[0]):
            self._came_at = min(self._came_at, time.monotonic())
        written = _Sender.step(self, inputs, outputs)
        if self._splitter.has_other_repeat:
            self._splitter.has_other_repeat = False
            self._complaints.make(
                "other",
                "the input beyond total_bytes does not begin as the file did, so it is sent as "
                "another file; if it is all one, total_bytes is too small",
            )
        return written

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        came_at = self._came_at
        self._came_at = math.inf
        if self.upstream.detail().done():
            # No frame ends early, since `finish` is about to send the rest.
            return _pieces(self._sender.add(items.tobytes()))
        return _pieces(self._sender.send(items.tobytes(), came_at))

    def pause(self) -> Iterable[Piece]:
        wait_s = self._sender.wait_left_s()
        # A continuous transmitter waits anyway, for its silence to fall due.
        if wait_s and not self._silence:
            time.sleep(min(wait_s, _POLL_S))
        return _pieces(self._sender.send(b"", time.monotonic())) if wait_s == 0 else ()

    def finish(self) -> Iterable[Piece]:
        return _pieces(self._sender.finish())

    def unsent_bytes(self) -> int:
        unread = self.upstream.nitems_written(0) - self.nitems_read(0)
        # A source that fills the buffer may be endless. To cut that off somewhere is no loss.
        is_flooded = 2 * unread > buffer_items(np.dtype(np.uint8))
        return 0 if is_flooded else unread + self._splitter.held_bytes


class _Backlog:
    """The PDUs that wait, as the pieces that they will become."""

    def __init__(self, modulator: Modulator, splitter: Splitter) -> None:
        self._modulator = modulator
        self._splitter = splitter
        self.pdus: collections.deque[tuple[bytes, Time | None]] = collections.deque()
        self.size = 0

    def add(self, data: bytes, start: Time | None) -> None:
        if len(self.pdus) >= MAX_WAITING_PDUS or self.size + len(data) > MAX_WAITING_BYTES:
            raise ValueError(f"the backlog is full, at {len(self.pdus)} PDUs and {self.size} bytes")
        self.pdus.append((data, start))
        self.size += len(data)

    @property
    def fullness(self) -> float:
        return max(len(self.pdus) / MAX_WAITING_PDUS, self.size / MAX_WAITING_BYTES)

    def pieces(self) -> Iterator[Piece]:
        while self.pdus:
            data, start = self.pdus.popleft()
            self.size -= len(data)
            idle = idle_samples(self._modulator.link)
            yield from _pieces(self._modulator.bursts(self._splitter.pdu(data), idle), start)


class _PduCore(_Sender):
    def __init__(self, modulator: Modulator, splitter: Splitter, continuous: bool) -> None:
        _Sender.__init__(self, modulator, None, continuous)
        self.handle("pdus", _PduCore.handle_pdu)
        self._backlog = _Backlog(modulator, splitter)

    def handle_pdu(self, message: Any) -> None:
        try:
            self._backlog.add(check_pdu(wire.pdu_data(message)), wire.pdu_time(message))
        except ValueError as error:
            self.dropped += 1
            self._complaints.make("dropped", f"dropped a PDU ({self.dropped} so far): {error}")
            return
        if self._backlog.fullness > _WARNING_SHARE:
            self._complaints.make(
                "backlog",
                f"PDUs come faster than they are sent: a backlog of {len(self._backlog.pdus)} "
                f"waits. The limit is {MAX_WAITING_PDUS} PDUs or {MAX_WAITING_BYTES} bytes",
            )
        if not self._queue:
            self.enqueue(self._backlog.pieces())

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # The scheduler can see that the sender has finished before it sees the sender's last PDU.
        for _ in range(self.nmsgs(pmt.intern("pdus"))):
            self.handle_pdu(self.delete_head_nowait(pmt.intern("pdus")))
        return _Sender.step(self, inputs, outputs)

    def unsent_bytes(self) -> int:
        return self._backlog.size


class _PatternCore(_Sender):
    """Its frames follow each other without a pause. A run that has ended begins again."""

    def __init__(self, modulator: Modulator, frames: int | None) -> None:
        self._modulator = modulator
        self._pattern = Pattern(modulator.link)
        self._frames = (
            frames if frames is None else checks.integer("pattern_frames", frames, 1, 2**62)
        )
        _Sender.__init__(self, modulator, None, continuous=False)

    def start(self) -> bool:
        if not self._queue:
            frames = self._pattern.frames(self._frames)
            self.enqueue(
                _pieces(self._modulator.bursts(frames, idle_samples(self._modulator.link)))
            )
        return super().start()

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        return _Sender.step(self, inputs, outputs) or int(gr.WORK_DONE.value)

    def unsent_bytes(self) -> int:
        return 0


class modulator(Buffered):
    """Frames of pilot blocks and data blocks, each block followed by a silent guard.

    In:  a stream of bytes, or PDUs of 1 to 65535 bytes on "pdus". The pattern has no input.
    Out: samples of the link's type. A "burst_len" tag on each frame gives its length in samples. A
         PDU's "tx_time" becomes a tag on its first frame.

    Args:
        link: From `link_config`.
        source: "stream" or "pdus", which chooses the input, or "pattern". That is the test pattern
            on a raw link, whose errors a receiver counts with `pattern=True`.
        coded: Whether to apply the rate-1/2 convolutional code.
        total_bytes: The length of the stream, if it is a file. It goes into every packet, so that a
            receiver can tell how much it missed. The last frame then goes out at once. Further
            input begins the file again, so a File Source on repeat fills a receiver's gaps.
        sender: From 0 to 65535. It names this end in its packets. By default the first data does.
        continuous: Whether to send silence between bursts, at the link's `sample_rate_hz`, so that
            the output can be added to another's. It still ends when its input does.
        max_wait_s: A stream's bytes wait this many seconds for more input, or until the frame
            before has left the air, and then go out in a short frame. None waits for a full frame,
            as a raw link and a stream with `total_bytes` always do.
        pattern_frames: How many frames of the pattern to send. None is no end.
    """

    def __init__(
        self,
        link: LinkConfig,
        source: str = "stream",
        *,
        coded: bool = False,
        total_bytes: int | None = None,
        sender: int | None = None,
        continuous: bool = False,
        max_wait_s: float | None = DEFAULT_MAX_WAIT_S,
        pattern_frames: int | None = None,
    ) -> None:
        checks.choice("source", source, SOURCES)
        waveforms = Modulator(checked_link(link))
        splitter = Splitter(link, coded, total_bytes, sender)
        waveforms.check_full_scale()
        continuous = checks.flag("continuous", continuous)
        wait_s = checked_max_wait(max_wait_s)
        core: _Sender
        if source == "pdus":
            core = _PduCore(waveforms, splitter, continuous)
        elif source == "pattern":
            core = _PatternCore(waveforms, pattern_frames)
        else:
            core = _StreamCore(waveforms, splitter, continuous, wait_s)
        self._splitter = splitter
        Buffered.__init__(self, core)
        if source == "pdus":
            self.forward_input("pdus", core)
        elif source == "stream":
            # A branch that compares the received bytes with the sent ones holds the source back
            # until a frame is out, and that takes the next frame's too. This rate makes the
            # scheduler give the source a buffer of twice as many bytes, and has no other effect.
            core.upstream.set_relative_rate(1, 2 * math.ceil(link.frame_bits / 8))

    def counts(self) -> dict[str, int]:
        """The PDUs dropped so far, as "pdus_dropped", and the "sender" once that is known."""
        named = {} if self._splitter.sender is None else {"sender": self._splitter.sender}
        return {"pdus_dropped": self._core.dropped, **named}
