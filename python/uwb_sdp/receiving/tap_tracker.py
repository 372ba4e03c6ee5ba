# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the taps through a dbpsk frame, whether they change or not.

Going forwards, each section is decided on a forecast from those before it, and is then fitted. If
it fits worse than the pilots do, it is tried again on its own fit. At the end each section's model
is smoothed from the fits at both sides of it. Its own is left out, so that wrong decisions cannot
confirm themselves. Only where that model fits worse than the pilots do is it fitted to the section.
"""

from typing import NamedTuple

import numpy as np

from ..detectors.soft_cancellation import Decisions, decide
from ..link.settings import LinkConfig
from ..volterra import tap_fit
from ..volterra.tap_fit import TapFit
from ..volterra.tap_model import Blocks, TapModel
from . import trends
from .frame import Models
from .tap_states import TapHistory, fit_of, own_state
from .tap_training import TapTraining, pilot_polarities

# A section is tried again if its worst block has this misfit, up to so many times.
_RETRY_MISFIT = 2
_RETRIES = 2
# It is first refitted by so many steps, with this weight on the fit that failed.
_RETRY_STEPS = 4
_RETRY_PRIOR = 0.25
# The new try stands if it leaves less than this share of the misfit.
_RETRY_GAIN = 0.9
# Noise alone stays under this misfit, so above it a model has something to learn.
_GOOD_MISFIT = 1.5
# The last refit starts close, so it needs only so many steps.
_FINAL_STEPS = 2
# Whatever the pilots leave, an excess of this share of a flip's cost is worth a solve.
_MOST_EXCESS = 0.1


class Decided(NamedTuple):
    """A section, as the forward pass leaves it.

    fit:          the one that it was decided on in the end
    means:        of its polarities, as (blocks, pulses)
    was_foreseen: whether the forecast fitted it well
    """

    fit: TapFit
    means: np.ndarray
    was_foreseen: bool


def _decide(training: TapTraining, fit: TapFit, blocks: Blocks) -> Decisions:
    model = tap_fit.model_of_fit(training.link, fit)
    return decide(model, blocks, max_solves=min(1, training.max_solves), is_tracking=True)


def _decide_until_it_fits(training: TapTraining, forecast: TapFit, blocks: Blocks) -> Decided:
    link = training.link
    fit = forecast
    found = _decide(training, fit, blocks)
    was_foreseen = bool(found.misfits.max() < _GOOD_MISFIT)
    for _ in range(_RETRIES):
        if found.misfits.max() < _RETRY_MISFIT:
            break
        closer = tap_fit.improved(link, fit, blocks, found.means, _RETRY_STEPS, _RETRY_PRIOR)
        again = _decide(training, closer, blocks)
        if not again.misfits.sum() < _RETRY_GAIN * found.misfits.sum():
            break
        fit = closer
        found = again
    return Decided(fit, found.means, was_foreseen)


def _pilot_states(training: TapTraining) -> list[np.ndarray]:
    known = pilot_polarities(training.link)
    states = []
    for section in training.pilot_sections:
        blocks = training.blocks.between(section.first, section.end)
        polarities = known[section.first : section.end]
        states.append(own_state(training.link, training.pilot_fit, section, blocks, polarities))
    return states


def _go_forwards(training: TapTraining) -> tuple[list[np.ndarray], list[Decided]]:
    """The state of each section's own fit, pilots first; and the data sections' decisions."""
    link = training.link
    states = _pilot_states(training)
    forecaster = trends.Forecaster(states[0])
    for state in states[1:]:
        forecaster.add(state)

    decisions = []
    for section in training.data_sections:
        blocks = training.blocks.between(section.first, section.end)
        forecast = fit_of(forecaster.forecast(), section, training.pilot_fit.noise)
        decided = _decide_until_it_fits(training, forecast, blocks)
        state = own_state(link, decided.fit, section, blocks, decided.means)
        forecaster.add(state)
        decisions.append(decided)
        states.append(state)
    return states, decisions


def _pilots_residual(training: TapTraining, fits: list[TapFit]) -> tuple[float, float]:
    """The noise and the excess that the pilots leave, each under the fit of its own section.

    Those fits rest on decisions too. If they were wrong, that must not pass for noise.
    """
    known = pilot_polarities(training.link)
    measured = []
    for (first, end, _), fit in zip(training.pilot_sections, fits, strict=True):
        model = tap_fit.model_of_fit(training.link, fit)
        measured.append(model.measure(training.blocks.between(first, end), known[first:end]))
    noises = np.sort(np.concatenate([each.noises for each in measured]))
    excesses = np.sort(np.concatenate([each.excesses for each in measured]))
    noise = min(float(noises[len(noises) // 2]), 2 * training.pilot_fit.noise)
    return noise, min(float(excesses[3 * len(excesses) // 4]), _MOST_EXCESS)


def _final_model(
    link: LinkConfig, smoothed: TapFit, excess: float, blocks: Blocks, decided: Decided
) -> TapModel:
    """The smoothed fit's model, or a closer one if the taps change too fast for that."""
    model = tap_fit.model_of_fit(link, smoothed, excess)
    if decided.was_foreseen:
        return model
    if model.measure(blocks, np.sign(decided.means)).misfits.max() < _GOOD_MISFIT:
        return model
    closer = tap_fit.improved(link, smoothed, blocks, decided.means, _FINAL_STEPS, _RETRY_PRIOR)
    return tap_fit.model_of_fit(link, closer, excess)


def track(training: TapTraining) -> tuple[Models, np.ndarray, TapHistory]:
    """The models of the data blocks, the means of their polarities, and the sections' own fits."""
    link = training.link
    pilots = len(training.pilot_sections)
    states, decisions = _go_forwards(training)
    means = np.concatenate([decided.means for decided in decisions])

    history = TapHistory(training.pilot_sections + training.data_sections, states)
    fits, is_steady = history.smoothed(training.pilot_fit.noise)
    noise, excess = _pilots_residual(training, fits[:pilots])
    fits = [fit._replace(noise=noise) for fit in fits[pilots:]]
    if is_steady:
        return [(len(means), tap_fit.model_of_fit(link, fits[0], excess))], means, history

    models: Models = []
    for (first, end, _), fit, decided in zip(training.data_sections, fits, decisions, strict=True):
        blocks = training.blocks.between(first, end)
        models.append((end - first, _final_model(link, fit, excess, blocks, decided)))
    return models, means, history
