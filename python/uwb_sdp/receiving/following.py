# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a channel that changes during a frame.

Going forwards, each section of blocks is decided on a forecast from the sections before it, and is
then fitted. Its final model is read from a curve through the fits at both sides of it. Its own is
left out, so its wrong decisions can hardly confirm themselves. Fits that lag behind the channel are
made again going backwards, and then the lags of the two sides cancel.
"""

import functools

import numpy as np

from ..volterra.interface import Curve, Fit, Model
from .training import Training

# The models of the data blocks in turn, each with the number of blocks that it serves.
Models = list[tuple[int, Model]]

_NOISE_MEMORY = 6  # sections
_BEFORE, _AFTER, _BOTH = (True, False), (False, True), (True, True)


@functools.cache
def _weights(curve: Curve, before: int, after: int) -> tuple[np.ndarray, float]:
    """Of so many fits at either side of a section and of its own; and how many they are worth."""
    offsets = np.r_[-before:0, 1 : after + 1] / curve.width
    bell = np.exp(-(offsets**2) / 2)
    powers = offsets ** np.arange(curve.degree + 1)[:, None]
    weighted = powers * (bell / bell.sum())
    # Holding the slope and the bend back a little steadies the ends.
    moments = weighted @ powers.T + np.diag([0, 0.01, 0.1][: curve.degree + 1])
    weights = np.linalg.solve(moments, weighted)[0].astype(np.float32)
    return np.insert(weights, before, 0), 1 / float(weights @ weights)


def _between(
    curve: Curve, fits: np.ndarray, k: int, sides: tuple[bool, bool], noise: np.ndarray, size: int
) -> Fit:
    """For section k, from the fits before it, after it, or both. Each rests on `size` blocks."""
    before, after = sides[0] * min(k, curve.reach), sides[1] * min(len(fits) - 1 - k, curve.reach)
    weights, worth = _weights(curve, before, after)
    # Not a matrix product: that wakes the BLAS's threads, which then spin on the receiver's cores.
    mean = np.einsum("s,sc->c", weights, fits[k - before : k + after + 1])
    return Fit(mean, noise, blocks=size * worth)


def follow(training: Training) -> Models:
    fitter, pilots, start = training.fitter, training.link.pilot_blocks, training.pilot_fit
    known = training.sections(0, pilots)[-fitter.forecast.reach :]
    sections = known + training.sections(pilots, training.count)
    # Forward fits, which the backward ones replace from the end.
    fits = np.zeros((len(sections), len(start.coefficients)), np.float32)
    size, noises = fitter.section_blocks, [start.variance]
    for k, (first, end) in enumerate(sections):
        guess = start
        if first >= pilots:
            guess = _between(fitter.forecast, fits, k, _BEFORE, noises[-1], size)
            training.decide(fitter.model(guess, first), first, end)
        fit = training.refit(guess, first, end, anchored=True)
        fits[k] = fit.coefficients
        noises.append(noises[-1] + (fit.variance - noises[-1]) / _NOISE_MEMORY)

    models = []
    for k in reversed(range(len(known), len(sections))):
        (first, end), noise = sections[k], noises[min(k + 3, len(sections))]
        model = fitter.model(_between(fitter.curve, fits, k, _BOTH, noise, size), first)
        models.append((end - first, model))
        if k + 1 < len(sections) and fitter.lags_behind:
            guess = _between(fitter.forecast, fits, k, _AFTER, noise, size)
            fits[k] = training.refit(guess, first, end, anchored=True).coefficients
    return models[::-1]
