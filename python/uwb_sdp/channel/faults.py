# SPDX-License-Identifier: GPL-3.0-or-later
"""What a real radio does to a signal."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import checks
from ..link.settings import LinkConfig
from .noise import WhiteNoise
from .quantiser import quantised
from .resampler import Resampler

_DEFAULT_FULL_SCALE_DB = 12.0


@dataclasses.dataclass(frozen=True, kw_only=True)
class Faults:
    """A radio's faults, for `channel_emulator` and `propagate`. All are off by default.

    Args:
        clock_ppm: How much faster the sender's sample clock runs, in parts per million.
        carrier_offset: In cycles a sample, so 0.01 is 1% of the sample rate.
        dc_db: The power of a DC offset, in dB above the noise.
        iq_gain_db: The Q branch's error in gain, in dB.
        iq_phase_deg: The Q branch's error in phase, in degrees.
        clip_db: Where I and Q clip, in dB above the RMS of all that arrives within a block.
        adc_bits: The converter's bits between the clipping levels. Those are at 12 dB by default.
        tones: Each is (cycles a sample, dB above the signal within a block). A third number, N,
            switches it on for N samples, and then off for N. A fourth makes it a keyed carrier,
            and is the samples from one start to the next.
        bursts: Bursts of white noise. Each kind is (dB above that signal, its length in samples,
            the samples from one start to the next).

    >>> Faults(clock_ppm=20, tones=[(0.1, 10)]).tones
    ((0.1, 10.0),)
    """

    clock_ppm: float = 0.0
    carrier_offset: float = 0.0
    dc_db: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    clip_db: float | None = None
    adc_bits: int | None = None
    tones: Sequence[Sequence[float]] = ()
    bursts: Sequence[Sequence[float]] = ()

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
        object.__setattr__(self, "bursts", _checked_bursts(self.bursts))

    def check_link(self, link: LinkConfig) -> None:
        for name in ("carrier_offset", "iq_gain_db", "iq_phase_deg"):
            if getattr(self, name) and not link.is_complex:
                raise ValueError(f"{name} needs complex samples, as in the sdr profile")


def checked_faults(faults: object, link: LinkConfig) -> Faults:
    if faults is not None and not isinstance(faults, Faults):
        raise ValueError(f"faults must be a Faults, not {faults!r}")
    checked = faults or Faults()
    checked.check_link(link)
    return checked


def _is_table(rows: Any, widths: tuple[int, ...]) -> bool:
    lists = (list, tuple, np.ndarray)
    return isinstance(rows, lists) and all(isinstance(r, lists) and len(r) in widths for r in rows)


def _checked_bursts(bursts: Any) -> tuple[tuple[float, ...], ...]:
    if not _is_table(bursts, (3,)):
        raise ValueError(f"bursts must be a list of (dB, samples, interval), not {bursts!r}")
    return tuple(
        (
            checks.number("a burst's power in dB", power_db, -100, 100),
            checks.integer(
                "a burst's length", length, 1, checks.integer("a burst's interval", every, 1, 2**40)
            ),
            int(every),
        )
        for power_db, length, every in bursts
    )


def _checked_tone(frequency: Any, power_db: Any, *switching: Any) -> tuple[float, ...]:
    checked = [
        checks.number("a tone's frequency, in cycles a sample,", frequency, -0.5, 0.5),
        checks.number("a tone's power in dB", power_db, -100, 100),
    ]
    if switching:
        length = checks.integer("a tone's switching time", switching[0], 1, 2**40)
        checked.append(length)
        if len(switching) > 1:
            checked.append(checks.integer("a keyed tone's interval", switching[1], length, 2**40))
    return tuple(checked)


def _checked_tones(tones: Any) -> tuple[tuple[float, ...], ...]:
    if not _is_table(tones, (2, 3, 4)):
        raise ValueError(
            "tones must be a list of (frequency, dB), (frequency, dB, samples) or "
            f"(frequency, dB, samples, interval), not {tones!r}"
        )
    return tuple(_checked_tone(*tone) for tone in tones)


def _phasors(cycles: np.ndarray) -> np.ndarray:
    radians = (2 * math.pi * (cycles % 1)).astype(np.float32)
    return np.cos(radians) + np.complex64(1j) * np.sin(radians)


class Tones:
    """Adds tones. Each begins at a random phase, and at a random place in its switching."""

    def __init__(self, faults: Faults, signal_power: float, rng: np.random.Generator) -> None:
        self._tones = [(tone, rng.random(), rng.random()) for tone in faults.tones]
        self._signal_power = signal_power
        self._position = 0

    def add_to(self, samples: np.ndarray) -> np.ndarray:
        is_complex = np.iscomplexobj(samples)
        for (frequency, power_db, *switching), phase, start in self._tones:
            times = self._position + np.arange(len(samples))
            tone = _phasors(phase + frequency * times)
            tone *= math.sqrt(self._signal_power * 10 ** (power_db / 10) * (2 - is_complex))
            if switching:
                length = switching[0]
                every = switching[1] if len(switching) > 1 else 2 * length
                tone *= (times + int(every * start)) % every < length
            samples = samples + (tone if is_complex else tone.real)
        self._position += len(samples)
        return samples


class Bursts:
    """Adds bursts of noise. Each kind begins at a random place in its interval."""

    def __init__(self, faults: Faults, signal_power: float, seed: Sequence[int]) -> None:
        starts = np.random.default_rng(seed).random(len(faults.bursts))
        noises = [WhiteNoise([*seed, k]) for k in range(len(starts))]
        self._bursts = list(zip(faults.bursts, starts, noises, strict=True))
        self._signal_power = signal_power
        self._position = 0

    def add_to(self, samples: np.ndarray) -> np.ndarray:
        parts = 1 + np.iscomplexobj(samples)
        for (power_db, length, every), start, noise in self._bursts:
            is_on = (self._position + int(every * start) + np.arange(len(samples))) % every < length
            size = math.sqrt(self._signal_power * 10 ** (power_db / 10) / parts)
            samples = samples.copy()
            samples[is_on] += size * noise.take(parts * int(is_on.sum())).view(samples.dtype)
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
        parts[:] = quantised(parts, faults.adc_bits, level)


class Oscillators:
    """Applies the offsets of the sample clock and of the carrier."""

    def __init__(self, faults: Faults, dtype: np.dtype) -> None:
        self._dtype = dtype
        self._ppm = 0.0
        self._produced = 0
        self._clock: Resampler | None = None
        self.retune(faults)

    def retune(self, faults: Faults) -> None:
        """A new clock offset loses the few samples that the old one still held."""
        if faults.clock_ppm != self._ppm:
            self._ppm = faults.clock_ppm
            self._clock = Resampler(1 + self._ppm * 1e-6, self._dtype) if self._ppm else None
        self._carrier = faults.carrier_offset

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
