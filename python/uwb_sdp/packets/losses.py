# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts the packets that are missing from between those of each sender."""

import collections

from .frame_format import SEQUENCE_WRAP

_MAX_SENDERS = 256
_MAX_RUNS = 8


class _Runs:
    """The runs of sequence numbers under one name.

    There can be several: a sender starts again, two have the same name, and format 1 has no names.
    """

    def __init__(self) -> None:
        self._expected: list[int] = []
        self._jumps: collections.deque[tuple[int, int]] = collections.deque(maxlen=_MAX_RUNS)
        self._left_in_file: int | None = None

    def add(self, sequence: int, left_in_file: int | None) -> int:
        """Note a packet, and return by how many it changes the count of lost ones."""
        left_before = self._left_in_file
        self._left_in_file = left_in_file
        if left_before is not None and sequence < self._expected[-1]:
            # A file has begun again. What was left of it is lost, and so is this repeat's start.
            self._expected = [sequence + 1]
            self._jumps.clear()
            return left_before + sequence
        gaps = [(sequence - each) % SEQUENCE_WRAP for each in self._expected]
        gap = min(gaps, default=SEQUENCE_WRAP)
        if gap and (jump := next((j for j in self._jumps if j[0] == sequence), None)):
            # This packet was counted as lost. So the jump over it was no loss, but another run's
            # start.
            self._jumps.remove(jump)
            gap = -jump[1]
        elif gap >= SEQUENCE_WRAP // 2:
            gap = 0
        else:
            skipped = self._expected.pop(gaps.index(gap))
            if gap:
                self._jumps.append((skipped, gap))
        self._expected = [*self._expected[1 - _MAX_RUNS :], (sequence + 1) % SEQUENCE_WRAP]
        return gap


class Losses:
    def __init__(self) -> None:
        self.count = 0
        self._senders: dict[int | None, _Runs] = {}

    def add(self, sender: int | None, sequence: int, left_in_file: int | None = None) -> None:
        """`left_in_file` is how many packets follow this one, if it is a file's."""
        # The sender that was heard last moves to the end, and the one at the front is forgotten.
        runs = self._senders.pop(sender, _Runs())
        self._senders[sender] = runs
        if len(self._senders) > _MAX_SENDERS:
            del self._senders[next(iter(self._senders))]
        self.count += runs.add(sequence % SEQUENCE_WRAP, left_in_file)
