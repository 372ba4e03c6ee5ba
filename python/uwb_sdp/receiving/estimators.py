# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators of a frame's forms. docs/method.md describes them."""

import math
from collections.abc import Callable

import numpy as np

from .. import checks
from ..detectors.interface import Detection
from ..detectors.search import completed
from ..link.settings import LinkConfig
from ..packets import frame_format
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
# Slots that are wider than a pulse cannot be retimed exactly. What is left comes and goes with
# each slot of drift, up to this share. It is met by so many models a slot, and at least so many a
# frame, each of at least so many blocks.
_ALIASED, _MODELS_A_SLOT, _MIN_PHASES, _MIN_PHASE_BLOCKS = 0.13, 3, 4, 64
# That takes slots of so many pulse widths, and so many slots of drift. Fading can pass for less.
_PULSES_A_SLOT, _MIN_ALIASED_SLOTS = 1.5, 0.35
# A frame needs no refit if its LLRs expect fewer errors than this in all, and so many last blocks
# still fit the pilots' model. The refit is half of a frame's cost.
_EXPECTED_ERRORS, _LAST_BLOCKS = 1e-3, 64
# A packet's own CRC can show that too, and is asked if no more errors than this are expected.
# With aliasing, that hardly happens unless the pilots have this `snr_db`.
_ERRORS_WORTH_A_CHECK, _SNR_WORTH_A_CHECK_DB = 2, 14.5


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
    is_aliased = _is_aliased(training)
    if not is_aliased or training.snr_db > _SNR_WORTH_A_CHECK_DB:
        found = training.decide(training.pilot_band, pilots, end)
        if certain := _certain(training, found):
            training.first_pass = None if training.link.front_end == "single" else certain
            return structured(training)
    if is_aliased:
        return _by_phase(training)
    # The pilots' model is close and the blocks are many, so one step is enough.
    steady = training.refit(training.pilot_fit, end, 1)
    if _change(training, steady, 0, pilots) > _CHANGE:
        return _follow(training)
    return [(end - pilots, training.fitter.band(steady, steady.optimism))]


def _change(training: Training, fit: Fit, first: int, end: int) -> float:
    moved = training.towards(fit, first, end)
    return moved.change / (moved.signal + 1e-30)


def _drift_slots(training: Training, blocks: int) -> float:
    return abs(training.stretch) * blocks * training.link.block_periods * training.link.slots


def _is_aliased(training: Training) -> bool:
    link = training.link
    is_coarse = link.symbol_samples > link.slots * _PULSES_A_SLOT * link.pulse_width_samples
    return is_coarse and _drift_slots(training, training.count) > _MIN_ALIASED_SLOTS


def _stretches(training: Training, size: int) -> list[tuple[int, int]]:
    """The data blocks in runs of this size, or of more if the models would take too much memory."""
    count = training.count
    size = max(size, math.ceil(count * len(training.pilot_fit.coefficients) / MAX_COEFFICIENTS))
    return [(k, min(k + size, count)) for k in range(training.link.pilot_blocks, count, size)]


def _by_phase(training: Training) -> Models:
    """The whole frame's model, moved towards each stretch in which the slots have one phase.

    Each stretch is first decided on a model of the one before, since the pilots' may be far off.
    """
    pilots, last = training.link.pilot_blocks, training.count
    wanted = max(_MIN_PHASES, round(_MODELS_A_SLOT * _drift_slots(training, last - pilots)))
    count = max(1, min(wanted, (last - pilots) // _MIN_PHASE_BLOCKS))
    stretches = _stretches(training, math.ceil((last - pilots) / count))
    fit, band = training.pilot_fit, training.pilot_band
    for first, end in stretches:
        training.decide(band, first, end)
        if end < last:
            fit = Fit(training.towards(fit, first, end).coefficients, fit.variance)
            band = training.fitter.band(fit)
    steady = training.refit(training.pilot_fit, last, 1)
    if _change(training, steady, 0, pilots) > _ALIASED:
        return _follow(training)
    models = []
    for first, end in stretches:
        moved = (
            training.towards(steady, first, end)
            if count > 1
            else Fit(steady.coefficients, steady.variance)
        )
        fit = Fit(moved.coefficients, (steady.variance + moved.variance) / 2)
        models.append((end - first, training.fitter.band(fit, steady.optimism + moved.optimism)))
    return models


def _expected_errors(margins: np.ndarray, noise: float) -> float:
    llrs = np.abs(margins) * np.float32(0.5 / noise)
    return float(np.exp(-llrs[llrs < 30]).sum())


def _certain(training: Training, found: Detection) -> Detection | None:
    """The decisions on the pilots' model, if a refit could not improve them."""
    link, band, end = training.link, training.pilot_band, training.count
    errors = _expected_errors(found.llrs, band.problem.scale**2)
    if errors > _ERRORS_WORTH_A_CHECK or len(training.usable(0, end)) < end:
        return None
    if not _is_aliased(training):
        last = (max(link.pilot_blocks, end - _LAST_BLOCKS), end)
        is_sure = errors <= _EXPECTED_ERRORS
        return (
            found if is_sure and _change(training, training.pilot_fit, *last) <= _CHANGE else None
        )
    # The model is known to be off, so the proof must come from the decisions themselves.
    z = training.blocks[link.pilot_blocks :].reshape(len(found.llrs), -1)
    if link.raw:
        noise = band.problem.decision_noise(z, found.llrs, 0.0)
        return found if _expected_errors(found.llrs, noise) <= _EXPECTED_ERRORS else None
    found = completed(band, z, found)
    return found if frame_format.is_flawless(link, found.llrs.ravel()) else None


def _follow(training: Training) -> Models:
    """Follow the channel forwards, deciding as we go, and then backwards.

    A stretch gets the mean of the two models that approach it. Their lags cancel, and its own
    wrong decisions can hardly confirm themselves.
    """
    link, band, pilots = training.link, training.fitter.band, training.link.pilot_blocks
    stretches = _stretches(
        training, max(_MIN_STRETCH_BLOCKS, _STRETCH_SYMBOLS // link.block_symbols)
    )
    size = max(_MIN_STRETCH_BLOCKS, stretches[0][1] - pilots)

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
