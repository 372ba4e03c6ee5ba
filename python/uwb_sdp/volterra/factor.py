# SPDX-License-Identifier: GPL-3.0-or-later
"""The model of one pulse a period, as the factor of the paper's B[m].

With polarities a, slot s of period m holds y_s[m] = sum over i of h_s[i] a[m - i], and an output is
y_s[m]' y_s[m + lag]. So B[m] is a Gram matrix of the taps h, the same for every lag and period.
"""

import dataclasses
import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft

from .. import _kernels
from ..link.schemes import polarities
from .band import Band, band_of_periods

_MAX_BAND_VALUES = 2**26


@dataclasses.dataclass(eq=False)
class Factor:
    """A `Model`. `taps` is span by slots by rank, real or complex, from `first_tap` on.

    A carrier offset turns each lag by `turn` radians a period. `floor` weights the observations,
    as in factor.h. `constants` are added to each period's outputs.
    """

    symbols: int
    periods: int
    lags: int
    taps: np.ndarray
    first_tap: int = 0
    turn: float = 0.0
    floor: float = math.inf
    constants: np.ndarray | None = None
    overfit: float = 0.0

    def __post_init__(self) -> None:
        self._parts = 1 + (self.taps.dtype.kind == "c")
        self.observations = self.periods * self.lags * self.taps.shape[1] * self._parts
        self._problem: _kernels.FactorProblem | None = None

    def __reduce__(self) -> tuple[type, tuple]:
        # The compiled problem cannot be pickled, and is rebuilt on demand.
        return Factor, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @property
    def problem(self) -> _kernels.FactorProblem:
        if self._problem is None:
            sizes = (self.symbols + 1, self.periods, self.lags, self._parts)
            taps = self.taps.view(self.taps.real.dtype)
            self._problem = _kernels.FactorProblem(
                sizes, taps, self.first_tap, self.turn, self.floor
            )
        return self._problem

    def reduced(self, z: np.ndarray) -> np.ndarray:
        if self.constants is not None:
            z = z - np.tile(self.constants, self.periods)
        return np.asarray(z, np.float32)

    def _placed(self, values: np.ndarray, periods: int, axis: int = 0) -> np.ndarray:
        """What begins at `first_tap` along this axis, in a block's first so many periods."""
        widths = [(0, 0)] * values.ndim
        widths[axis] = (max(0, self.first_tap), periods)
        return np.pad(values, widths).take(max(0, -self.first_tap) + np.arange(periods), axis)

    def _waveforms(self, pulses: np.ndarray) -> np.ndarray:
        """For each row of pulse amplitudes: periods (and the lags beyond them) by slots by rank."""
        size = pulses.shape[1] + len(self.taps) - 1
        fast = scipy.fft.next_fast_len(size)
        taps = scipy.fft.fft(self.taps.astype(complex), fast, axis=0)
        heard = scipy.fft.ifft(
            scipy.fft.fft(pulses.astype(float), fast)[:, :, None, None] * taps, axis=1
        )
        heard = heard[:, :size] if self._parts == 2 else heard[:, :size].real
        return self._placed(heard, self.periods + self.lags, axis=1)

    @functools.cached_property
    def _turns(self) -> np.ndarray:
        turns = np.exp(1j * self.turn * np.arange(1, self.lags + 1))
        return turns if self._parts == 2 else turns.real

    def predict(self, words: np.ndarray) -> np.ndarray:
        z = np.zeros((len(words), self.periods, self.lags, self.taps.shape[1]), self._turns.dtype)
        for first in range(0, len(words), 64):
            y = self._waveforms(polarities(words[first : first + 64]))
            for lag, turn in enumerate(self._turns):
                pair = y[:, : self.periods].conj(), y[:, lag + 1 :][:, : self.periods]
                z[first : first + 64, :, lag] = turn * np.einsum("bmsr,bmsr->bms", *pair)
        values = z.view(float).reshape(len(words), self.observations)
        return values if self.constants is None else values + np.tile(self.constants, self.periods)

    def scaled(self, factor: float) -> "Factor":
        constants = None if self.constants is None else self.constants * factor
        changes = {"taps": self.taps * math.sqrt(factor), "floor": self.floor * factor}
        return dataclasses.replace(self, constants=constants, **changes)  # type: ignore[arg-type]

    def _energies(self) -> np.ndarray:
        return np.square(np.abs(self.taps)).sum(axis=2)

    def conventional(self, z: np.ndarray, strongest_tap: int) -> np.ndarray:
        """Each pulse times the one before, over the period that holds the most energy."""
        slots = self.taps.shape[1]
        first = self.first_tap * slots + int(
            np.convolve(self._energies().ravel(), np.ones(slots))[slots - 1 :].argmax()
        )
        nearest = self.reduced(z).reshape(len(z), self.periods, self.lags, -1)[:, :, 0]
        series = (
            nearest.reshape(len(z), -1, self._parts)
            @ [math.cos(self.turn), math.sin(self.turn)][: self._parts]
        )
        first = min(max(first, 0), (self.periods - self.symbols) * slots)
        return series[:, first:][:, : self.symbols * slots].reshape(len(z), -1, slots).sum(axis=2)

    def response(self, periods: int, slots: np.ndarray) -> np.ndarray:
        """One pulse's energy."""
        return self._placed(self._energies(), periods - self.symbols + 1).ravel()

    def _forms(self) -> Iterator[np.ndarray]:
        pulses, span = self.symbols + 1, len(self.taps)
        padded = np.pad(self.taps, ((0, 1), (0, 0), (0, 0)))

        def seen(period: int) -> np.ndarray:
            taps = period - self.first_tap - np.arange(pulses)
            return padded[np.where((taps >= 0) & (taps < span), taps, span)].swapaxes(0, 1)

        for period in range(self.periods):
            later = np.array([turn * seen(period + lag) for lag, turn in enumerate(self._turns, 1)])
            forms = seen(period).conj() @ later.swapaxes(2, 3)
            yield np.stack([forms.real, forms.imag][: self._parts], 2).reshape(-1, pulses, pulses)

    def band(self) -> Band:
        """Its x is the polarities, of which the first is 1."""
        width = min(self.symbols, len(self.taps) + self.lags)
        if self.observations * width**2 // 2 > _MAX_BAND_VALUES:
            raise ValueError(
                "this model's forms would take over 1 GB; use fewer slots or lag_pulses"
            )
        constants = np.zeros(1) if self.constants is None else self.constants
        band = band_of_periods(self._forms(), self.symbols, constants)
        # As in factor.h. A product that reaches into the next block says nothing of this one.
        power = np.apply_along_axis(np.convolve, 0, self._energies(), np.ones(self.symbols + 1))
        sizes = np.sqrt(1 + self._placed(power, self.periods) / self.floor)
        sizes = np.pad(sizes, ((0, self.lags), (0, 0)), constant_values=1e12)
        pairs = [
            sizes[: self.periods] * sizes[lag:][: self.periods] for lag in range(1, self.lags + 1)
        ]
        band.noise_variance = np.repeat(np.stack(pairs, 1).ravel(), self._parts)
        return band

    def arrays(self) -> dict[str, Any]:
        shape = [self.periods, self.lags, self.first_tap, *self.taps.shape, self._parts]
        return {
            "factor_shape": np.array(shape),
            "factor": self.taps.view(self.taps.real.dtype),
            "turn": float(self.turn),
            "floor": float(self.floor),
        }

    @staticmethod
    def from_arrays(symbols: int, arrays: dict[str, Any]) -> "Factor":
        periods, lags, first_tap, *shape, parts = arrays["factor_shape"].astype(int).tolist()
        taps = arrays["factor"].view(np.complex64 if parts == 2 else np.float32).reshape(shape)
        return Factor(symbols, periods, lags, taps, first_tap, arrays["turn"], arrays["floor"])
