# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real radio does to a signal."""

import dataclasses
import math

import numpy as np

from .. import _kernels, checks
from ..link.settings import LinkConfig
from .taps import windowed_sinc

_DEFAULT_FULL_SCALE_DB = 12.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Faults:
    """A receiving radio's faults. All are off by default.

    clock_ppm:      how much faster the transmitter's sample clock runs
    carrier_offset: in cycles a sample, so 0.01 is 1% of the sample rate
    dc_db:          power of a DC offset, above the noise
    iq_gain_db, iq_phase_deg: error of the Q branch
    clip_db:        where I and Q clip, above the RMS of signal, noise and DC within a block
    adc_bits:       resolution between the clipping levels (12 dB unless clip_db is given)
    """

    clock_ppm: float = 0.0
    carrier_offset: float = 0.0
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    clip_db: float | None = None
    adc_bits: int | None = None

    def __post_init__(self) -> None:
        checks.number("clock_ppm", self.clock_ppm, -10000, 10000)
        checks.number("carrier_offset", self.carrier_offset, -0.5, 0.5)
        checks.number("iq_gain_db", self.iq_gain_db, -20, 20)
        checks.number("iq_phase_deg", self.iq_phase_deg, -90, 90)
        if self.dc_db is not None:
            checks.number("dc_db", self.dc_db, -100, 100)
        if self.clip_db is not None:
            checks.number("clip_db", self.clip_db, -40, 100)
        if self.adc_bits is not None:
            checks.integer("adc_bits", self.adc_bits, 1, 24)

    def check_link(self, link: LinkConfig) -> None:
        for name in ("carrier_offset", "iq_gain_db", "iq_phase_deg"):
            if getattr(self, name) and not link.is_complex:
                raise ValueError(f"{name} needs complex samples, as in the sdr profile")


def distort(samples: np.ndarray, faults: Faults, signal_power: float, noise_power: float) -> None:
    """Apply in place the faults that follow the noise."""
    is_complex = np.iscomplexobj(samples)
    if faults.iq_gain_db or faults.iq_phase_deg:
        samples.imag = (samples * np.exp(-1j * math.radians(faults.iq_phase_deg))).imag
        samples.imag *= 10 ** (faults.iq_gain_db / 20)
    parts = samples.view(np.float32)
    dc_power = 0 if faults.dc_db is None else noise_power * 10 ** (faults.dc_db / 10)
    if dc_power:
        parts += math.sqrt(dc_power / (1 + is_complex))
    if faults.clip_db is None and faults.adc_bits is None:
        return
    level_db = _DEFAULT_FULL_SCALE_DB if faults.clip_db is None else faults.clip_db
    level = math.sqrt(signal_power + noise_power + dc_power) * 10 ** (level_db / 20)
    np.clip(parts, -level, level, out=parts)
    if faults.adc_bits is not None:
        steps = 2 ** (faults.adc_bits - 1)
        codes = np.clip(np.floor(parts * (steps / level)), -steps, steps - 1)
        parts[:] = (codes + 0.5) * (level / steps)


class Oscillators:
    """The offsets of sample clock and carrier.

    GNU Radio's MMSE resampler is flat only to a quarter of the sample rate, and the `sdr` pulse
    reaches three eighths, so this has a longer interpolator of its own.
    """

    _HALF = 12
    _PHASES = 128

    def __init__(self, faults: Faults, dtype: np.dtype) -> None:
        self._ratio = 1 + faults.clock_ppm * 1e-6
        self._carrier = faults.carrier_offset
        self._held = np.zeros(self._HALF - 1, dtype)
        self._dropped = self._produced = 0
        fractions = np.linspace(0, 1, self._PHASES + 1)[:, None]
        offsets = np.arange(1 - self._HALF, self._HALF + 1) - fractions
        self._table = windowed_sinc(offsets, self._HALF).astype(np.float32)

    @property
    def tail_samples(self) -> int:
        return 0 if self._ratio == 1 else 2 * self._HALF

    def process(self, samples: np.ndarray) -> np.ndarray:
        if self._ratio != 1:
            samples = self._resample(samples)
        if self._carrier:
            cycles = self._carrier * (self._produced + np.arange(len(samples))) % 1
            radians = (2 * math.pi * cycles).astype(np.float32)
            samples = samples * (np.cos(radians) + np.complex64(1j) * np.sin(radians))
        self._produced += len(samples)
        return samples

    def _resample(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._held, samples])
        end = len(held) - 2 * self._HALF + 1
        wanted = self._produced + np.arange(math.ceil(len(held) / self._ratio) + 1)
        positions = wanted * self._ratio - self._dropped
        count = np.searchsorted(positions, end)
        used = min(int(positions[count]), len(held))
        self._held, self._dropped = held[used:], self._dropped + used
        parts = held.view(np.float32)
        out = _kernels.interpolate(parts, held.itemsize // 4, positions[:count], self._table)
        return out.view(held.dtype)
