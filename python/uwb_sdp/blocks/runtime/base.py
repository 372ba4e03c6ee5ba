# SPDX-License-Identifier: GPL-3.0-or-later
"""The plumbing that every block shares: lifetime, errors, buffers, and the end of a stream."""

import collections
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

from . import failure

# Each work() call costs about 200 us, so buffers are made large and calls few.
BUFFER_BYTES = 2**24
_LINGER_S = 0.004

# The scheduler holds no Python reference to a block, and crashes if the last one goes.
_alive: list[object] = []

Tag = tuple[int, Any]  # position in the items, and PMT value


class Piece(NamedTuple):
    """Items for each output port, all equally many, and a (key, PMT value) tag for the first."""

    ports: Sequence[np.ndarray]
    tag: tuple[str, Any] | None = None


def vector(length: int) -> np.dtype:
    return np.dtype((np.float32, (length,)))


def _buffer_items(dtype: np.dtype) -> int:
    return min(BUFFER_BYTES // dtype.itemsize, 2**21)


class Block(gr.basic_block):
    """Subclasses turn input into pieces, which go out as fast as there is room."""

    def __init__(self, name: str, in_type: Any = None, out_types: Sequence[Any] = ()) -> None:
        outputs = [np.dtype(each) for each in out_types]
        gr.basic_block.__init__(self, name, None if in_type is None else [in_type], outputs)
        _alive.append(self)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port, dtype in enumerate(outputs):
            self.set_min_output_buffer(port, _buffer_items(dtype))
        self.label = name
        self.upstream: Any = None  # the block that feeds this one, if its end matters
        self._queue: collections.deque[Iterator[Piece]] = collections.deque()
        self._piece: Piece | None = None
        self._unfinished = False  # input has come since the last finish()
        self._lingered = False

    def process(self, items: np.ndarray) -> Iterable[Piece]:
        """A generator may run after this call, when `items` is gone, so it must copy first."""
        raise NotImplementedError

    def finish(self) -> Iterable[Piece]:
        """The input has ended: emit what is held, and get ready for another stream."""
        return ()

    def enqueue(self, pieces: Iterable[Piece]) -> None:
        self._queue.append(iter(pieces))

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
        return [0 if self._piece or self._queue or self._input_ended() else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        try:
            return self.step(inputs, outputs)
        except Exception as error:
            failure.report(self, error)
            return gr.WORK_DONE.value

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if inputs and not self._piece and not self._queue:
            self._take(inputs[0])
        return self._drain(outputs)

    def _take(self, items: np.ndarray) -> None:
        if not len(items):
            if self._input_ended():
                self._unfinished = False
                self.enqueue(self.finish())
            return
        # A radio delivers a few kB at a time. Let them gather, rather than run for each.
        if self.upstream and not self._lingered and items.nbytes < BUFFER_BYTES // 128:
            self._lingered = True
            time.sleep(_LINGER_S)
            return
        self._lingered, self._unfinished = False, True
        self.enqueue(self.process(items))
        self.consume(0, len(items))

    def _drain(self, outputs: list[np.ndarray]) -> int:
        written = 0
        while not outputs or written < len(outputs[0]):
            while not self._piece and self._queue:
                self._piece = next(self._queue[0], None)
                if not self._piece:
                    self._queue.popleft()
            if not self._piece:
                break
            ports, tag = self._piece
            if tag:
                offset = self.nitems_written(0) + written
                for port in range(len(outputs)):
                    self.add_item_tag(port, offset, pmt.intern(tag[0]), tag[1])
            count = min(len(ports[0]), len(outputs[0]) - written)
            for output, items in zip(outputs, ports, strict=True):
                output[written : written + count] = items[:count]
            written += count
            self._piece = (
                Piece([items[count:] for items in ports]) if count < len(ports[0]) else None
            )
        return written


def _signature(sizes: Sequence[int]) -> gr.io_signature:
    return gr.io_signature.makev(len(sizes), len(sizes), list(sizes) or [0])


class Hier(gr.hier_block2):
    """A hierarchical block with the stream inputs of `first` and the stream outputs of `last`."""

    def __init__(self, name: str, first: Any, last: Any) -> None:
        ends = (first.to_basic_block().input_signature(), last.to_basic_block().output_signature())
        ins, outs = ([end.sizeof_stream_item(k) for k in range(end.min_streams())] for end in ends)
        gr.hier_block2.__init__(self, name, _signature(ins), _signature(outs))
        _alive.append(self)
        if ins:
            self.connect(self, first)
        for port in range(len(outs)):
            self.connect((last, port), (self, port))

    def forward_input(self, port: str, child: Any) -> None:
        self.message_port_register_hier_in(port)
        self.msg_connect(self, port, child, port)

    def forward_output(self, port: str, child: Any) -> None:
        self.message_port_register_hier_out(port)
        self.msg_connect(child, port, self, port)


def copy_before(block: Block) -> Any:
    """A copy to put in front of a block. It gives the block a large input buffer, and a block whose
    state it can read, which is the only way for Python to learn that its input has ended."""
    (dtype,) = block.in_sig()
    block.upstream = blocks.copy(dtype.itemsize)
    block.upstream.set_min_output_buffer(0, _buffer_items(dtype))
    return block.upstream


class Buffered(Hier):
    """A block, behind a copy if it has a stream input."""

    def __init__(self, core: Block) -> None:
        self._core = core
        first = copy_before(core) if list(core.in_sig()) else core
        Hier.__init__(self, core.label, first, core)
        if first is not core:
            self.connect(first, core)
