# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the forms of one frame, from its pilots and then from its own decisions."""

import dataclasses
import functools
import math

import numpy as np

from .. import _kernels, checks
from ..detectors.detection import decide
from ..link.settings import LinkConfig
from ..link.waveform import pilot_words
from ..volterra.model import Band, group_terms, term_count

ESTIMATORS = ("tracking", "structured", "least-squares")
_MAX_COEFFICIENTS = 2**24
_MAX_ITERATIONS = 40
# A block with this many times the pilots' typical energy holds a glitch, and teaches nothing.
_OUTLIER = 8
# Limiting such blocks keeps their squares finite.
_LIMIT, _FLOAT_MAX = 1e6, float(np.finfo(np.float32).max)
_MIN_BLOCKS = 8
_STRETCH_SYMBOLS, _NOISE_MEMORY_BLOCKS = 320, 160
# The channel counts as changing when the pilots, which come first, differ from the whole frame's
# model by this share of the signal's energy, beyond what noise explains.
_DRIFT = 0.01
# If no LLR of this many blocks is smaller than this, errors are rarer than about one in 1e6.
_SAMPLED_BLOCKS, _SURE_LLR = 64, 20


def check_estimator(estimator: object, link: LinkConfig) -> str:
    chosen = checks.choice("estimator", estimator, ESTIMATORS)
    unknowns = term_count(link.block_symbols)
    if chosen == "least-squares" and link.pilot_blocks < unknowns:
        raise ValueError(
            f"estimator 'least-squares' needs pilot_blocks of at least {unknowns} for blocks of "
            f"{link.block_symbols} symbols, not {link.pilot_blocks}"
        )
    return chosen


@dataclasses.dataclass(frozen=True, eq=False)
class _Fit:
    """A model in the kernel's layout. Energies are of one block, over the noise variance."""

    coefficients: np.ndarray
    variance: np.ndarray
    signal: float = 0.0
    change: float = 0.0
    optimism: float = 0.0

    @property
    def has_drifted(self) -> bool:
        return self.change > _DRIFT * self.signal


@functools.lru_cache(maxsize=64)
def _band_layout(link: LinkConfig, span: int) -> tuple[np.ndarray, int]:
    """Period m depends on the `span` symbols that end with symbol m. Also counts coefficients."""
    periods = np.arange(link.block_periods)
    first = np.clip(periods - span + 1, 0, link.block_symbols)
    width = np.minimum(periods + 1, link.block_symbols) - first
    layout = np.c_[first, width, np.full(len(periods), link.model_outputs)]
    return layout.astype(np.int32), int(np.sum(term_count(width))) * link.model_outputs


