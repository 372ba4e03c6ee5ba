# SPDX-License-Identifier: GPL-3.0-or-later
"""What every Python block here shares: output in pieces, errors, and the end of a stream."""

import collections
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from . import failure, lifetime

# Each work() call costs about 200 us, so buffers are made large and calls few.
_BUFFER_BYTES = 2**24
_BUFFER_ITEMS = 2**21
# A slow stream is left to gather for this long, or until it fills this share of a buffer.
_GATHER_S = 0.02
_GATHER_SHARE = 1 / 16

# This is a position among the items, and a PMT value.
Tag = tuple[int, Any]


class Piece(NamedTuple):
    """Items for each output port, all equally many, and (key, PMT value) tags for the first."""

    ports: Sequence[np.ndarray]
    tags: Sequence[tuple[str, Any]] = ()


def vector(length: int) -> np.dtype:
    return np.dtype((np.float32, (length,)))


def buffer_items(dtype: np.dtype) -> int:
    return min(_BUFFER_BYTES // dtype.itemsize, _BUFFER_ITEMS)


def _capacity(items: np.ndarray) -> int:
    return buffer_items(np.dtype((items.dtype, items.shape[1:])))


def _forget_buffer_sizes(block: Any) -> None:
    """Let the next run have large buffers too.

    Before 3.10.7, GNU Radio records a buffer's size as its maximum. A block that has a maximum gets
    no more than the default size, whatever its minimum. A maximum below that minimum is the user's.
    """
    for port in range(block.output_signature().min_streams()):
        if block.max_output_buffer(port) >= block.min_output_buffer(port):
            block.set_max_output_buffer(port, -1)


class Core(gr.basic_block):
    """Subclasses turn input into pieces, which go out as fast as there is room."""

    def __init__(
        self,
        name: str,
        in_type: Any = None,
        out_types: Sequence[Any] = (),
        items: int | None = None,
    ) -> None:
        """An output's buffer holds at least `items`. By default it is large."""
        outputs = [np.dtype(each) for each in out_types]
        gr.basic_block.__init__(self, name, None if in_type is None else [in_type], outputs)
        lifetime.register(self)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port, dtype in enumerate(outputs):
            self.set_min_output_buffer(port, items or buffer_items(dtype))
        self.label = name
        # This is the block that feeds this one, if its end matters.
        self.upstream: Any = None
        self._queue: collections.deque[Iterator[Piece]] = collections.deque()
        self._piece: Piece | None = None
        # This says that input has come since the last `finish`.
        self._unfinished = False
        # This says that input waits behind what `process` was given.
        self.has_more = False
        self._taken_at = 0.0
        self._next_take = 0.0
        self.gather_s = _GATHER_S
        self._is_slow = False

    def start(self) -> bool:
        lifetime.running.add(self)
        return True

    def stop(self) -> bool:
        """GNU Radio calls this at the end of each run, and at a `lock`."""
        for block in filter(None, (self, self.upstream)):
            _forget_buffer_sizes(block)
        lifetime.running.discard(self)
        return True

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        """Make pieces of some input items.

        If the result is a generator, it may run after `items` is gone, so it must work on a copy.
        It must not refer to the block, which only the garbage collector could then free.
        """
        raise NotImplementedError

    def pause(self) -> Iterable[Piece]:
        """No input waits. Only a block whose `forecast` asks for none gets this call."""
        return ()

    def finish(self) -> Iterable[Piece]:
        """The input has ended: emit what is held, and get ready for another stream."""
        return ()

    def enqueue(self, pieces: Iterable[Piece]) -> None:
        self._queue.append(iter(pieces))

    def handle(self, port: str, method: Callable[..., None]) -> None:
        """Add a message input. `method` must be unbound, or the block would keep itself alive."""
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), method)

    def input_tags(self, key: str, count: int) -> list[Tag]:
        start = self.nitems_read(0)
        tags = self.get_tags_in_window(0, 0, count, pmt.intern(key))
        return sorted(((tag.offset - start, tag.value) for tag in tags), key=lambda tag: tag[0])

    def _input_ended(self) -> bool:
        return (
            self._unfinished
            and self.upstream is not None
            and self.upstream.detail().done()
            and self.upstream.nitems_written(0) == self.nitems_read(0)
        )

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing keeps the scheduler from ending a block that still has work.
        # Without input, the scheduler asks some twenty times, and halves the output each time. The
        # slow test for the input's end is made only at the last of those.
        is_busy = self._piece or self._queue or (noutput_items <= 1 and self._input_ended())
        return [0 if is_busy else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            return self.step(inputs, outputs)
        except Exception as error:
            failure.report(self, error)
            return int(gr.WORK_DONE.value)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if inputs and not self._piece and not self._queue:
            self._take(inputs[0])
        written = self._drain(outputs)
        if not written and self._is_slow:
            # With nothing to hand on, waiting now saves a call.
            time.sleep(max(0, self._wait_left()))
        return written

    def _take(self, items: np.ndarray) -> None:
        if not len(items):
            if self._input_ended():
                self._unfinished = False
                self.enqueue(self.finish())
            else:
                self.enqueue(self.pause())
            return
        if self.upstream and self._gathers(items):
            return
        # Less than half of a buffer is taken, so that the block before can work at the same time.
        # A backlog then still shows in the next call, before that block has filled the room again.
        taken = items[: max(1, _capacity(items) * 7 // 16)]
        self._unfinished = True
        self.has_more = len(taken) < len(items)
        self.enqueue(self.process(taken))
        self.consume(0, len(taken))

    def _wait_left(self) -> float:
        return min(self._next_take, self._taken_at + self.gather_s) - time.monotonic()

    def _gathers(self, items: np.ndarray) -> bool:
        """Whether to wait for more items. A radio delivers only a few kB at a time."""
        now = time.monotonic()
        share = len(items) / _capacity(items)
        self._is_slow = share < _GATHER_SHARE
        if self._is_slow and (left := self._wait_left()) > 0:
            time.sleep(left)
            return True
        # The first items do not yet show how fast they come.
        wait_s = (now - self._taken_at) * _GATHER_SHARE / share if self._taken_at else 0.0
        self._taken_at = now
        self._next_take = now + wait_s
        return False

    def _drain(self, outputs: list[np.ndarray]) -> int:
        """Write the pieces that wait, as far as there is room. Returns the number of items."""
        written = 0
        while not outputs or written < len(outputs[0]):
            while not self._piece and self._queue:
                self._piece = next(self._queue[0], None)
                if not self._piece:
                    self._queue.popleft()
            if not self._piece:
                break
            ports, tags = self._piece
            for key, value in tags:
                for port in range(len(outputs)):
                    offset = self.nitems_written(0) + written
                    self.add_item_tag(port, offset, pmt.intern(key), value)
            count = min(len(ports[0]), len(outputs[0]) - written)
            for output, items in zip(outputs, ports, strict=True):
                output[written : written + count] = items[:count]
            written += count
            left_over = [items[count:] for items in ports]
            self._piece = Piece(left_over) if len(left_over[0]) else None
        return written
