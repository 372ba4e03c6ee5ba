# SPDX-License-Identifier: GPL-3.0-or-later
"""The model of scheme dbpsk: the channel's taps in each slot.

With polarities a, slot s of period m holds y_s[m] = sum over i of h_s[i] a[m - i], and an output is
y_s[m]' y_s[m + lag]. So the paper's B[m] is a Gram matrix of the taps h, the same for every lag and
period. include/gnuradio/uwb_sdp/dbpsk.h gives the cost that fits and detectors minimise.
"""

import dataclasses
import functools
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.fft

from .. import _kernels
from ..link.schemes import Family, polarities
from ..link.settings import LinkConfig


class Blocks(NamedTuple):
    """`z` is (blocks, observations). `discounts` is (blocks, periods): weights from 0 to 1."""

    z: np.ndarray
    discounts: np.ndarray

    def between(self, first: int, end: int) -> "Blocks":
        return Blocks(self.z[first:end], self.discounts[first:end])


class WordFits(NamedTuple):
    """For each block, the members of WordFit in include/gnuradio/uwb_sdp/dbpsk.h."""

    misfits: np.ndarray
    noises: np.ndarray
    signals: np.ndarray
    above_noise: np.ndarray


@functools.lru_cache(maxsize=64)
def _block_shape(
    symbols: int, periods: int, lags: int, slots: int, parts: int
) -> _kernels.BlockShape:
    return _kernels.BlockShape(symbols + 1, periods, lags, slots, parts)


def block_shape(link: LinkConfig) -> _kernels.BlockShape:
    parts = 1 + link.is_complex
    return _block_shape(link.block_symbols, link.block_periods, link.lag_pulses, link.slots, parts)


def weight_floor(taps: np.ndarray, noise: float, lags: int) -> float:
    """What is added to a slot's power in the weights, for taps of (span, slots, rank)."""
    return _kernels.weight_floor(float(np.vdot(taps, taps).real), noise, taps.shape[1], lags)


