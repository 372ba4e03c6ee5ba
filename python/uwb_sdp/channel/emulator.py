# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything between the modulator and the receiver: multipath, oscillators, noise, converter."""

import math
from collections.abc import Sequence

import numpy as np

from .. import checks
from ..link.settings import LinkConfig
from ..link.waveform import bit_energy
from .faults import Bursts, Faults, Oscillators, Tones, checked_faults, distort
from .multipath import Multipath
from .noise import WhiteNoise
from .taps import SampledChannel


def noise_power(link: LinkConfig, ebn0_db: float) -> float:
    """The variance of a sample: N0 / 2 in each real dimension."""
    n0 = bit_energy(link) * 10 ** (-checks.number("ebn0_db", ebn0_db, -100, math.inf) / 10)
    return n0 if link.is_complex else n0 / 2


class Emulator:
    """A stream through one channel. `receive` can mix what `propagate` gave at several Eb/N0."""

    def __init__(
        self,
        channel: SampledChannel,
        seed: Sequence[int],
        faults: Faults | None = None,
        fading_rate: float = 0.0,
    ) -> None:
        self.link = channel.link
        self._seed = seed
        self.fading_rate = fading_rate
        self._fading = np.random.default_rng([*seed, 1])
        self._noise = WhiteNoise([*seed, 2])
        self._multipath = Multipath(channel, fading_rate, self._fading)
        self._signal_power = bit_energy(self.link) / self.link.symbol_samples
        self._oscillators = Oscillators(Faults(), self.link.dtype)
        self.set_faults(checked_faults(faults, self.link))

    def set_faults(self, faults: Faults) -> None:
        self.faults = faults
        seed = self._seed
        self._oscillators.retune(faults)
        self._tones = Tones(faults, self._signal_power, np.random.default_rng([*seed, 4]))
        self._bursts = Bursts(faults, self._signal_power, [*seed, 5])

    @property
    def channel(self) -> SampledChannel:
        return self._multipath.channel

    def set_channel(self, channel: SampledChannel, fading_rate: float | None = None) -> None:
        self.fading_rate = self.fading_rate if fading_rate is None else fading_rate
        multipath = Multipath(channel, self.fading_rate, self._fading)
        multipath.take_over(self._multipath)
        self._multipath = multipath

    def tail(self) -> np.ndarray:
        """The silence that pushes the last echo out."""
        count = self._multipath.tail_samples + self._oscillators.tail_samples
        return np.zeros(count, self.link.dtype)

    def propagate(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signal with any interference, and noise of variance 1 in each real dimension."""
        clean = self._oscillators.process(self._multipath.process(samples))
        clean = self._bursts.add_to(self._tones.add_to(clean))
        noise = self._noise.take(clean.nbytes // 4)
        return clean, noise.view(self.link.dtype)

    def receive(self, clean: np.ndarray, noise: np.ndarray, power: float) -> np.ndarray:
        """Add noise of this power, and the faults that come after it."""
        deviation = np.float32(math.sqrt(power / (1 + self.link.is_complex)))
        samples = (noise.view(np.float32) * deviation).view(self.link.dtype)
        samples += clean
        distort(samples, self.faults, self._signal_power, power)
        return samples

    def process(self, samples: np.ndarray, power: float) -> np.ndarray:
        return self.receive(*self.propagate(samples), power)
