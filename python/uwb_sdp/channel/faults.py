# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real radio does to a signal."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..link.settings import LinkConfig
from .resampler import Resampler

_DEFAULT_FULL_SCALE_DB = 12.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Faults:
    """A receiving radio's faults. All are off by default.

    clock_ppm:      how much faster the transmitter's sample clock runs
    carrier_offset: in cycles a sample, so 0.01 is 1% of the sample rate
    dc_db:          power of a DC offset, above the noise
    iq_gain_db, iq_phase_deg: error of the Q branch
    clip_db:        where I and Q clip, above the RMS of all that comes within a block
    adc_bits:       resolution between the clipping levels (12 dB unless clip_db is given)
    tones:          each is (cycles a sample, dB above the signal within a block), and if it is
                    switched, a third number: for how many samples it is on, and then off
    """

    clock_ppm: float = 0.0
    carrier_offset: float = 0.0
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    clip_db: float | None = None
    adc_bits: int | None = None
    tones: Sequence[Sequence[float]] = ()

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
        object.__setattr__(self, "tones", _checked_tones(self.tones))

    def check_link(self, link: LinkConfig) -> None:
        for name in ("carrier_offset", "iq_gain_db", "iq_phase_deg"):
            if getattr(self, name) and not link.is_complex:
                raise ValueError(f"{name} needs complex samples, as in the sdr profile")


def _checked_tones(tones: Any) -> tuple[tuple[float, ...], ...]:
    lists = (list, tuple, np.ndarray)
    if not isinstance(tones, lists) or not all(
        isinstance(t, lists) and len(t) in (2, 3) for t in tones
    ):
        raise ValueError(
            f"tones must be a list of (frequency, dB) or (frequency, dB, samples), not {tones!r}"
        )
    return tuple(
        (
            checks.number("a tone's frequency, in cycles a sample,", frequency, -0.5, 0.5),
            checks.number("a tone's power in dB", power_db, -100, 100),
            *(checks.integer("a tone's switching time", each, 1, 2**40) for each in switching),
        )
        for frequency, power_db, *switching in tones
    )


def _phasors(cycles: np.ndarray) -> np.ndarray:
    radians = (2 * math.pi * (cycles % 1)).astype(np.float32)
    return np.cos(radians) + np.complex64(1j) * np.sin(radians)


class Tones:
    """Each begins at a random phase, and at a random place in its switching."""

    def __init__(self, faults: Faults, signal_power: float, rng: np.random.Generator) -> None:
        self._tones = [(tone, rng.random(), rng.random()) for tone in faults.tones]
        self._signal_power, self._position = signal_power, 0

    def add_to(self, samples: np.ndarray) -> np.ndarray:
        is_complex = np.iscomplexobj(samples)
        for (frequency, power_db, *switching), phase, start in self._tones:
            times = self._position + np.arange(len(samples))
            tone = _phasors(phase + frequency * times)
            tone *= math.sqrt(self._signal_power * 10 ** (power_db / 10) * (2 - is_complex))
            for length in switching:
                tone *= (times + int(2 * length * start)) // length % 2 == 0
            samples = samples + (tone if is_complex else tone.real)
        self._position += len(samples)
        return samples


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
    signal_power *= 1 + sum(10 ** (tone[1] / 10) for tone in faults.tones)
    level = math.sqrt(signal_power + noise_power + dc_power) * 10 ** (level_db / 20)
    np.clip(parts, -level, level, out=parts)
    if faults.adc_bits is not None:
        steps = 2 ** (faults.adc_bits - 1)
        codes = np.clip(np.floor(parts * (steps / level)), -steps, steps - 1)
        parts[:] = (codes + 0.5) * (level / steps)


class Oscillators:
    """The offsets of sample clock and carrier."""

    def __init__(self, faults: Faults, dtype: np.dtype) -> None:
        self._clock = Resampler(1 + faults.clock_ppm * 1e-6, dtype) if faults.clock_ppm else None
        self._carrier, self._produced = faults.carrier_offset, 0

    @property
    def tail_samples(self) -> int:
        return self._clock.tail_samples if self._clock else 0

    def process(self, samples: np.ndarray) -> np.ndarray:
        if self._clock:
            samples = self._clock.process(samples)
        if self._carrier:
            samples = samples * _phasors(self._carrier * (self._produced + np.arange(len(samples))))
        self._produced += len(samples)
        return samples
