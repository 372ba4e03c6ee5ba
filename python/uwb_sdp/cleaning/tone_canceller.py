# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes tones off the samples, since a correlator would multiply them with everything.

The stream is cut into segments, each with some samples on either side: its window. A window's
spectrum is looked at when its power jumps, and now and then. Without a tone, no sample is changed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from ..link.settings import LinkConfig
from .excision import excised
from .tone_tests import WINDOW, Line, ToneTests

# The delay, up to a segment and what lies ahead, must stay within the silence behind a PDU.
_SEGMENT, _AHEAD = 1024, 256
_BEHIND = WINDOW - _SEGMENT - _AHEAD
# After a jump in power a weak tone needs some segments to show, so each of these is looked at.
_JUMP, _LOOKS_AFTER_JUMP, _LOOK_INTERVAL = 1.3, 8, 32
_MAX_TONES, _NEW_AT_ONCE = 8, 4
# A further tone must raise the log-likelihood by this. Less would let one be fitted twice.
_MIN_GAIN = 100
# A tone is given up after so many segments without proof of it. It is found again if it returns.
_MEMORY_SEGMENTS = 80
# A tone has switched if a steady fit gives it under this share of the power that it has while on.
_SWITCHED_POWER = 0.8
# A window needs its jumps in any case if a steady fit would leave this many times the power.
_SWITCHED_REST = 4
# With so many jumps in a window, the tones are a modulated carrier, and are fitted only roughly.
_MODULATED_JUMPS = 12
# DC is left to the correlator. So that a tone near it goes, it follows by this share a segment.
_DC_GLIDE, _DC_REACH = 1 / 128, 30


class _Tones(NamedTuple):
    radians: np.ndarray  # a sample
    usual: np.ndarray  # each one's power while it is on, or 0 if that is not known
    unproven: np.ndarray  # for how many segments

    def plus(self, radians: ArrayLike, usual: np.ndarray | None = None) -> "_Tones":
        zeros = np.zeros(np.size(radians))
        more = (radians, zeros if usual is None else usual, zeros)
        return _Tones(*(np.concatenate(pair) for pair in zip(self, more, strict=True)))


_NO_TONES = _Tones(np.zeros(0), np.zeros(0), np.zeros(0))


class _Split(NamedTuple):
    """A window as tones, DC and the rest. A tone's power is 0 while it is off."""

    rest: np.ndarray
    dc: np.ndarray
    radians: np.ndarray
    powers: np.ndarray
    cost: float  # lower for a better account of the window
    jumps: int


