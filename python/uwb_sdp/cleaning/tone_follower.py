# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes known tones off one window after another, and keeps them up to date."""

import math

import numpy as np

from .tone_fit import DC_STEP, MEMORY_SEGMENTS, WINDOW, ToneFit, Tones, fit_tones
from .tone_schedule import POWER_JUMP
from .tone_search import NEW_AT_ONCE, with_new_tones
from .tone_tests import ToneTests

# A tone has switched if a steady fit gives it under this share of the power that it has while on.
_SWITCHED_POWER = 0.8
# A window needs its jumps in any case if a steady fit would leave this many times the power.
_SWITCHED_REST = 4
# The mean of DC starts afresh if it is this many times anything in the window, as after a glitch.
_DC_RESTART = 30


class ToneFollower:
    """It lasts from when a tone is found until the last one is given up. `dc` is DC's slow mean."""

    def __init__(self, tests: ToneTests, tones: Tones) -> None:
        self.tones = tones
        self._tests = tests
        self._avoids_jumps = tests.avoids_jumps
        self.dc: np.ndarray | None = None

    def fit(self, window: np.ndarray) -> ToneFit | None:
        return fit_tones(window, self.tones, self._tests.allows_jumps)

    def has_grown(self, fit: ToneFit) -> bool:
        """Whether a tone is stronger than it was, as it is when it has taken in a new neighbour."""
        if self._tests.is_modulated(fit):
            return False
        return bool((fit.powers > POWER_JUMP * self.tones.usual_powers).any())

    def add_new_tones(self, past: np.ndarray, fit: ToneFit) -> ToneFit | None:
        """Look for more tones in the window that ends `past`, and return its fit by all of them."""
        for _ in range(NEW_AT_ONCE):
            line = self._tests.line_in(fit.rest)
            tones = with_new_tones(self._tests, past, line, self.tones, fit)
            if tones is None:
                break
            self.tones = tones
            if (refit := self.fit(past[-WINDOW:])) is None:
                return None
            fit = refit
        return fit

    def without_needless_jumps(self, window: np.ndarray, fit: ToneFit) -> ToneFit:
        """A steady fit in place of this one, while jumps are avoided and it does as well."""
        if not (self._avoids_jumps and fit.jumps):
            return fit
        steady = fit_tones(window, self.tones, may_jump=False)
        if not steady or (steady.powers < _SWITCHED_POWER * fit.powers).any():
            self._avoids_jumps = False
            return fit
        needs_jumps = np.var(steady.rest) > _SWITCHED_REST * np.var(fit.rest)
        return fit if needs_jumps else steady

    def cleaned(self, fit: ToneFit) -> np.ndarray:
        """The window without its tones, and with a slow mean of its DC."""
        largest = np.abs(fit.dc) + math.sqrt(fit.powers.sum()) + np.abs(fit.rest[::64]).max()
        if self.dc is None or np.abs(self.dc) > _DC_RESTART * largest:
            self.dc = fit.dc
        self.dc = self.dc + DC_STEP * (fit.dc - self.dc)
        rest = self._tests.excised(fit.rest[None])[0] if self._tests.is_modulated(fit) else fit.rest
        return rest + self.dc

    def update(self, past: np.ndarray, fit: ToneFit, tests_weak_tones: bool) -> None:
        """Take the fit's frequencies and powers, and forget tones that have long been unproven."""
        is_proven = self._tests.are_strong(fit)
        if tests_weak_tones:
            for k in np.flatnonzero(~is_proven & (fit.powers > 0)):
                is_proven[k] = self._tests.is_steady(past, fit.radians[k])
        usual_powers = np.where(is_proven, fit.powers, self.tones.usual_powers)
        unproven = np.where(is_proven, 0, self.tones.unproven + 1)
        kept = unproven < MEMORY_SEGMENTS
        self.tones = Tones(fit.radians[kept], usual_powers[kept], unproven[kept])
