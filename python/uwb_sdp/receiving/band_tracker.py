# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a band that changes during a frame.

Going forwards, each section of blocks is decided on the fit of the section before it, and is then
fitted. An anchored fit remembers those before it, and so lags behind the channel. The fits are
therefore made again going backwards. A section's final model is the mean of the fits at both sides
of it, whose lags cancel. Its own is left out, so its wrong decisions can hardly confirm themselves.
"""

import numpy as np

from ..volterra.interface import Fit
from .frame import Models
from .training import Training

_NOISE_MEMORY = 6  # sections


def follow(training: Training) -> Models:
    fitter, pilots, start = training.fitter, training.link.pilot_blocks, training.pilot_fit
    sections = training.sections(0, pilots)[-1:] + training.sections(pilots, training.count)
    # Forward fits, which the backward ones replace from the end.
    fits = np.zeros((len(sections), len(start.coefficients)), np.float32)
    noises = [start.variance]
    for k, (first, end) in enumerate(sections):
        guess = start
        if first >= pilots:
            guess = Fit(fits[k - 1], noises[-1])
            training.decide(fitter.model(guess), first, end)
        fit = training.refit(guess, first, end, anchored=True)
        fits[k] = fit.coefficients
        noises.append(noises[-1] + (fit.variance - noises[-1]) / _NOISE_MEMORY)

    models: Models = []
    for k in reversed(range(1, len(sections))):
        first, end = sections[k]
        noise = noises[min(k + 3, len(sections))]
        neighbours = fits[k - 1 : k + 2 : 2]
        models.append((end - first, fitter.model(Fit(neighbours.mean(axis=0), noise))))
        if k + 1 < len(sections):
            guess = Fit(fits[k + 1], noise)
            fits[k] = training.refit(guess, first, end, anchored=True).coefficients
    return models[::-1]
