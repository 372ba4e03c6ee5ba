# SPDX-License-Identifier: GPL-3.0-or-later
"""Shares a frame's sections among a detector's threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_BLOCKS_PER_THREAD = 64

M = TypeVar("M")
T = TypeVar("T")
# A section is a model, and the blocks of the frame that it serves.
Sections = list[tuple[M, slice]]


def _cut(blocks: slice, most_parts: int) -> list[slice]:
    length = blocks.stop - blocks.start
    count = max(1, min(most_parts, length // _BLOCKS_PER_THREAD))
    edges = [blocks.start + k * length // count for k in range(count + 1)]
    return list(map(slice, edges, edges[1:]))


def _shares(sections: Sections[M], threads: int) -> list[Sections[M]]:
    """A run of sections for each thread. With spare threads, long sections are cut."""
    most_parts = threads // len(sections)
    parts = [(model, part) for model, blocks in sections for part in _cut(blocks, most_parts)]
    runs = min(threads, len(parts))
    return [parts[k * len(parts) // runs : (k + 1) * len(parts) // runs] for k in range(runs)]


def map_shares(work: Callable[[Sections[M]], T], sections: Sections[M], threads: int) -> list[T]:
    """The work on each thread's share of the sections, in their order."""
    if threads == 1:
        return [work(sections)]
    shares = _shares(sections, threads)
    with ThreadPoolExecutor(len(shares)) as pool:
        return list(pool.map(work, shares))
