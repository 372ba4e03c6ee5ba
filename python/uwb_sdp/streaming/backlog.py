# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest part of a stream of vectors, addressed by position in the stream."""

import collections
from collections.abc import Iterator

import numpy as np

from .recycling import aligned_floats


class Backlog:
    """It holds the vectors from `origin` to before `end`, in one array.

    `room` may move them, so a view of them lasts only until its next call.
    """

    def __init__(self, width: int, origin: int) -> None:
        self._store = np.empty((0, width), np.float32)
        self._first = 0  # This row of the store holds the vector at `origin`.
        self.origin = origin
        self.end = origin

    @property
    def held(self) -> np.ndarray:
        return self._store[self._first : self._first + self.end - self.origin]

    def between(self, first: int, end: int) -> np.ndarray:
        return self.held[first - self.origin : end - self.origin]

    def room(self, count: int) -> np.ndarray:
        """Where the next vectors go. `grow` then makes them part of the stream."""
        held = self.held
        width = self._store.shape[1]
        if self._first + len(held) + count > len(self._store):
            # With room for four times what is held, it is seldom moved, and never onto itself.
            if 2 * len(held) + count > len(self._store):
                self._store = aligned_floats(4 * (len(held) + count) * width).reshape(-1, width)
            self._store[: len(held)] = held
            self._first = 0
        return self._store[self._first + len(held) :][:count]

    def grow(self, count: int) -> None:
        self.end += count

    def drop_before(self, position: int) -> None:
        self._first = self._first + position - self.origin
        self.origin = position


class Pieces:
    """A backlog that leaves the vectors in the arrays that they came in, which costs no copy."""

    def __init__(self, origin: int) -> None:
        self._pieces: collections.deque[tuple[int, np.ndarray]] = collections.deque()
        self.end = origin

    def append(self, vectors: np.ndarray) -> None:
        if len(vectors):
            self._pieces.append((self.end, vectors))
            self.end += len(vectors)

    def between(self, first: int, end: int) -> Iterator[np.ndarray]:
        for start, vectors in self._pieces:
            if start < end and first < start + len(vectors):
                yield vectors[max(0, first - start) : end - start]

    def drop_before(self, position: int) -> None:
        while self._pieces and self._pieces[0][0] + len(self._pieces[0][1]) <= position:
            self._pieces.popleft()
