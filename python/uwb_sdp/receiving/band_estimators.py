# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a frame's bands."""

import dataclasses
from collections.abc import Iterator
from typing import cast

import numpy as np

from ..link.settings import LinkConfig
from ..volterra.band import Band, group_terms
from ..volterra.interface import Fit
from .band_tracker import follow
from .collected import Collected
from .frame import Frame, Models, conventional_level, measurements
from .training import Training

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
    margins = training.decide(training.fitter.model(training.pilot_fit), pilots, end).llrs
    if _has_faded(margins[training.usable(pilots, end) - pilots]):
        return follow(training)
    # The pilots' model is close and the blocks are many, so one step is enough.
    steady = training.refit(training.pilot_fit, 0, end)
    at_first = training.refit(steady, 0, pilots, anchored=True)
    if at_first.change > _harmless_change(training) * at_first.signal:
        return follow(training)
    return [(end - pilots, training.fitter.model(steady))]


ESTIMATORS = {
    "tracking": tracking,
    "structured": structured,
    "least-squares": least_squares,
}


def estimate(link: LinkConfig, estimator: str, collected: Collected) -> Frame:
    start, periods, header, envelopes = collected
    near = cast(Fit | None, header.pilot_fit)
    training = Training(link, periods, header.blocks, start, envelopes, in_place=True, near=near)
    pilots, data = np.split(training.blocks, [link.pilot_blocks])
    level = conventional_level(link, pilots[:, start.strongest_tap :, 0][:, : link.block_symbols])
    measured = measurements(
        link,
        start,
        training.clock,
        block_snr=training.pilot_fit.signal,
        hit_share=training.hit_share,
        evidence=training.pilot_fit.evidence,
    )
    trust = training.trust[link.pilot_blocks :].astype(np.float32)
    return Frame(
        data.reshape(len(data), -1),
        ESTIMATORS[estimator](training),
        start.strongest_tap,
        level,
        measured,
        trust if trust.min() < 1 else None,
    )


def header_attempts(link: LinkConfig, collected: Collected) -> Iterator[tuple[np.ndarray, Fit]]:
    """The first data blocks' margins, and the pilots' fit: quickly, and then with care."""
    start, periods, header, envelopes = collected
    # The header is sent four times, so it can mostly be read in spite of the clock.
    for estimator, timing in ((structured, None), (tracking, envelopes)):
        training = Training(link, periods, header.blocks, start, timing)
        margins = np.zeros(training.words.shape)
        first = link.pilot_blocks
        for count, model in estimator(training):
            band = cast(Band, model)
            found = training.decide(band, first, first + count)
            margins[first : first + count] = found.llrs / band.problem.scale**2
            first += count
        margins *= training.trust[:, None]
        yield margins[link.pilot_blocks :], training.pilot_fit
