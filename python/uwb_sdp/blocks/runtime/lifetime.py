# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps each Python block for exactly as long as anything can run it.

A flowgraph holds only the C++ half of a Python block, and crashes if Python frees the other. Kept
for ever, a block would keep its buffers too. So blocks are kept until the C++ half has no owner but
the Python half. GNU Radio does not tell that, so it is read from the count of the shared pointer.

That reads raw memory, whose layout nobody promises. It is done only on the releases of GNU Radio
that we test, and only if a trial finds the count. Elsewhere, blocks are kept for good.

A hierarchical block that forwards a message port owns itself in C++, and so would keep its children
for ever. It is kept here too, and taken apart when it has no other owner.
"""

import ctypes
import functools
import gc
import re
import sys
import threading
from typing import Any

from gnuradio import blocks, gr

# These are the releases in Debian 12 and 13. Add one if tests/blocks/test_lifetime.py passes.
TESTED_VERSIONS = ("3.10.5", "3.10.12")

# These are the blocks that may yet be freed, by their ids.
_kept: dict[int, Any] = {}
# For each hierarchical block among them, this is the count of its owners when it is not in use.
_self_owned: dict[int, int | None] = {}
_kept_for_ever: list[Any] = []
_sweeping = threading.Lock()


def is_tested_version() -> bool:
    release = re.match(r"v?(\d+\.\d+\.\d+)", gr.version())
    return release is not None and release[1] in TESTED_VERSIONS


def _owners(wrapper: Any) -> int | None:
    """The count in the shared pointer of a pybind11 object, or None if its layout is another.

    After its header, the object has a pointer to the C++ object, and then the shared pointer. That
    points to the same object, and to a control block which has the count behind its first word.
    """
    word = ctypes.sizeof(ctypes.c_void_p)
    if type(wrapper).__basicsize__ < object.__basicsize__ + 3 * word:
        return None
    pointers = (ctypes.c_void_p * 3).from_address(id(wrapper) + object.__basicsize__)
    cpp_object, shared_object, control_block = pointers
    if not control_block or cpp_object != shared_object:
        return None
    return ctypes.c_int.from_address(control_block + word).value


@functools.cache
def _sole_count() -> int | None:
    """The count with one owner: 1 with libstdc++, and 0 with libc++. None if it cannot be read.

    The trial connects a block and lets go of it again. A true count rises, and then falls back.
    """
    if not is_tested_version():
        return None
    probe = gr.basic_block("probe", None, ["b"])
    flowgraph = gr.top_block()
    alone = _owners(probe.gateway)
    flowgraph.connect(probe, blocks.null_sink(1))
    connected = _owners(probe.gateway)
    del flowgraph
    released = _owners(probe.gateway)
    if alone is None or connected is None:
        return None
    is_count = alone in (0, 1) and connected > alone and released == alone
    return alone if is_count else None


def keep(block: Any) -> None:
    """Keep a new block alive. It must not refer to itself, or it will always seem to be in use."""
    if _sole_count() is None:
        _kept_for_ever.append(block)
        return
    sweep()
    _kept[id(block)] = block


def keep_self_owned(hier: Any) -> None:
    """Call this after each port that a block forwards, and before it is connected to anything."""
    if _sole_count() is not None:
        _self_owned[id(hier)] = _owners(hier._impl)
        _kept[id(hier)] = hier


def sweep() -> None:
    """Free the blocks that no flowgraph holds, unless Python still refers to them."""
    if not _sweeping.acquire(blocking=False):
        return
    try:
        # Freeing a hierarchical block lets go of its children, so the sweep is repeated.
        while sum(_release(key) for key in list(_kept)):
            pass
    finally:
        _sweeping.release()


def _bound_methods(block: Any, half: str) -> int:
    """How many methods of the C++ half the Python half holds. Later releases copy them all."""
    inner = getattr(block, half)
    return sum(getattr(value, "__self__", None) is inner for value in list(vars(block).values()))


def _release(key: int) -> bool:
    """Free one block if nothing else holds it, and say whether it was freed.

    The references here must be the last ones, so that no other thread can be connecting it.
    """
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
