# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates the forms of one frame, from its pilots and then from its own decisions."""

import dataclasses
import math

import numpy as np

from . import _kernels, checks
from .detection import decide
from .link import LinkConfig
from .model import Band, group_terms, term_count
from .waveform import pilot_words

ESTIMATORS = ("tracking", "structured", "least-squares")
_MAX_COEFFICIENTS = 2**24
_MAX_ITERATIONS = 40
# A block with this many times the pilots' typical energy holds a glitch, and teaches nothing.
_OUTLIER = 8
_STRETCH_SYMBOLS = 320
# The channel counts as changing when the pilots, which come first, differ from the whole frame's
# model by this share of the signal's energy, beyond what noise explains.
_DRIFT = 0.01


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


def _band_layout(link: LinkConfig, span: int) -> np.ndarray:
    """Period m depends on the `span` symbols that end with symbol m."""
    periods = np.arange(link.block_periods)
    first = np.clip(periods - span + 1, 0, link.block_symbols)
    width = np.minimum(periods + 1, link.block_symbols) - first
    return np.c_[first, width, np.full(len(periods), link.model_outputs)].astype(np.int32)


def _coefficient_count(layout: np.ndarray) -> int:
    return int(np.sum(term_count(layout[:, 1].astype(int)) * layout[:, 2]))


def _energies(blocks: np.ndarray) -> np.ndarray:
    return np.einsum("bmc,bmc->b", blocks, blocks)


class FrameEstimator:
    """Starts from the pilot blocks, (blocks, periods, outputs), in whatever units they come.

    Models apply to observations multiplied by `gain`.
    """

    def __init__(self, link: LinkConfig, pilots: np.ndarray, last_tap: int, method: str) -> None:
        self.link, self._method = link, method
        self._words = pilot_words(link)
        self._span = self._choose_span(last_tap)
        self._layout = _band_layout(link, self._span)
        peak = float(
            np.quantile(np.abs(pilots[:, : link.block_symbols + last_tap]).max((1, 2)), 0.75)
        )
        self.gain = np.float32(4 / max(peak, 1e-36))
        with np.errstate(over="ignore"):
            self._pilots = pilots * self.gain
        self._ceiling = _OUTLIER * np.quantile(np.minimum(_energies(self._pilots), 1e30), 0.75)
        self._good_pilots = self._usable(self._pilots)

        empty = _Fit(np.zeros(_coefficient_count(self._layout)), np.zeros(pilots[0].size))
        self._fit = self._refit(empty, self._pilots, self._words, self._good_pilots)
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
        while _coefficient_count(_band_layout(link, span)) > _MAX_COEFFICIENTS:
            span = span * 7 // 8
        return span

    def _usable(self, blocks: np.ndarray) -> np.ndarray:
        energies = _energies(blocks)
        return np.flatnonzero((energies > 0) & (energies <= self._ceiling))

    def _band(self, fit: _Fit) -> Band:
        return Band(self.link.block_symbols, self._layout, fit.coefficients, fit.variance)

    def _refit(self, start: _Fit, z: np.ndarray, words: np.ndarray, chosen: np.ndarray) -> _Fit:
        if len(chosen) < 4:
            return dataclasses.replace(start, variance=np.maximum(start.variance, 1e-10))
        arrays = (z, words, chosen, self._span, start.coefficients, start.variance)
        return _Fit(*_kernels.fit(*arrays, _MAX_ITERATIONS, False))

    def _follow(self, start: _Fit, z: np.ndarray, words: np.ndarray, chosen: np.ndarray) -> _Fit:
        """Move a model towards some blocks, in the terms where they differ from it beyond noise."""
        if len(chosen) < 8:
            return dataclasses.replace(start, change=0.0)
        arrays = (z, words, chosen, self._span, start.coefficients, start.variance)
        fit = _Fit(*_kernels.fit(*arrays, 2, True))
        share = len(chosen) / (len(chosen) + 160)
        return dataclasses.replace(
            fit, variance=(1 - share) * start.variance + share * fit.variance
        )

    def _least_squares(self) -> Band:
        """Every term of every observation on its own, from the pilots alone."""
        symbols, chosen = self.link.block_symbols, self._good_pilots
        x = np.c_[np.ones(len(chosen)), self._words[chosen]]
        low, high = group_terms(0, symbols)
        z = self._pilots.reshape(len(self._pilots), -1)[chosen]
        coefficients = np.linalg.lstsq(x[:, low] * x[:, high], z, rcond=None)[0]
        layout = np.array([[0, symbols, z.shape[1]]])
        return Band(symbols, layout, coefficients.astype(np.float32).ravel())

    def models(self, frame: np.ndarray) -> list[tuple[int, Band]]:
        """The models of a frame's data blocks, each with the number of blocks that it serves.

        `frame` holds the pilots and the data, already multiplied by `gain`.
        """
        pilots, count = self.link.pilot_blocks, len(frame) - self.link.pilot_blocks
        if self._method != "tracking":
            return [(count, self.pilot_model)]
        flat = frame.reshape(len(frame), -1)
        words = np.concatenate([self._words, decide(self.pilot_model, flat[pilots:])[0]])
        usable = self._usable(frame)
        steady = self._refit(self._fit, frame, words, usable)
        probe = self._follow(steady, frame, words, self._good_pilots)
        if probe.change <= _DRIFT * probe.signal:
            return [(count, self._band(steady))]
        return self._track(frame, words, usable)

    def _track(
        self, frame: np.ndarray, words: np.ndarray, usable: np.ndarray
    ) -> list[tuple[int, Band]]:
        """Follow the channel forwards, deciding as we go, and then backwards.

        A stretch gets the mean of the two models that approach it. Their lags cancel, and its own
        wrong decisions can hardly confirm themselves.
        """
        pilots, flat = self.link.pilot_blocks, frame.reshape(len(frame), -1)
        size = max(16, _STRETCH_SYMBOLS // self.link.block_symbols)
        # Bound the memory that the models take.
        size = max(size, math.ceil(len(frame) * len(self._fit.coefficients) / _MAX_COEFFICIENTS))
        stretches = [(k, min(k + size, len(frame))) for k in range(pilots, len(frame), size)]

        def follow(fit: _Fit, first: int, end: int) -> _Fit:
            return self._follow(fit, frame, words, usable[(usable >= first) & (usable < end)])

        fit, forward = follow(self._fit, pilots - size, pilots), []
        for first, end in stretches:
            forward.append(fit)
            words[first:end] = decide(self._band(fit), flat[first:end])[0]
            fit = follow(fit, first, end)

        models = []
        for (first, end), ahead in zip(reversed(stretches), reversed(forward), strict=True):
            mean = _Fit(
                (ahead.coefficients + fit.coefficients) / 2, (ahead.variance + fit.variance) / 2
            )
            models.append((end - first, self._band(mean)))
            fit = follow(fit, first, end)
        return models[::-1]
