# SPDX-License-Identifier: GPL-3.0-or-later
"""What the correlator knows of some periods, beside their outputs. It travels along with them."""

from typing import NamedTuple

import numpy as np


class SparseRows(NamedTuple):
    """A row of values for each of some periods of a stream. The periods rise."""

    periods: np.ndarray
    rows: np.ndarray

    def moved(self, periods: int) -> "SparseRows":
        """The same rows, later by `periods`."""
        return SparseRows(self.periods + periods, self.rows)

    def between(self, first: int, end: int) -> "SparseRows":
        """The rows of the periods from `first` to before `end`."""
        if not len(self.periods):
            return self
        chosen = slice(*self.periods.searchsorted((first, end)))
        return SparseRows(self.periods[chosen], self.rows[chosen])

    def then(self, later: "SparseRows") -> "SparseRows":
        """These rows, followed by later ones."""
        if not len(later.periods):
            return self
        if not len(self.periods):
            return later
        periods = np.concatenate([self.periods, later.periods])
        return SparseRows(periods, np.concatenate([self.rows, later.rows]))


NO_ROWS = SparseRows(np.zeros(0, int), np.zeros((0, 0), np.float32))


class SideInfo(NamedTuple):
    """Its methods are those of `SparseRows`, applied to both parts.

    envelopes: the energy in each narrow slot, at the last period of each run; see envelopes.py
    erasures:  for each period that has an erased output, a mask of those outputs

    An output is erased if a blanked burst or a bad sample reached it, and is then zero in the
    stream. A tap model needs no mask, since it gives no weight to a period without energy.
    """

    envelopes: SparseRows = NO_ROWS
    erasures: SparseRows = NO_ROWS

    @property
    def is_empty(self) -> bool:
        return not (len(self.envelopes.periods) or len(self.erasures.periods))

    def moved(self, periods: int) -> "SideInfo":
        return SideInfo(self.envelopes.moved(periods), self.erasures.moved(periods))

    def between(self, first: int, end: int) -> "SideInfo":
        return SideInfo(self.envelopes.between(first, end), self.erasures.between(first, end))

    def then(self, later: "SideInfo") -> "SideInfo":
        return SideInfo(self.envelopes.then(later.envelopes), self.erasures.then(later.erasures))

    def of_outputs(self, outputs: slice) -> "SideInfo":
        """The side information of a stream that keeps only these outputs."""
        periods, masks = self.erasures
        return self._replace(erasures=SparseRows(periods, masks[:, outputs]))