@dataclasses.dataclass(eq=False)
class TapModel:
    """A `Model` of blocks of `symbols` symbols in `periods` periods, with lags of 1 to `lags`.

    taps:            (span, slots, rank), real or complex, from the delay `first_tap` on
    carrier_offset:  radians a period
    floor:           of the weights, from `weight_floor`; infinite if all outputs count alike
    noise:           its power in one slot, if pilots have shown it
    pilots_residual: what the model's own error left in the pilots, as in `WordFits.above_noise`
    constants:       what is added to each period's outputs, if anything
    """

    family: ClassVar[Family] = Family.DBPSK

    symbols: int
    periods: int
    lags: int
    taps: np.ndarray
    first_tap: int = 0
    carrier_offset: float = 0.0
    floor: float = math.inf
    noise: float | None = None
    pilots_residual: float = 0.0
    constants: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.parts = 1 + (self.taps.dtype.kind == "c")
        slots = self.taps.shape[1]
        self.outputs = self.lags * slots * self.parts
        self.observations = self.periods * self.outputs
        self.shape = _block_shape(self.symbols, self.periods, self.lags, slots, self.parts)
        self._compiled: _kernels.TapModel | None = None

    def __reduce__(self) -> tuple[type, tuple]:
        # What is compiled cannot be pickled, and is built again on demand.
        return TapModel, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @property
    def compiled(self) -> _kernels.TapModel:
        if self._compiled is None:
            self._compiled = _kernels.TapModel(
                self.shape,
                self.taps.view(self.taps.real.dtype),
                self.first_tap,
                self.carrier_offset,
                self.floor,
                self.noise or 0.0,
            )
        return self._compiled

    def without_constants(self, z: np.ndarray) -> np.ndarray:
        """Observations as the kernels take them."""
        if self.constants is not None:
            z = z - np.tile(self.constants, self.periods)
        return np.asarray(z, np.float32)

    def measure(self, blocks: Blocks, polarities: np.ndarray) -> WordFits:
        """How well these polarities, (blocks, symbols + 1), explain each block."""
        return WordFits(*_kernels.measure_words(self.compiled, *blocks, polarities).T)

    def placed(self, values: np.ndarray, periods: int, axis: int = 0) -> np.ndarray:
        """What begins at `first_tap` along this axis, in a block's first `periods` periods."""
        widths = [(0, 0)] * values.ndim
        widths[axis] = (max(0, self.first_tap), periods)
        return np.pad(values, widths).take(max(0, -self.first_tap) + np.arange(periods), axis)

    def _waveforms(self, pulses: np.ndarray) -> np.ndarray:
        """For each row of pulse amplitudes: periods (and the lags beyond them) by slots by rank."""
        size = pulses.shape[1] + len(self.taps) - 1
        fast = scipy.fft.next_fast_len(size)
        tap_spectra = scipy.fft.fft(self.taps.astype(complex), fast, axis=0)
        pulse_spectra = scipy.fft.fft(pulses.astype(float), fast)
        heard = scipy.fft.ifft(pulse_spectra[:, :, None, None] * tap_spectra, axis=1)
        heard = heard[:, :size] if self.parts == 2 else heard[:, :size].real
        return self.placed(heard, self.periods + self.lags, axis=1)

    @functools.cached_property
    def rotations(self) -> np.ndarray:
        """exp(j lag carrier_offset), for each lag."""
        rotations = np.exp(1j * self.carrier_offset * np.arange(1, self.lags + 1))
        return rotations if self.parts == 2 else rotations.real

    def predict(self, words: np.ndarray) -> np.ndarray:
        slots = self.taps.shape[1]
        z = np.zeros((len(words), self.periods, self.lags, slots), self.rotations.dtype)
        # The waveforms are large, so they are made for a few blocks at a time.
        for first in range(0, len(words), 64):
            blocks = slice(first, first + 64)
            y = self._waveforms(polarities(words[blocks]))
            earlier = y[:, : self.periods].conj()
            for lag, rotation in enumerate(self.rotations, 1):
                later = y[:, lag : lag + self.periods]
                z[blocks, :, lag - 1] = rotation * np.einsum("bmsr,bmsr->bms", earlier, later)
        values = z.view(float).reshape(len(words), self.observations)
        return values if self.constants is None else values + np.tile(self.constants, self.periods)

    def scaled(self, gain: float) -> "TapModel":
        return dataclasses.replace(
            self,
            taps=self.taps * math.sqrt(gain),
            floor=self.floor * gain,
            noise=None if self.noise is None else self.noise * gain,
            constants=None if self.constants is None else self.constants * gain,
        )

    def energies(self) -> np.ndarray:
        """Each tap's energy in each slot, as (span, slots)."""
        return np.square(np.abs(self.taps)).sum(axis=2)

    def response(self, periods: int, slots: np.ndarray) -> np.ndarray:
        """One pulse's energy."""
        return self.placed(self.energies(), periods - self.symbols + 1).ravel()

    def arrays(self) -> dict[str, Any]:
        # The keys are public, so they keep the names that `model_from_message` lists.
        shape = [self.periods, self.lags, self.first_tap, *self.taps.shape, self.parts]
        return {
            "factor_shape": np.array(shape),
            "factor": self.taps.view(self.taps.real.dtype),
            "turn": float(self.carrier_offset),
            "floor": float(self.floor),
            "noise": self.noise,
            "pilots_excess": self.pilots_residual,
        }

    @staticmethod
    def from_arrays(symbols: int, arrays: dict[str, Any]) -> "TapModel":
        periods, lags, first_tap, *shape, parts = arrays["factor_shape"].astype(int).tolist()
        taps = arrays["factor"].view(np.complex64 if parts == 2 else np.float32).reshape(shape)
        return TapModel(
            symbols,
            periods,
            lags,
            taps,
            first_tap,
            carrier_offset=arrays["turn"],
            floor=arrays["floor"],
            noise=arrays.get("noise"),
            pilots_residual=arrays.get("pilots_excess", 0.0),
        )
