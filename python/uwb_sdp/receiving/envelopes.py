# SPDX-License-Identifier: GPL-3.0-or-later
"""Envelopes say where in the period the energy lies: a fine clock for a coarse front end.

A slot that is wider than a pulse does not show where in it the pulse is. A clock offset measured
on such slots can be wrong by half. So the correlator also integrates lag 0 over narrow slots, and
sums each over a run of periods.
"""

import itertools
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..link.settings import LinkConfig, front_end_of
from ..link.windows import Window

SLOTS, PERIODS = 16, 64


class Envelopes(NamedTuple):
    """`sums` is runs by slots. `ends` is the period after each run."""

    ends: np.ndarray
    sums: np.ndarray

    def moved(self, periods: int) -> "Envelopes":
        return Envelopes(self.ends + periods, self.sums)

    def ending(self, after: int, by: int) -> "Envelopes":
        chosen = slice(*self.ends.searchsorted((after, by), "right"))
        return Envelopes(self.ends[chosen], self.sums[chosen])

    def then(self, later: "Envelopes") -> "Envelopes":
        if not len(self.ends) or not len(later.ends):
            return self if len(self.ends) else later
        return Envelopes(*map(np.concatenate, zip(self, later, strict=True)))


NONE = Envelopes(np.zeros(0, int), np.zeros((0, 0), np.float32))


def envelope_windows(link: LinkConfig) -> list[Window]:
    """They follow the front end's own. One with narrow slots needs none."""
    slots = min(SLOTS, link.symbol_samples)
    if front_end_of(link).has_slots and link.slots >= slots:
        return []
    edges = itertools.pairwise(k * link.symbol_samples // slots for k in range(slots + 1))
    first = link.correlator_outputs
    return [Window(first + k, a, b - a, 0, 1.0, False) for k, (a, b) in enumerate(edges)]


class Folder:
    """Sums the narrow slots over each run of periods."""

    def __init__(self, slots: int) -> None:
        self._partial: np.ndarray = np.zeros((0, slots), np.float32)
        self._folded = 0
        self._ready = NONE

    def room(self, count: int) -> np.ndarray:
        """Where the next periods go. Then call `fold`."""
        held = self._partial
        self._partial = np.empty((len(held) + count, held.shape[1]), np.float32)
        self._partial[: len(held)] = held
        return self._partial[len(held) :]

    def fold(self) -> None:
        runs, slots = len(self._partial) // PERIODS, self._partial.shape[1]
        if runs and slots:
            sums, _ = _kernels.group_moments(self._partial[:, None], slots, PERIODS, 1, 1e30)
            ends = self._folded + PERIODS * np.arange(1, runs + 1)
            self._ready = self._ready.then(Envelopes(ends, sums[:, 0]))
        self._partial, self._folded = self._partial[runs * PERIODS :], self._folded + runs * PERIODS

    def take(self) -> Envelopes:
        ready, self._ready = self._ready, NONE
        return ready
