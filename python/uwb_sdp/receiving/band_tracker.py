# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows a band that changes during a frame.

Going forwards, each section of blocks is decided on the fit of the section before it, and is then
fitted. Such a fit moves only where the section differs from the one before, so it lags behind the
channel. The fits are therefore made again going backwards, where they lag the other way. Then
    the model of section k = (forward fit of k - 1 + backward fit of k + 1) / 2.
The section's own fit is left out, so its wrong decisions can hardly confirm themselves.
"""

from typing import NamedTuple

from ..link.waveform import pilot_words
from ..volterra.band_fit import BandFit, Examples
from .band_training import BandTraining
from .frame import Models

# The noise is a fading mean over about so many sections.
_NOISE_MEMORY = 6
# That mean lags, so a section's model takes it from so many sections later.
_NOISE_LEAD = 2


class _Section(NamedTuple):
    """A section as the forward pass leaves it: with its decided words, and their fit."""

    examples: Examples
    fit: BandFit  # Its variance is the fading mean up to here.


def _fitted(training: BandTraining, before: BandFit, examples: Examples) -> _Section:
    own = training.fitter.fit_change(before, examples)
    variance = before.variance + (own.variance - before.variance) / _NOISE_MEMORY
    return _Section(examples, BandFit(own.coefficients, variance))


def _go_forwards(training: BandTraining) -> list[_Section]:
    """The last section of the pilots, and then each section of the data."""
    pilots = training.link.pilot_blocks
    first, _ = training.sections(0, pilots)[-1]
    last_pilots = training.examples(first, pilot_words(training.link)[first:])
    sections = [_fitted(training, training.pilot_fit, last_pilots)]
    for first, end in training.sections(pilots, len(training.blocks)):
        before = sections[-1].fit
        words = training.decide(training.fitter.model(before), first, end).symbols
        sections.append(_fitted(training, before, training.examples(first, words)))
    return sections


def follow(training: BandTraining) -> Models:
    """A model for each section of the data blocks."""
    fitter = training.fitter
    sections = _go_forwards(training)
    variances = [section.fit.variance for section in sections]
    models: Models = []
    later = None  # These are the coefficients of the backward fit of the next section.
    # Each forward fit is dropped once it is used, since the fits of a long frame are large.
    while len(sections) > 1:
        examples, own = sections.pop()
        earlier = sections[-1].fit.coefficients
        variance = variances[min(len(sections) + _NOISE_LEAD, len(variances) - 1)]
        if later is None:
            smoothed = earlier
            later = own.coefficients
        else:
            smoothed = (earlier + later) / 2
            later = fitter.fit_change(BandFit(later, variance), examples).coefficients
        models.append((len(examples.words), fitter.model(BandFit(smoothed, variance))))
    return models[::-1]
