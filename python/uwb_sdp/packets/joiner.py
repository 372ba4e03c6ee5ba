# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the fragments of PDUs, from several senders at once."""

import collections
import dataclasses
import math
import zlib

from .frame_format import UNKNOWN_TOTAL, DamagedFrameError, Fragment, whole_check
from .losses import Losses

# This many unfinished PDUs are kept, of up to 64 kB each.
_MAX_PARTIAL = 64


def _identity(fragment: Fragment) -> tuple[int | None, ...]:
    return fragment.sender, fragment.sequence, fragment.total, fragment.check


def _left_in_file(packet: Fragment) -> int | None:
    """How many packets follow this one, if it is of a stream whose total is known."""
    if not packet.is_stream or packet.total == UNKNOWN_TOTAL or packet.sender is None:
        return None
    full_size = max(1, len(packet.data), packet.offset // max(1, packet.sequence))
    return math.ceil((packet.total - packet.offset - len(packet.data)) / full_size)


class Joiner:
    """Returns whole packets, and counts the ones missing from between them."""

    def __init__(self) -> None:
        self._losses = Losses()
        # The one that has waited longest comes first.
        self._partial: list[Fragment] = []
        self._unused_bytes = 0

    @property
    def packets_lost(self) -> int:
        return self._losses.count

    @property
    def has_loose_ends(self) -> bool:
        """Whether any fragment has come that is part of no PDU delivered."""
        return self._unused_bytes > 0

    def add(self, fragment: Fragment) -> Fragment | None:
        """The packet that this completes, if any. A PDU keeps its first frame's `heard`."""
        whole = fragment if fragment.is_stream else self._join(fragment)
        if whole:
            self._losses.add(whole.sender, whole.sequence, _left_in_file(whole))
        return whole

    def _join(self, fragment: Fragment) -> Fragment | None:
        self._unused_bytes += len(fragment.data)
        wanted = (_identity(fragment), fragment.offset)
        head = next((p for p in self._partial if (_identity(p), len(p.data)) == wanted), None)
        # Format 1 cannot tell whose a fragment is, so only the very next may continue it.
        self._partial = [p for p in self._partial if p is not head and p.sender is not None]
        if fragment.offset:
            if not head:
                return None
            fragment = dataclasses.replace(head, data=head.data + fragment.data)
        if len(fragment.data) < fragment.total:
            self._hold(fragment)
            return None
        if fragment.check not in (None, whole_check(zlib.crc32(fragment.data))):
            raise DamagedFrameError("parts of different PDUs")
        self._unused_bytes -= len(fragment.data)
        return fragment

    def _hold(self, fragment: Fragment) -> None:
        self._partial.append(fragment)
        if len(self._partial) > _MAX_PARTIAL:
            # A sender that loses many frames must not crowd out a slow one.
            ((busiest, _),) = collections.Counter(p.sender for p in self._partial).most_common(1)
            self._partial.remove(next(p for p in self._partial if p.sender == busiest))
