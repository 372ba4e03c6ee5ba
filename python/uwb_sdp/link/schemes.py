# SPDX-License-Identifier: GPL-3.0-or-later
"""The modulation schemes. Stages ask these records, and never test a name."""

import dataclasses
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from .settings import LinkConfig


class Integral(NamedTuple):
    """weight x the integral of r(t) r(t + lag), over `length` samples from `start`."""

    start: int
    length: int
    lag: int
    weight: float


class Pattern(NamedTuple):
    """Pulse i of period n has amplitude carry**n x polarity[i] x (fixed[i] + keyed[i] key[n])."""

    times: np.ndarray
    polarity: np.ndarray
    fixed: np.ndarray
    keyed: np.ndarray
    carry: int
    # What the conventional detector sums, and compares with a level. Its lags carry the data.
    conventional: tuple[Integral, ...]


def _arrays(link: "LinkConfig") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pulses' times, their code, and 1 for every other pulse."""
    return np.array(link.pulse_times), np.array(link.code, float), np.arange(len(link.code)) % 2.0


def _differential(link: "LinkConfig") -> Pattern:
    # Each pulse is the one before times d[n] b_i, and d[n] squared is 1.
    times, code, odd = _arrays(link)
    terms = zip(link.pulse_times, link.lags, link.code, strict=True)
    sums = tuple(Integral(time, link.window_samples, lag, chip) for time, lag, chip in terms)
    return Pattern(times, np.cumprod([1.0, *code[:-1]]), 1 - odd, odd, math.prod(link.code), sums)


def _transmitted_reference(link: "LinkConfig") -> Pattern:
    times, code, odd = _arrays(link)
    pairs = zip(link.pulse_times[::2], link.lags[::2], code[::2] * code[1::2], strict=True)
    sums = tuple(Integral(time, link.window_samples, lag, sign) for time, lag, sign in pairs)
    return Pattern(times, code, 1 - odd, odd, 1, sums)


def _on_off(link: "LinkConfig") -> Pattern:
    times, code, _ = _arrays(link)
    half, energy = np.full(len(times), 0.5), Integral(times[0], link.symbol_samples, 0, 1)
    # A mark has twice the energy, so that Eb is still the mean energy of a bit.
    return Pattern(times, code * math.sqrt(2), half, half, 1, (energy,))


def _position(link: "LinkConfig") -> Pattern:
    times, code, _ = _arrays(link)
    half, shift = np.full(len(times), 0.5), link.symbol_samples // 2
    both = np.r_[times // 2, shift + times // 2]
    difference = (Integral(both[0], shift, 0, -1), Integral(both[0] + shift, shift, 0, 1))
    return Pattern(both, np.tile(code, 2), np.tile(half, 2), np.r_[-half, half], 1, difference)


def _one_pulse(link: "LinkConfig") -> Pattern:
    times, code, none = _arrays(link)
    previous = Integral(times[0], link.window_samples, link.symbol_samples, 1)
    return Pattern(times, code, none, 1 - none, 1, (previous,))


@dataclasses.dataclass(frozen=True)
class Scheme:
    pattern: Callable[["LinkConfig"], Pattern]
    # Each symbol comes with reference pulses, or a fixed part. Then it shows on its own, in linear
    # terms, and the model is a band. Without them each pulse is the one before times its symbol,
    # only products of two pulses show, and the model is the channel's taps.
    has_reference: bool = True
    pulse_counts: range = range(2, 17, 2)
    min_pilot_blocks: int = 16
    # In place of the front end's own.
    slots: int | None = None
    squeeze: int = 1  # the pulses of a symbol are sent so many times closer than `pulse_times`
    has_silent_symbols: bool = False
    # Whether bursts are blanked in the samples. A lone mark of on-off keying cannot be told from a
    # click. Nor can dbpsk's pulses where an echo cancels most, so its bursts are discounted.
    is_blanked: bool = True

    def keys(self, words: np.ndarray) -> np.ndarray:
        """Blocks by periods: what keys the pulses of each period."""
        return words if self.has_reference else polarities(words)

    def products(self, link: "LinkConfig", words: np.ndarray) -> np.ndarray:
        """Products by blocks by periods: those of the keys, in which these words show.

        There is one for all lags, the symbols themselves; or else one for each lag.
        """
        if self.has_reference:
            return words[None]
        keys, lags = self.keys(words), link.lag_pulses
        later = np.pad(keys, ((0, 0), (0, lags)))
        return np.array([keys * later[:, lag:][:, : keys.shape[1]] for lag in range(1, lags + 1)])


def polarities(words: np.ndarray) -> np.ndarray:
    """+1, and then each is the one before times its symbol."""
    return np.cumprod(np.pad(words, ((0, 0), (1, 0)), constant_values=1), axis=1, dtype=words.dtype)


SCHEMES = {
    "differential": Scheme(_differential),
    "transmitted-reference": Scheme(_transmitted_reference),
    "ook": Scheme(_on_off, has_silent_symbols=True, is_blanked=False),
    "ppm": Scheme(_position, squeeze=2),
    "dbpsk": Scheme(
        _one_pulse,
        has_reference=False,
        pulse_counts=range(1, 2),
        min_pilot_blocks=4,
        slots=4,
        is_blanked=False,
    ),
}
