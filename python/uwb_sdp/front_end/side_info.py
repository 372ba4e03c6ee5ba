# SPDX-License-Identifier: GPL-3.0-or-later
"""What the correlator knows of some periods, beside their outputs. It travels along with them."""

from typing import NamedTuple

import numpy as np

from ..link.hardware import RUN_PERIODS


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

    def whole_runs(self, end: int) -> np.ndarray:
        """The rows of the runs that lie wholly between period 0 and `end`."""
        return self.between(RUN_PERIODS - 1, end).rows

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
    """Its methods are those of `SparseRows`, applied to each part.

    erasures has a row for each period with an erased output: a mask of those outputs. The others
    have a row at the last period of each run.
    envelopes:       the energy in each narrow slot; see run_sums.py
    period_products: the real and the imaginary part of the product at a lag of one period
    levels:          of the samples as they came; see input_levels.py

    An output is erased if a blanked burst or a bad sample reached it, and is then zero in the
    stream. A tap model needs no mask, since it gives no weight to a period without energy.
    """

    envelopes: SparseRows = NO_ROWS
    erasures: SparseRows = NO_ROWS
    period_products: SparseRows = NO_ROWS
    levels: SparseRows = NO_ROWS

    @property
    def is_empty(self) -> bool:
        return not any(len(each.periods) for each in self)

    def moved(self, periods: int) -> "SideInfo":
        return SideInfo(*[each.moved(periods) for each in self])

    def between(self, first: int, end: int) -> "SideInfo":
        return SideInfo(*[each.between(first, end) for each in self])

    def then(self, later: "SideInfo") -> "SideInfo":
        return SideInfo(*map(SparseRows.then, self, later))

    def of_outputs(self, outputs: slice) -> "SideInfo":
        """The side information of a stream that keeps only these outputs."""
        periods, masks = self.erasures
        return self._replace(erasures=SparseRows(periods, masks[:, outputs]))
