# SPDX-License-Identifier: GPL-3.0-or-later
"""What an analog circuit does to the correlator's outputs.

With g and e a lag's errors in gain and delay, and R the outputs' RMS within a frame,
    u[m] = g x the sum over a window of conj(y(t)) y(t + lag + e)  +  leak x u[m - 1],
    z[m] = quantised(u[m] + R x offset + R x noise[m]).
The envelopes stay ideal.
"""

import dataclasses
import math

import numpy as np

from .. import checks
from ..channel.noise import WhiteNoise
from ..channel.quantiser import quantised
from ..channel.taps import windowed_sinc
from ..link.settings import LinkConfig
from ..link.windows import Window, windows

# A fractional delay takes this many samples on either side. It is flat to 0.36 cycles a sample.
_HALF_WIDTH = 8
# Each kind of error has random numbers of its own, so that one does not change with another.
_DELAYS = 6
_GAINS = 7
_OFFSETS = 8
_NOISE = 9


@dataclasses.dataclass(frozen=True)
class AnalogFaults:
    """The faults of an analog correlator. All are off by default.

    The first three are RMS values. Each lag draws its own from a normal law, once.

    Args:
        delay_error_ps: Of a delay line, at the link's `sample_rate_hz`. Complex samples get no
            carrier phase from it.
        gain_error_db: Of a lag's outputs.
        offset: A constant on a lag's outputs, in units of the outputs' RMS within a stream's first
            frame.
        leak: The share of a slot's output that stays in its integrator for the next period.
        noise: White noise on each output, in the same units.
        output_bits: The bits of the converter behind each integrator, whose range suits the RMS at
            its input. None is no rounding.
        seed: It fixes the errors and the noise.

    >>> AnalogFaults(delay_error_ps=20, output_bits=4).offset
    0
    """

    delay_error_ps: float = 0
    gain_error_db: float = 0
    offset: float = 0
    leak: float = 0
    noise: float = 0
    output_bits: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        checks.number("delay_error_ps", self.delay_error_ps, 0, 1e12)
        checks.number("gain_error_db", self.gain_error_db, 0, 20)
        checks.number("offset", self.offset, 0, 100)
        checks.number("leak", self.leak, 0, 0.99)
        checks.number("noise", self.noise, 0, 100)
        if self.output_bits is not None:
            bits = checks.integer("output_bits", self.output_bits, 1, 24)
            object.__setattr__(self, "output_bits", bits)
        object.__setattr__(self, "seed", checks.seed(self.seed))


def _delay_error_samples(link: LinkConfig, faults: AnalogFaults) -> float:
    return faults.delay_error_ps * 1e-12 * link.sample_rate_hz


def checked_analog(analog: object, link: LinkConfig) -> AnalogFaults | None:
    """The faults, or None if all are off."""
    if analog is None:
        return None
    if not isinstance(analog, AnalogFaults):
        raise ValueError(f"analog must be an AnalogFaults, not {analog!r}")
    if _delay_error_samples(link, analog) > link.symbol_samples:
        period_ps = 1e12 * link.symbol_samples / link.sample_rate_hz
        raise ValueError(f"delay_error_ps must be at most a symbol period, {period_ps:g} ps")
    return None if analog == AnalogFaults(seed=analog.seed) else analog


def _normal_by_lag(link: LinkConfig, faults: AnalogFaults, kind: int) -> dict[int, np.ndarray]:
    """For each lag, two values of variance 1. The second is for its imaginary part."""
    values = np.random.default_rng([faults.seed, kind]).normal(size=(len(link.correlator_lags), 2))
    return dict(zip(link.correlator_lags, values, strict=True))


def _with_lag(window: Window, lag: int, weight: float) -> Window:
    """The window at another lag. A negative lag is the positive one's conjugate, a lag earlier."""
    if lag >= 0:
        return window._replace(lag=lag, weight=weight)
    sign = -1 if window.imaginary else 1
    return window._replace(start=window.start + lag, lag=-lag, weight=sign * weight)


def faulty_windows(link: LinkConfig, faults: AnalogFaults) -> list[Window]:
    """The link's windows, with the errors in gain and delay.

    A product is linear in the delayed signal, so one at a fractional lag is a sum of those at
    whole lags: y(t + lag + e) = the sum over k of sinc(k - e) y(t + lag + k).
    """
    delays = _normal_by_lag(link, faults, _DELAYS)
    gains = _normal_by_lag(link, faults, _GAINS)
    found = []
    for window in windows(link):
        weight = window.weight * 10 ** (faults.gain_error_db * gains[window.lag][0] / 20)
        # Lag 0 has no delay line.
        if not (window.lag and faults.delay_error_ps):
            found.append(window._replace(weight=weight))
            continue
        wanted = window.lag + _delay_error_samples(link, faults) * delays[window.lag][0]
        lags = math.floor(wanted) + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
        weights = weight * windowed_sinc(lags - wanted, _HALF_WIDTH)
        found += [_with_lag(window, *each) for each in zip(lags.tolist(), weights, strict=True)]
    return found


def _full_scale(bits: int) -> float:
    """A converter's range over the RMS at its input.

    Products have exponential tails. This line follows the range that rounds Laplace's law best.
    """
    return 0.6 + 0.8 * bits


class Readout:
    """The faults behind the multipliers, on one stream. No result depends on how that is cut."""

    def __init__(self, link: LinkConfig, faults: AnalogFaults) -> None:
        self._faults = faults
        by_lag = _normal_by_lag(link, faults, _OFFSETS)
        by_output = {each.output: by_lag[each.lag][int(each.imaginary)] for each in windows(link)}
        self._offsets = faults.offset * np.array(list(by_output.values()))
        self._noise = WhiteNoise([faults.seed, _NOISE])
        self._left_over = np.zeros((1, link.correlator_outputs))
        self.needs_rms = bool(faults.offset or faults.noise or faults.output_bits)

    def _leaked(self, periods: np.ndarray) -> np.ndarray:
        # The import is slow, and nothing else in a receiver needs it.
        from scipy.signal import lfilter

        leaked, self._left_over = lfilter([1], [1, -self._faults.leak], periods, 0, self._left_over)
        return np.asarray(leaked)

    def process(self, periods: np.ndarray, rms: float) -> np.ndarray:
        """From the ideal integrators' (periods, outputs), a new array of what the circuit gives."""
        faults = self._faults
        z = self._leaked(periods) if faults.leak and len(periods) else periods
        z = z + rms * self._offsets
        if faults.noise:
            z += rms * faults.noise * self._noise.take(z.size).reshape(z.shape)
        if faults.output_bits and rms:
            power = 1 / (1 - faults.leak**2) + faults.offset**2 + faults.noise**2
            full_scale = _full_scale(faults.output_bits) * rms * math.sqrt(power)
            z = quantised(z, faults.output_bits, full_scale)
        largest = np.finfo(np.float32).max
        return np.clip(z, -largest, largest).astype(np.float32)