class FrameEstimator:
    """Works on the blocks of one frame, (blocks, periods, outputs), in whatever units they come.

    It scales them in place, the pilots at once and the rest on `admit`, and its models apply to the
    scaled blocks.
    """

    def __init__(self, link: LinkConfig, blocks: np.ndarray, last_tap: int, method: str) -> None:
        self.link, self._method, self._blocks = link, method, blocks
        self._span = self._choose_span(last_tap)
        self._layout, coefficients = _band_layout(link, self._span)
        self._words = np.zeros((len(blocks), link.block_symbols), np.int8)
        self._words[: link.pilot_blocks] = pilot_words(link)

        energies = _kernels.scale_blocks(blocks[: link.pilot_blocks], 1, _FLOAT_MAX)
        typical = sorted(energies.tolist())[3 * len(energies) // 4] / blocks[0].size
        self._gain = 1 / math.sqrt(max(typical, 1e-70))
        self._usable = np.zeros(0, np.int32)
        self._admitted = 0
        self.admit(link.pilot_blocks)
        self._good_pilots = self._usable

        empty = _Fit(np.zeros(coefficients, np.float32), np.zeros(blocks[0].size, np.float32))
        self._fit = self._refit(empty, self._good_pilots, _MAX_ITERATIONS)
        plain = method == "least-squares"
        self.pilot_model = self._least_squares() if plain else self._band(self._fit)

    @property
    def snr_db(self) -> float:
        """A symbol's energy in the correlator outputs, over their noise, on the pilots."""
        return 10 * math.log10(max(self._fit.signal / self.link.block_symbols, 1e-10))

    def _choose_span(self, last_tap: int) -> int:
        """The whole guard while that is cheap, else the taps that sync saw and a margin."""
        link = self.link
        span = link.guard_symbols + 1
        if link.block_symbols > 16:
            span = min(span, max(17, last_tap * 3 // 2 + 4))
        while _band_layout(link, span)[1] > _MAX_COEFFICIENTS:
            span = span * 7 // 8
        return span

    def admit(self, end: int) -> None:
        """The blocks before `end` have arrived."""
        if end > self._admitted:
            energies = _kernels.scale_blocks(self._blocks[self._admitted : end], self._gain, _LIMIT)
            usable = (energies > 0) & (energies <= _OUTLIER * self._blocks[0].size)
            self._usable = np.concatenate([self._usable, self._admitted + usable.nonzero()[0]])
            self._admitted = end

    def decide(self, model: Band, first: int, end: int) -> np.ndarray:
        """Decide some blocks, keep the words to learn from, and return their margins."""
        z = self._blocks[first:end].reshape(end - first, -1)
        self._words[first:end], margins, _ = decide(model, z)
        return margins

    def _band(self, fit: _Fit, optimism: float = 0.0) -> Band:
        return Band(self.link.block_symbols, self._layout, fit.coefficients, fit.variance, optimism)

    def _run(self, start: _Fit, chosen: np.ndarray, steps: int, anchored: bool) -> _Fit:
        if len(chosen) < _MIN_BLOCKS:
            return _Fit(start.coefficients, np.maximum(start.variance, 1e-10), start.signal)
        training = (self._blocks, self._words, chosen, self._span)
        return _Fit(*_kernels.fit(*training, start.coefficients, start.variance, steps, anchored))

    def _refit(self, start: _Fit, chosen: np.ndarray, steps: int) -> _Fit:
        return self._run(start, chosen, steps, anchored=False)

    def _towards(self, start: _Fit, first: int, end: int) -> _Fit:
        """Move a model towards some blocks, in the terms where they differ from it beyond noise."""
        low, high = self._usable.searchsorted((first, end))
        return self._run(start, self._usable[low:high], 1, anchored=True)

    def _least_squares(self) -> Band:
        """Every term of every observation on its own, from the pilots alone."""
        symbols, chosen = self.link.block_symbols, self._good_pilots
        x = np.c_[np.ones(len(chosen)), self._words[chosen]]
        low, high = group_terms(0, symbols)
        z = self._blocks.reshape(len(self._blocks), -1)[chosen]
        coefficients = np.linalg.lstsq(x[:, low] * x[:, high], z, rcond=None)[0]
        layout = np.array([[0, symbols, z.shape[1]]])
        return Band(symbols, layout, coefficients.astype(np.float32).ravel())

    def models(self) -> list[tuple[int, Band]]:
        """The models of the admitted data blocks, each with the number of blocks that it serves."""
        pilots, end = self.link.pilot_blocks, self._admitted
        if self._method != "tracking" or self._needs_no_refit():
            return [(end - pilots, self.pilot_model)]
        self.decide(self.pilot_model, pilots, end)
        # The pilots' model is close and the blocks are many, so one step is enough.
        steady = self._refit(self._fit, self._usable, 1)
        if not self._towards(steady, 0, pilots).has_drifted:
            return [(end - pilots, self._band(steady, steady.optimism))]
        return self._track()

    def _needs_no_refit(self) -> bool:
        """Whether the frame's last blocks are beyond doubt, and still fit the pilots' model."""
        end = self._admitted
        first = end - _SAMPLED_BLOCKS
        if first < self.link.pilot_blocks + _SAMPLED_BLOCKS or len(self._usable) < end:
            return False
        if self._fit.signal < _SURE_LLR * self.link.block_symbols:
            return False
        weakest = np.abs(self.decide(self.pilot_model, first, end)).min()
        if weakest < 2 * _SURE_LLR * self.pilot_model.problem.scale**2:
            return False
        return not self._towards(self._fit, first, end).has_drifted

    def _track(self) -> list[tuple[int, Band]]:
        """Follow the channel forwards, deciding as we go, and then backwards.

        A stretch gets the mean of the two models that approach it. Their lags cancel, and its own
        wrong decisions can hardly confirm themselves.
        """
        pilots, count = self.link.pilot_blocks, self._admitted
        size = max(16, _STRETCH_SYMBOLS // self.link.block_symbols)
        # Bound the memory that the models take.
        size = max(size, math.ceil(count * len(self._fit.coefficients) / _MAX_COEFFICIENTS))
        stretches = [(k, min(k + size, count)) for k in range(pilots, count, size)]

        def follow(fit: _Fit, first: int, end: int) -> _Fit:
            moved, share = self._towards(fit, first, end), size / (size + _NOISE_MEMORY_BLOCKS)
            return _Fit(moved.coefficients, (1 - share) * fit.variance + share * moved.variance)

        fit, forward = follow(self._fit, pilots - size, pilots), []
        for first, end in stretches:
            forward.append(fit)
            self.decide(self._band(fit), first, end)
            fit = follow(fit, first, end)

        models = []
        for (first, end), ahead in zip(reversed(stretches), reversed(forward), strict=True):
            coefficients = (ahead.coefficients + fit.coefficients) / 2
            mean = _Fit(coefficients, (ahead.variance + fit.variance) / 2)
            models.append((end - first, self._band(mean)))
            fit = follow(fit, first, end)
        return models[::-1]
