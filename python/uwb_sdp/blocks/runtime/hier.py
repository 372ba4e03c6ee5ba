# SPDX-License-Identifier: GPL-3.0-or-later
"""Hierarchical blocks around the cores."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from . import lifetime
from .core import Core, buffer_items


def _signature(sizes: Sequence[int]) -> gr.io_signature:
    return gr.io_signature.makev(len(sizes), len(sizes), list(sizes) or [0])


def _item_sizes(signature: gr.io_signature) -> list[int]:
    return [signature.sizeof_stream_item(k) for k in range(signature.min_streams())]


class Hier(gr.hier_block2):
    """A hierarchical block with the stream inputs of `first` and the stream outputs of `last`."""

    def __init__(self, name: str, first: Any, last: Any) -> None:
        ins = _item_sizes(first.to_basic_block().input_signature())
        outs = _item_sizes(last.to_basic_block().output_signature())
        gr.hier_block2.__init__(self, name, _signature(ins), _signature(outs))
        lifetime.register(self)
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


class Buffered(Hier):
    """A core, behind a copy if it has a stream input.

    The copy gives the core a large input buffer, and a block whose state it can read, which is the
    only way for Python to learn that its input has ended. The scheduler ends a block that has no
    output before it can learn that. Such a core has an `idle_output` of bytes, kept inside.
    """

    def __init__(self, core: Core, idle_output: bool = False) -> None:
        self._core = core
        first = core
        last = blocks.null_sink(gr.sizeof_char) if idle_output else core
        for dtype in core.in_sig():
            core.upstream = blocks.copy(dtype.itemsize)
            first = core.upstream
            first.set_min_output_buffer(0, buffer_items(dtype))
        Hier.__init__(self, core.label, first, last)
        if idle_output:
            # This spares the scheduler its search for a size that fits.
            core.set_max_noutput_items(1)
            self.connect(core, last)
        if first is not core:
            self.connect(first, core)
