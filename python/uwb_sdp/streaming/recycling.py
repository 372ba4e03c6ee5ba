# SPDX-License-Identifier: GPL-3.0-or-later
"""Large arrays whose memory is used again, once nothing refers to it any more.

The operating system clears each page of new memory, which costs as much as a pass over the array.
Memory is kept only for as long as someone holds the pool, as each receiver does.
"""

import collections
import math
import weakref

import numpy as np

# The allocator itself uses smaller arrays again.
_LEAST_FLOATS = 2**16


def aligned_floats(count: int) -> np.ndarray:
    """An array that starts on a cache line, since a load that straddles two takes twice as long."""
    memory = np.empty(count + 15, np.float32)
    first = -memory.ctypes.data % 64 // 4
    return memory[first : first + count]


class Pool:
    def __init__(self) -> None:
        self._idle: dict[int, list[np.ndarray]] = collections.defaultdict(list)

    def floats(self, count: int) -> np.ndarray:
        # Sizes are powers of two. The pages beyond `count` are not touched, and so cost nothing.
        size = 1 << (count - 1).bit_length()
        try:
            memory = self._idle[size].pop()
        except IndexError:
            memory = aligned_floats(size)
        # Every view of this array refers to it, and not to the memory, so it is the last to go.
        lent = np.frombuffer(memory.data, np.float32, count)
        weakref.finalize(lent, _give_back, memory).atexit = False
        return lent

    def take_back(self, memory: np.ndarray) -> None:
        self._idle[len(memory)].append(memory)


# This holds the one pool of the process, but does not keep it alive.
_pools: weakref.WeakValueDictionary[str, Pool] = weakref.WeakValueDictionary()


def _give_back(memory: np.ndarray) -> None:
    if shared := _pools.get("shared"):
        shared.take_back(memory)


def pool() -> Pool:
    """The process's pool, for the caller to hold."""
    return _pools.setdefault("shared", Pool())


def empty(shape: tuple[int, ...]) -> np.ndarray:
    """As `np.empty`, of float32."""
    count = math.prod(shape)
    if count >= _LEAST_FLOATS and (shared := _pools.get("shared")):
        return shared.floats(count).reshape(shape)
    return np.empty(shape, np.float32)