class ToneCanceller:
    """What comes out does not depend on how the input is cut."""

    def __init__(self, link: LinkConfig) -> None:
        self._dtype, self._dimensions = link.dtype, 1 + link.is_complex
        self._tests = ToneTests(link)
        self._kept_samples = self._tests.history + WINDOW
        # The signal's own power rises and falls once in a block.
        self._remembered = min(math.ceil(link.block_samples / _SEGMENT) + 1, _LOOK_INTERVAL)
        self._restart()

    def _restart(self) -> None:
        self._held = np.zeros(0, self._dtype)
        self._received = self._next = 0  # samples, and segments
        self._recent_powers = np.zeros(self._remembered + _LOOKS_AFTER_JUMP)
        self._tones = _NO_TONES
        self._has_switched = False
        self._dc: np.ndarray | None = None

    def process(self, samples: np.ndarray) -> list[np.ndarray]:
        """The samples that are ready, in pieces. Those that are unchanged are not copied."""
        before, self._received = self._received, self._received + len(samples)
        is_long = len(samples) > 8 * self._kept_samples
        joined = np.concatenate([self._held, samples[: self._kept_samples] if is_long else samples])
        pieces = self._advance(joined, before - len(self._held))
        if is_long:
            pieces += self._advance(samples, before)
        self._held = (samples if is_long else joined)[-self._kept_samples :].copy()
        return pieces

    def finish(self) -> list[np.ndarray]:
        """The rest of the stream. Then a new one begins."""
        left, window = self._received - self._next * _SEGMENT, self._held[-WINDOW:]
        if len(self._tones.radians) and (split := self._split(window, self._tones)):
            window = self._cleaned(self._without_needless_jumps(window, split))
        self._restart()
        return [window[len(window) - left :]]

    def _advance(self, samples: np.ndarray, origin: int) -> list[np.ndarray]:
        """Every segment whose window ends in these samples, which start at `origin`."""
        available = origin + len(samples)
        end = (available - _AHEAD) // _SEGMENT if available >= WINDOW else 0
        pieces = []
        while self._next < end:
            if not len(self._tones.radians):
                first = self._next * _SEGMENT - origin
                self._skip_to_a_tone(samples, origin, end)
                pieces.append(samples[first : self._next * _SEGMENT - origin])
            cleaned = []
            while self._next < end and len(self._tones.radians):
                cleaned.append(self._clean_segment(samples, origin))
            pieces += [np.concatenate(cleaned)] if cleaned else []
        return pieces

    def _past(self, samples: np.ndarray, origin: int, segment: int) -> np.ndarray:
        """The samples that end with a segment's window."""
        end = max(0, segment * _SEGMENT - _BEHIND) + WINDOW
        return samples[max(0, end - self._tests.history) - origin : end - origin]

    def _powers_of(self, samples: np.ndarray) -> np.ndarray:
        return _kernels.segment_powers(samples.view(np.float32), self._dimensions, _SEGMENT)

    def _are_due(self, powers: np.ndarray) -> np.ndarray:
        """Which segments to look at, from the recent powers and then theirs."""
        count = len(powers) - self._remembered
        highest = powers[:count]
        for shift in range(1, self._remembered):
            highest = np.fmax(highest, powers[shift : shift + count])
        jumps = np.cumsum(powers[self._remembered :] > _JUMP * highest)
        due = jumps[_LOOKS_AFTER_JUMP:] > jumps[:-_LOOKS_AFTER_JUMP]
        due[-self._next % _LOOK_INTERVAL :: _LOOK_INTERVAL] = True
        return due

    def _skip_to_a_tone(self, samples: np.ndarray, origin: int, end: int) -> None:
        newest = samples[self._next * _SEGMENT + _AHEAD - origin : end * _SEGMENT + _AHEAD - origin]
        powers = np.concatenate([self._recent_powers, self._powers_of(newest)])
        due = [self._next + int(k) for k in np.flatnonzero(self._are_due(powers))]
        pasts = [self._past(samples, origin, segment) for segment in due]
        for row, line in self._tests.lines(np.array([p[-WINDOW:] for p in pasts])) if due else ():
            if self._take_up(pasts[row], line):
                end = due[row]
                break
        self._recent_powers = powers[end - self._next :][: len(self._recent_powers)]
        self._next = end

    def _split(self, window: np.ndarray, tones: _Tones, may_jump: bool = True) -> _Split | None:
        """None if a NaN or Inf spoils the fit."""
        may_jump = may_jump and self._tests.allows_jumps
        rest, dc, radians, powers, cost, jumps = _kernels.cancel_tones(
            window.view(np.float32), self._dimensions, tones.radians, tones.usual, may_jump
        )
        if not math.isfinite(powers.sum() + radians.sum() + dc.sum()):
            return None
        return _Split(rest.view(self._dtype), dc.view(self._dtype), radians, powers, cost, jumps)

    def _without_needless_jumps(self, window: np.ndarray, split: _Split) -> _Split:
        """Jumps take a little of a dbpsk signal too, so tones get none until one has switched."""
        if not split.jumps or not self._tests.is_dense or self._has_switched:
            return split
        steady = self._split(window, self._tones, may_jump=False)
        if not steady or (steady.powers < _SWITCHED_POWER * split.powers).any():
            self._has_switched = True
            return split
        is_wrong = np.var(steady.rest) > _SWITCHED_REST * np.var(split.rest)
        return split if is_wrong else steady

    def _line_in(self, samples: np.ndarray) -> Line | None:
        return next((line for _, line in self._tests.lines(samples[None])), None)

    def _take_up(self, past: np.ndarray, line: Line | None, before: _Split | None = None) -> bool:
        """Add this line to the tones if it is one, and any strong ones that show beside them."""
        window, tones = past[-WINDOW:], self._tones
        split = self._strong_tones(window, tones, line, before)
        is_alone = not before or self._is_modulated(before)
        if split and self._tests.may_be_data(past, split.powers[len(tones.radians) :], is_alone):
            split = None
        if split and before:
            # A tone that hid a neighbour has drifted towards it, and only a new start parts them.
            fresh = self._strong_tones(window, _NO_TONES, self._line_in(window), None)
            if fresh and fresh.cost < split.cost - _MIN_GAIN:
                tones, split = _NO_TONES, fresh
        may_be_weak = not split and len(tones.radians) < _MAX_TONES
        if may_be_weak and line and line.stands_alone and self._tests.is_steady(past, line.radians):
            split = self._split(window, tones.plus([line.radians]))
        if split:
            known = len(tones.radians)
            self._tones = tones.plus(split.radians[known:], split.powers[known:])
        return bool(split)

    def _strong_tones(
        self, window: np.ndarray, tones: _Tones, line: Line | None, best: _Split | None
    ) -> _Split | None:
        """Several tones hide each other's strength, so lines are added while they explain more.

        A tone's jumps can hide a close neighbour, which then shows beside the steady tones alone.
        """
        known, found = len(tones.radians), None
        for _ in range(min(_NEW_AT_ONCE, _MAX_TONES - known)):
            so_far = tones.plus(best.radians[known:] if best else [])
            steady = self._split(window, so_far, may_jump=False) if best else None
            lines = filter(None, [line, self._line_in(steady.rest) if steady else None])
            tried = (
                self._split(window, so_far.plus([x.radians])) for x in lines if x.may_be_strong
            )
            better = min(filter(None, tried), key=lambda split: split.cost, default=None)
            if not better or (best and better.cost > best.cost - _MIN_GAIN):
                break
            best, line = better, self._line_in(better.rest)
            if self._tests.are_strong(best.powers[known:], best.rest, best.jumps).all():
                found = best
        return found

    def _is_modulated(self, split: _Split) -> bool:
        """Whether the tones jump so often that they stand for a modulated carrier."""
        return self._tests.is_dense and split.jumps >= _MODULATED_JUMPS

    def _cleaned(self, split: _Split) -> np.ndarray:
        """The window without its tones, and with its DC."""
        # No tone is as far off as a glitch can leave it, and a glide from there would take long.
        reach = _DC_REACH * (
            np.abs(split.dc) + math.sqrt(split.powers.sum()) + np.abs(split.rest[::64]).max()
        )
        if self._dc is None or np.abs(self._dc) > reach:
            self._dc = split.dc
        self._dc = self._dc + _DC_GLIDE * (split.dc - self._dc)
        if self._is_modulated(split):
            return excised(split.rest, self._tests.pulse_spectrum) + self._dc
        return split.rest + self._dc

    def _clean_segment(self, samples: np.ndarray, origin: int) -> np.ndarray:
        past = self._past(samples, origin, self._next)
        window = past[-WINDOW:]
        split = self._split(window, self._tones)
        power = self._powers_of(split.rest[-_SEGMENT:]) if split else np.zeros(1)
        is_due = self._are_due(np.concatenate([self._recent_powers, power]))[0]
        # A known tone that grows may have taken in a new neighbour.
        has_grown = split and (split.powers > _JUMP * self._tones.usual).any()
        if split and (is_due or (has_grown and not self._is_modulated(split))):
            for _ in range(_NEW_AT_ONCE):
                if not split or not self._take_up(past, self._line_in(split.rest), split):
                    break
                split = self._split(window, self._tones)
        if split:
            split = self._without_needless_jumps(window, split)
            window = self._cleaned(split)
            self._note(split, past)
            power = self._powers_of(split.rest[-_SEGMENT:])
        self._recent_powers = np.concatenate([self._recent_powers[1:], power])
        first, self._next = min(self._next * _SEGMENT, _BEHIND), self._next + 1
        return window[first : first + _SEGMENT]

    def _note(self, split: _Split, past: np.ndarray) -> None:
        """Bring the tones up to date, and forget those that have not shown for long."""
        proven = self._tests.are_strong(split.powers, split.rest, split.jumps)
        if self._next % _LOOK_INTERVAL == 0:
            for k in np.flatnonzero(~proven & (split.powers > 0)):
                proven[k] = self._tests.is_steady(past, split.radians[k])
        usual = np.where(proven, split.powers, self._tones.usual)
        unproven = np.where(proven, 0, self._tones.unproven + 1)
        kept = unproven < _MEMORY_SEGMENTS
        self._tones = _Tones(split.radians[kept], usual[kept], unproven[kept])
        if not kept.any():
            self._dc = None
            self._has_switched = False
