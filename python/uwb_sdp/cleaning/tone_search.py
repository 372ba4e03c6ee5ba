# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks in one window for tones that are not yet known."""

from typing import NamedTuple

import numpy as np

from .tone_fit import NO_TONES, WINDOW, ToneFit, Tones, fit_tones
from .tone_tests import Line, ToneTests

_MAX_TONES = 8
# One look adds up to so many tones.
NEW_AT_ONCE = 4
# A further tone must raise the log-likelihood by this. Less would let one be fitted twice.
_MIN_GAIN = 100


class _Found(NamedTuple):
    """A fit of the `known` tones, and then of some new ones."""

    known: Tones
    fit: ToneFit

    @property
    def new_powers(self) -> np.ndarray:
        return self.fit.powers[self.known.number :]

    @property
    def all_tones(self) -> Tones:
        return self.known.plus(self.fit.radians[self.known.number :], self.new_powers)


def _best_with_one_more(
    tests: ToneTests, window: np.ndarray, tones: Tones, lines: list[Line | None]
) -> ToneFit | None:
    """The best of the fits that add one of these lines to the tones."""
    strong_lines = [line for line in lines if line and line.may_be_strong]
    fits = (
        fit_tones(window, tones.plus([line.radians]), tests.allows_jumps) for line in strong_lines
    )
    return min(filter(None, fits), key=lambda fit: fit.cost, default=None)


def _strong_tones(
    tests: ToneTests, window: np.ndarray, known: Tones, line: Line | None, best: ToneFit | None
) -> _Found | None:
    """Several tones hide each other's strength, so lines are added while they explain more.

    `best` is the fit of the known tones, if there are any, and `line` is the strongest beside them.
    The result is the last fit in which all the new tones are strong.
    """
    found = None
    for _ in range(min(NEW_AT_ONCE, _MAX_TONES - known.number)):
        so_far = known
        lines = [line]
        if best:
            so_far = known.plus(best.radians[known.number :])
            # A tone's jumps can hide a close neighbour, which shows beside the steady tones alone.
            if steady := fit_tones(window, so_far, may_jump=False):
                lines.append(tests.line_in(steady.rest))
        better = _best_with_one_more(tests, window, so_far, lines)
        if not better or (best and better.cost > best.cost - _MIN_GAIN):
            break
        best = better
        line = tests.line_in(best.rest)
        if tests.are_strong(best)[known.number :].all():
            found = _Found(known, best)
    return found


def _or_from_scratch(tests: ToneTests, window: np.ndarray, found: _Found) -> _Found:
    """A tone that hid a neighbour has drifted towards it, and only a new start parts them."""
    fresh = _strong_tones(tests, window, NO_TONES, tests.line_in(window), None)
    return fresh if fresh and fresh.fit.cost < found.fit.cost - _MIN_GAIN else found


def _weak_tone(
    tests: ToneTests, past: np.ndarray, known: Tones, line: Line | None
) -> _Found | None:
    if not line or not line.may_be_weak or known.number >= _MAX_TONES:
        return None
    if not tests.is_steady(past, line.radians):
        return None
    fit = fit_tones(past[-WINDOW:], known.plus([line.radians]), tests.allows_jumps)
    return _Found(known, fit) if fit else None


def with_new_tones(
    tests: ToneTests,
    past: np.ndarray,
    line: Line | None,
    known: Tones = NO_TONES,
    known_fit: ToneFit | None = None,
) -> Tones | None:
    """All the tones in the window that ends `past`, or None if there is no new one.

    `known_fit` is that window's fit by the known tones, and `line` is the strongest in its rest.
    """
    window = past[-WINDOW:]
    found = _strong_tones(tests, window, known, line, known_fit)
    is_alone = not known_fit or tests.is_modulated(known_fit)
    if found and tests.may_be_data(past, found.new_powers, found.fit, is_alone):
        found = None
    if found and known_fit:
        found = _or_from_scratch(tests, window, found)
    found = found or _weak_tone(tests, past, known, line)
    return found.all_tones if found else None
