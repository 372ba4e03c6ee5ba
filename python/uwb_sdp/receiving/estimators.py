# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a frame's model. docs/method.md describes them."""

import dataclasses
from collections.abc import Callable

import numpy as np

from .. import checks
from ..link.settings import LinkConfig, scheme_of
from ..volterra.band import Band, group_terms, term_count
from .following import Models, follow
from .training import Training

Estimator = Callable[[Training], Models]

# The channel counts as changing when the pilots, which come first, differ from the whole frame's
# model by this share of the signal's energy, beyond what noise explains.
_CHANGE = 0.01
# Slots as narrow as a pulse differ by up to this share once they are retimed, at no cost in errors.
_CHANGE_BY_RETIMING = 0.12
# It has also changed if the margins of one part of the frame are under this share of another's.
_FADED, _PARTS, _PART_SYMBOLS = 0.7, 8, 512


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
    """The model of the pilots alone."""
    fit = dataclasses.replace(training.pilot_fit, overfit=0.0)
    return [(training.count - training.link.pilot_blocks, training.fitter.model(fit))]


def _has_faded(margins: np.ndarray) -> bool:
    """Where most decisions are wrong, a refit on them only confirms the pilots' model."""
    if (parts := min(_PARTS, margins.size // _PART_SYMBOLS)) < 2:
        return False
    sizes = np.abs(margins.ravel()[: margins.size // parts * parts]).reshape(parts, -1).sum(axis=1)
    return bool(sizes.min() < _FADED * sizes.max())


def _harmless_change(training: Training) -> float:
    link = training.link
    has_fine_slots = link.symbol_samples <= link.slots * link.pulse_width_samples
    return _CHANGE_BY_RETIMING if training.drift and has_fine_slots else _CHANGE


def tracking(training: Training) -> Models:
    """Decide, refit on the decisions, and follow the channel if it changed."""
    pilots, end = training.link.pilot_blocks, training.count
    if training.drift and not training.fitter.takes_retimed:
        return follow(training)  # the clock alone has changed it
    margins = training.decide(training.fitter.model(training.pilot_fit), pilots, end).llrs
    if _has_faded(margins[training.usable(pilots, end) - pilots]):
        return follow(training)
    # The pilots' model is close and the blocks are many, so one step is enough.
    steady = training.refit(training.pilot_fit, 0, end)
    at_first = training.refit(steady, 0, pilots, anchored=True)
    if at_first.change > _harmless_change(training) * at_first.signal:
        return follow(training)
    return [(end - pilots, training.fitter.model(steady))]


ESTIMATORS: dict[str, Estimator] = {
    "tracking": tracking,
    "structured": structured,
    "least-squares": least_squares,
}


def estimator_named(name: object, link: LinkConfig) -> Estimator:
    chosen = checks.choice("estimator", name, ESTIMATORS)
    if chosen == "least-squares" and not scheme_of(link).has_reference:
        raise ValueError(
            f"estimator 'least-squares' cannot fit scheme '{link.scheme}', whose forms have too "
            "many terms; use 'structured'"
        )
    unknowns = term_count(link.block_symbols)
    if chosen == "least-squares" and link.pilot_blocks < unknowns:
        raise ValueError(
            f"estimator 'least-squares' needs pilot_blocks of at least {unknowns} for blocks of "
            f"{link.block_symbols} symbols, not {link.pilot_blocks}"
        )
    return ESTIMATORS[chosen]
