# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a frame's forms. docs/method.md describes them."""

import math
from collections.abc import Callable

import numpy as np

from .. import checks
from ..link.settings import LinkConfig
from ..volterra.band import Band, group_terms, term_count
from .fitting import MAX_COEFFICIENTS, Fit
from .training import Training

# The models of the data blocks in turn, each with the number of blocks that it serves.
Models = list[tuple[int, Band]]
Estimator = Callable[[Training], Models]

_STRETCH_SYMBOLS, _MIN_STRETCH_BLOCKS, _NOISE_MEMORY_BLOCKS = 320, 16, 160
# The channel counts as changing when the pilots, which come first, differ from the whole frame's
# model by this share of the signal's energy, beyond what noise explains.
_CHANGE = 0.01
# If no LLR of this many blocks is smaller than this, errors are rarer than about one in 1e6.
_SAMPLED_BLOCKS, _SURE_LLR = 64, 20


def least_squares(training: Training) -> Models:
    """Every term of every observation on its own, from the pilots alone."""
    link = training.link
    chosen = training.usable(0, link.pilot_blocks)
    x = np.c_[np.ones(len(chosen)), training.words[chosen]]
    low, high = group_terms(0, link.block_symbols)
    z = training.blocks.reshape(len(training.blocks), -1)[chosen]
    coefficients = np.linalg.lstsq(x[:, low] * x[:, high], z, rcond=None)[0]
    layout = np.array([[0, link.block_symbols, z.shape[1]]])
    band = Band(link.block_symbols, layout, coefficients.astype(np.float32).ravel())
    return [(training.count - link.pilot_blocks, band)]


def structured(training: Training) -> Models:
    """The band with its tied terms, from the pilots alone."""
    return [(training.count - training.link.pilot_blocks, training.pilot_band)]


def tracking(training: Training) -> Models:
    """The structured model, refitted on the frame's own decisions, and followed if it changes."""
    pilots, end = training.link.pilot_blocks, training.count
    if _needs_no_refit(training):
        return structured(training)
    training.decide(training.pilot_band, pilots, end)
    # The pilots' model is close and the blocks are many, so one step is enough.
    steady = training.refit(training.pilot_fit, end, 1)
    if _differs(training, steady, 0, pilots):
        return _follow(training)
    return [(end - pilots, training.fitter.band(steady, steady.optimism))]


def _differs(training: Training, fit: Fit, first: int, end: int) -> bool:
    moved = training.towards(fit, first, end)
    return moved.change > _CHANGE * moved.signal


def _needs_no_refit(training: Training) -> bool:
    """Whether the frame's last blocks are beyond doubt, and still fit the pilots' model."""
    link, band, end = training.link, training.pilot_band, training.count
    first = end - _SAMPLED_BLOCKS
    if first < link.pilot_blocks + _SAMPLED_BLOCKS or len(training.usable(0, end)) < end:
        return False
    if training.pilot_fit.signal < _SURE_LLR * link.block_symbols:
        return False
    if np.abs(training.decide(band, first, end)).min() < 2 * _SURE_LLR * band.problem.scale**2:
        return False
    return not _differs(training, training.pilot_fit, first, end)


def _follow(training: Training) -> Models:
    """Follow the channel forwards, deciding as we go, and then backwards.

    A stretch gets the mean of the two models that approach it. Their lags cancel, and its own
    wrong decisions can hardly confirm themselves.
    """
    link, count, band = training.link, training.count, training.fitter.band
    pilots = link.pilot_blocks
    size = max(_MIN_STRETCH_BLOCKS, _STRETCH_SYMBOLS // link.block_symbols)
    # Bound the memory that the models take.
    size = max(size, math.ceil(count * len(training.pilot_fit.coefficients) / MAX_COEFFICIENTS))
    stretches = [(k, min(k + size, count)) for k in range(pilots, count, size)]

    def step(fit: Fit, first: int, end: int) -> Fit:
        moved, share = training.towards(fit, first, end), size / (size + _NOISE_MEMORY_BLOCKS)
        return Fit(moved.coefficients, (1 - share) * fit.variance + share * moved.variance)

    fit, forward = step(training.pilot_fit, pilots - size, pilots), []
    for first, end in stretches:
        forward.append(fit)
        training.decide(band(fit), first, end)
        fit = step(fit, first, end)

    models = []
    for (first, end), ahead in zip(reversed(stretches), reversed(forward), strict=True):
        mean = Fit((ahead.coefficients + fit.coefficients) / 2, (ahead.variance + fit.variance) / 2)
        models.append((end - first, band(mean)))
        fit = step(fit, first, end)
    return models[::-1]


ESTIMATORS: dict[str, Estimator] = {
    "tracking": tracking,
    "structured": structured,
    "least-squares": least_squares,
}


def estimator_named(name: object, link: LinkConfig) -> Estimator:
    chosen = checks.choice("estimator", name, ESTIMATORS)
    unknowns = term_count(link.block_symbols)
    if chosen == "least-squares" and link.pilot_blocks < unknowns:
        raise ValueError(
            f"estimator 'least-squares' needs pilot_blocks of at least {unknowns} for blocks of "
            f"{link.block_symbols} symbols, not {link.pilot_blocks}"
        )
    return ESTIMATORS[chosen]
