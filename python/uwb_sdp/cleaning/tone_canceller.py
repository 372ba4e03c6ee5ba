# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes tones off the samples, since a correlator would multiply them with everything.

The stream is cut into segments. Each has a window, which also holds some samples on either side.
While no tone is known, the segments pass unchanged, and some of their windows are looked at:
    tone_schedule.py says which,
    tone_search.py looks for tones in one, by the tests of tone_tests.py.
Once there is a tone, every window is fitted, and its segment is replaced by what the fit leaves:
    tone_fit.py makes one fit,
    tone_follower.py carries the tones from window to window.
If the tones turn out to be one strong modulated carrier, carrier_follower.py takes over for a time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..link.schemes import Family
from ..link.settings import LinkConfig, scheme_of
from .carrier_follower import CarrierFollower, as_one_carrier
from .dense_tone_tests import DenseToneTests
from .tone_fit import WINDOW, run_powers
from .tone_follower import ToneFollower
from .tone_schedule import LOOK_INTERVAL, LookSchedule
from .tone_search import with_new_tones
from .tone_tests import ToneTests

# The delay, up to a segment and what lies ahead of it, must stay within the silence behind a PDU.
_SEGMENT = 1024
_AHEAD = 256
_BEHIND = WINDOW - _SEGMENT - _AHEAD
# A carrier is taken off so many segments at a time, whose windows then stay in the cache.
_CARRIER_SEGMENTS = 24

_TESTS = {Family.BAND: ToneTests, Family.TAPS: DenseToneTests}


class _Stretch(NamedTuple):
    """Some samples of the stream, and the number of the first."""

    samples: np.ndarray
    origin: int

    def between(self, first: int, end: int) -> np.ndarray:
        return self.samples[first - self.origin : end - self.origin]

    @property
    def segments_ready(self) -> int:
        """How many segments of the stream have whole windows by the end of these samples."""
        end = self.origin + len(self.samples)
        return (end - _AHEAD) // _SEGMENT if end >= WINDOW else 0


