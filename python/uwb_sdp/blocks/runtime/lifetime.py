# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps each Python block for exactly as long as anything can run it.

A flowgraph holds only the C++ half of a Python block, and crashes if Python frees the other. Kept
for ever, a block would keep its buffers too. So blocks are kept until the C++ half has no owner but
the Python half. GNU Radio does not tell that, so it is read from the count of the shared pointer.
Where a trial shows that it cannot be read, blocks are kept for the life of the process.

A hierarchical block that forwards a message port owns itself in C++, and so would keep its children
for ever. It is kept here too, and taken apart when it has no other owner.
"""

import ctypes
import functools
import gc
import sys
import threading
from typing import Any

from gnuradio import blocks, gr

_kept: dict[int, Any] = {}
_self_owned: dict[int, int | None] = {}  # how many owners each kept hierarchical block has alone
_for_ever: list[Any] = []
_sweeping = threading.Lock()


def _owners(wrapper: Any) -> int | None:
    """After its header, a pybind11 object has a pointer to the C++ object, and then its holder."""
    if type(wrapper).__basicsize__ < object.__basicsize__ + 3 * ctypes.sizeof(ctypes.c_void_p):
        return None
    value, held, counts = (ctypes.c_void_p * 3).from_address(id(wrapper) + object.__basicsize__)
    if not counts or value != held:
        return None
    return ctypes.c_int.from_address(counts + ctypes.sizeof(ctypes.c_void_p)).value


@functools.cache
def _sole_count() -> int | None:
    """The count with one owner: 1 with libstdc++, and 0 with libc++. None if it is no count."""
    probe, flowgraph = gr.basic_block("probe", None, ["b"]), gr.top_block()
    alone = _owners(probe.gateway)
    flowgraph.connect(probe, blocks.null_sink(1))
    connected = _owners(probe.gateway)
    del flowgraph
    is_count = (
        alone in (0, 1) and alone == _owners(probe.gateway) and (connected or 0) > (alone or 0)
    )
    return alone if is_count else None


def keep(block: Any) -> None:
    """A block must not refer to itself, or it will seem to be in use."""
    if _sole_count() is not None:
        sweep()
        _kept[id(block)] = block
    else:
        _for_ever.append(block)


def keep_self_owned(hier: Any) -> None:
    """After each port that it forwards, and before anything else is connected to it."""
    if _sole_count() is not None:
        _self_owned[id(hier)] = _owners(hier._impl)
        _kept[id(hier)] = hier


def sweep() -> None:
    """Free the blocks that no flowgraph holds, unless Python still refers to them."""
    if not _sweeping.acquire(blocking=False):
        return
    try:
        while any([_release(key) for key in list(_kept)]):  # noqa: C419 - all must be tried
            pass
    finally:
        _sweeping.release()


def _bound_methods(block: Any, half: str) -> int:
    """Later releases of GNU Radio copy each method of the C++ half to the Python half."""
    inner = getattr(block, half)
    return sum(getattr(value, "__self__", None) is inner for value in list(vars(block).values()))


def _release(key: int) -> bool:
    # Only when the references here are the last, so that no other thread can be connecting it.
    half = "_impl" if key in _self_owned else "gateway"
    if sys.getrefcount(_kept[key]) > 2:
        return False
    if sys.getrefcount(getattr(_kept[key], half)) > 2 + _bound_methods(_kept[key], half):
        return False
    owners = _owners(getattr(_kept[key], half))
    if owners is None or owners != _self_owned.get(key, _sole_count()):
        return False
    if _self_owned.pop(key, None) is not None:
        _kept[key]._take_apart()
    del _kept[key]
    return True


def _after_collection(phase: str, info: dict[str, int]) -> None:
    if phase == "stop" and info["generation"] == 2:
        sweep()


gc.callbacks.append(_after_collection)
