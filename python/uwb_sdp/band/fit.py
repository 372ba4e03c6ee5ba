# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits of a band to blocks whose words are known, or have been decided.

lib/estimator/band_fit.cc has the algorithm.
"""

import dataclasses
import functools
import math
from typing import NamedTuple

import numpy as np

from .. import _kernels
from ..interfaces.model import DelayProfile
from .model import Band, band_layout, coefficient_count

MAX_COEFFICIENTS = 2**24
# With fewer usable blocks than this, a fit stays where it started.
MIN_BLOCKS = 8
# Up to this block length, a band as wide as the guard is cheap.
SHORT_BLOCK_SYMBOLS = 16
# A section of a frame has at least this many symbols.
_SECTION_SYMBOLS = 320

_WHOLE_FIT = _kernels.BandFitSettings(max_iterations=40, shrinks_to_start=False, keeps_noise=False)
_ONE_STEP = _kernels.BandFitSettings(max_iterations=1, shrinks_to_start=False, keeps_noise=False)
_CHANGE = _kernels.BandFitSettings(max_iterations=1, shrinks_to_start=True, keeps_noise=True)


class Examples(NamedTuple):
    """Blocks to learn from.

    blocks:    (blocks, periods, outputs), at about unit power
    words:     (blocks, symbols) of +1 and -1
    is_usable: (blocks,); the others are passed over
    """

    blocks: np.ndarray
    words: np.ndarray
    is_usable: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class BandFit:
    """A band's coefficients, and each observation's noise variance.

    The other numbers are energies of one block, over the noise variance:
    signal:  of the terms that depend on the data
    change:  of the difference from the fit's start, beyond what noise explains
    overfit: what a fitted block's own noise, through the fit, adds to the cost of a flip in it
    """

    coefficients: np.ndarray
    variance: np.ndarray
    signal: float = 0.0
    change: float = 0.0
    overfit: float = 0.0
    delay_profile: DelayProfile | None = None


@functools.lru_cache(maxsize=64)
def widest_span(symbols: int, periods: int, outputs: int, wanted: int) -> int:
    """The span that is wanted, or as much of it as memory allows."""
    span = wanted
    while span > 1:
        if coefficient_count(band_layout(symbols, periods, outputs, span)) <= MAX_COEFFICIENTS:
            break
        span = span * 7 // 8
    return span


class BandFitter:
    """Fits bands in which a symbol shows for `span` periods, from `first_tap` after its own.

    `section_blocks` is the length of a section. It is long enough for a fit, and for the models of
    a frame of `frame_blocks` to fit in memory together.
    """

    def __init__(
        self,
        symbols: int,
        periods: int,
        outputs: int,
        span: int,
        first_tap: int,
        frame_blocks: int = 0,
    ) -> None:
        self._symbols = symbols
        self._outputs = outputs
        self._observations = periods * outputs
        self._first_tap = first_tap
        self._layout = band_layout(symbols, periods, outputs, span, first_tap)
        self._coefficients = coefficient_count(self._layout)
        affordable = math.ceil(frame_blocks * self._coefficients / MAX_COEFFICIENTS)
        self.section_blocks = max(2 * MIN_BLOCKS, _SECTION_SYMBOLS // symbols, affordable)

    def fit(self, examples: Examples, start: BandFit | None = None) -> BandFit:
        """A whole fit. A `start` that is near the result saves time."""
        if start is None:
            coefficients = np.zeros(self._coefficients, np.float32)
            start = BandFit(coefficients, np.zeros(self._observations, np.float32))
        return self._run(start, examples, _WHOLE_FIT)

    def refine(self, start: BandFit, examples: Examples) -> BandFit:
        """One more step of a whole fit."""
        return self._run(start, examples, _ONE_STEP)

    def fit_change(self, start: BandFit, examples: Examples) -> BandFit:
        """One step that moves only the terms in which the blocks differ from the start.

        The start's own noise tells which differences count.
        """
        return self._run(start, examples, _CHANGE)

    def follow(
        self, start: BandFit, blocks: Examples, edges: list[int], solver: _kernels.SolverSettings
    ) -> list[Band]:
        """A model for each section but the first: lib/tracking/band_tracker.cc.

        The sections lie between the `edges`. Only the first one's words are known.
        """
        found = _kernels.track_band(
            blocks.blocks,
            blocks.is_usable,
            blocks.words,
            edges,
            self._layout,
            start.coefficients,
            start.variance,
            MIN_BLOCKS,
            solver,
        )
        return [
            Band(self._symbols, self._layout, coefficients, variance, problem=problem)
            for coefficients, variance, problem in found
        ]

    def model(self, fit: BandFit) -> Band:
        return Band(self._symbols, self._layout, fit.coefficients, fit.variance, fit.overfit)

    def _run(
        self, start: BandFit, examples: Examples, settings: _kernels.BandFitSettings
    ) -> BandFit:
        chosen = examples.is_usable.nonzero()[0]
        if len(chosen) < MIN_BLOCKS:
            return BandFit(start.coefficients, np.maximum(start.variance, 1e-10), start.signal)
        coefficients, variance, signal, change, overfit, profile = _kernels.fit_band(
            examples.blocks,
            examples.words,
            chosen,
            self._layout,
            start.coefficients,
            start.variance,
            settings,
        )
        profile = profile.reshape(2, -1, self._outputs)
        if self._first_tap > 0:
            # The kernel's delays count from the first tap.
            before_first_tap = ((0, 0), (self._first_tap, 0), (0, 0))
            profile = np.pad(profile, before_first_tap, constant_values=1e-20)
        return BandFit(coefficients, variance, signal, change, overfit, DelayProfile(*profile))