class ToneCanceller:
    """What comes out does not depend on how the input is cut."""

    def __init__(self, link: LinkConfig) -> None:
        self._link = link
        self._tests = _TESTS[scheme_of(link).family](link)
        self._kept_samples = self._tests.history + WINDOW
        self._restart()

    def _restart(self) -> None:
        self._held = np.zeros(0, self._link.dtype)
        self._samples_received = 0
        self._next_segment = 0
        self._schedule = LookSchedule(math.ceil(self._link.block_samples / _SEGMENT))
        self._follower: ToneFollower | None = None
        self._carrier: CarrierFollower | None = None

    def process(self, samples: np.ndarray) -> list[np.ndarray]:
        """The samples that are ready, in pieces. Those that are unchanged are not copied."""
        origin = self._samples_received
        self._samples_received += len(samples)
        # Of a long input, only the start is joined to what is held.
        is_long = len(samples) > 8 * self._kept_samples
        joined = np.concatenate([self._held, samples[: self._kept_samples] if is_long else samples])
        pieces = self._advance(_Stretch(joined, origin - len(self._held)))
        if is_long:
            pieces += self._advance(_Stretch(samples, origin))
        self._held = (samples if is_long else joined)[-self._kept_samples :].copy()
        return pieces

    def finish(self) -> list[np.ndarray]:
        """The rest of the stream. Then a new one begins."""
        left = self._samples_received - self._next_segment * _SEGMENT
        window = self._held[-WINDOW:]
        follower = self._follower
        if self._carrier and len(rows := self._carrier.clean(window, WINDOW, slice(None))):
            window = rows[0]
        elif follower and (fit := follower.fit(window)):
            window = follower.cleaned(follower.without_needless_jumps(window, fit))
        self._restart()
        return [window[len(window) - left :]]

    def _advance(self, stretch: _Stretch) -> list[np.ndarray]:
        """Every further segment whose window ends in this stretch."""
        end = stretch.segments_ready
        pieces = []
        while self._next_segment < end:
            if not self._follower:
                pieces.append(self._pass_until_a_tone(stretch, end))
            cleaned = []
            while self._follower and self._next_segment < end:
                if self._carrier:
                    cleaned.append(self._follow_carrier(self._carrier, stretch, end))
                else:
                    cleaned.append(self._clean_segment(self._follower, stretch))
            if cleaned:
                pieces.append(np.concatenate(cleaned))
        return pieces

    def _past(self, stretch: _Stretch, segment: int) -> np.ndarray:
        """The samples that the tests may look at. They end with the segment's window."""
        end = max(0, segment * _SEGMENT - _BEHIND) + WINDOW
        return stretch.between(max(0, end - self._tests.history), end)

    def _first_tone(self, stretch: _Stretch, due: list[int]) -> tuple[int, ToneFollower] | None:
        """The first of these segments in which tones are found, and a follower for them."""
        if not due:
            return None
        pasts = [self._past(stretch, segment) for segment in due]
        windows = np.array([past[-WINDOW:] for past in pasts])
        for row, line in self._tests.lines(windows):
            if tones := with_new_tones(self._tests, pasts[row], line):
                return due[row], ToneFollower(self._tests, tones)
        return None

    def _pass_until_a_tone(self, stretch: _Stretch, end: int) -> np.ndarray:
        """The segments before `end` as they came, or those before the first that has a tone."""
        first = self._next_segment
        # A segment is judged by the newest samples of its window.
        newest = stretch.between(first * _SEGMENT + _AHEAD, end * _SEGMENT + _AHEAD)
        powers = run_powers(newest, _SEGMENT)
        due = first + np.flatnonzero(self._schedule.are_due(first, powers))
        if found := self._first_tone(stretch, list(map(int, due))):
            end, self._follower = found
        self._schedule.passed(powers[: end - first])
        self._next_segment = end
        return stretch.between(first * _SEGMENT, end * _SEGMENT)

    def _follow_carrier(self, carrier: CarrierFollower, stretch: _Stretch, end: int) -> np.ndarray:
        """Some segments before `end` without the carrier, for as long as that explains them."""
        first = self._next_segment
        end = min(end, first + _CARRIER_SEGMENTS)
        samples = stretch.between(first * _SEGMENT - _BEHIND, end * _SEGMENT + _AHEAD)
        rows = carrier.clean(samples, _SEGMENT, slice(_BEHIND, _BEHIND + _SEGMENT))
        self._next_segment += len(rows)
        if self._next_segment < end:
            self._carrier = None
            if carrier.is_gone:
                self._follower = None
        return rows.ravel()

    def _clean_segment(self, follower: ToneFollower, stretch: _Stretch) -> np.ndarray:
        """The next segment without its tones. It is left as it came if its window has a NaN."""
        segment = self._next_segment
        past = self._past(stretch, segment)
        window = past[-WINDOW:]
        power = np.zeros(1)

        fit = follower.fit(window)
        if fit:
            power = run_powers(fit.rest[-_SEGMENT:], _SEGMENT)
            if self._schedule.are_due(segment, power)[0] or follower.has_grown(fit):
                fit = follower.add_new_tones(past, fit)
        if fit:
            fit = follower.without_needless_jumps(window, fit)
            window = follower.cleaned(fit)
            follower.update(past, fit, tests_weak_tones=segment % LOOK_INTERVAL == 0)
            power = run_powers(fit.rest[-_SEGMENT:], _SEGMENT)
            self._carrier = as_one_carrier(self._tests, past[-WINDOW:], fit, follower.dc)

        if not follower.tones.number:
            self._follower = None
            self._carrier = None
        self._schedule.passed(power)
        self._next_segment += 1
        first = min(segment * _SEGMENT, _BEHIND)
        return window[first : first + _SEGMENT]
