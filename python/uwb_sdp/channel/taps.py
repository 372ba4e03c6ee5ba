# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel at a link's sample rate."""

import functools
import math

import numpy as np
import scipy.sparse
import scipy.special

from .. import checks
from ..link.settings import LinkConfig, checked_link
from ..link.waveform import matched_filter
from .models import Channel, checked_gains, is_evenly_spaced

MAX_TAPS = 2**18
# Baseband has no ns of its own. This is the chip rate of IEEE 802.15.4a, doubled.
DEFAULT_COMPLEX_RATE_HZ = 998.4e6
_HALF_KERNEL = 64


def windowed_sinc(t: np.ndarray, half_width: int, bandwidth: float = 1.0) -> np.ndarray:
    inside = np.clip(1 - (t / half_width) ** 2, 0, None)
    window = scipy.special.i0(7 * np.sqrt(inside)) / scipy.special.i0(7) * (inside > 0)
    return np.sinc(bandwidth * t) * window


@functools.lru_cache(maxsize=16)
def _tilt_filter(kappa: float, rate_hz: float, is_complex: bool) -> np.ndarray:
    frequencies = np.fft.fftfreq(4096, 1 / rate_hz)
    ghz = (5e9 + frequencies if is_complex else np.abs(frequencies)) / 1e9
    response = np.fft.ifft((np.clip(ghz, 2, 10) / 5) ** -kappa)
    taps = np.roll(response, _HALF_KERNEL)[: 2 * _HALF_KERNEL + 1]
    taps *= np.kaiser(len(taps), 5)
    return taps if is_complex else taps.real


class SampledChannel:
    """Rays or taps, scaled so that one received pulse has the energy of one sent.

    `first_tap` is where the first ray lands; interpolation needs some taps before it.
    """

    def __init__(
        self, link: LinkConfig, channel: Channel | np.ndarray, rate_hz: float | None = None
    ) -> None:
        self.link = link
        default = DEFAULT_COMPLEX_RATE_HZ if link.is_complex else link.sample_rate_hz
        self.rate_hz = (
            default if rate_hz is None else checks.number("tap_rate_hz", rate_hz, 1, 1e12)
        )
        self._tilt = np.ones(1)
        self._is_taps = not isinstance(channel, Channel)
        if isinstance(channel, Channel):
            self.rays = channel
            self._spread = self._kernel(channel)
            self.first_tap = _HALF_KERNEL
            if channel.kappa:
                self._tilt = _tilt_filter(channel.kappa, self.rate_hz, link.is_complex)
                self.first_tap += _HALF_KERNEL
        else:
            taps = checked_gains("taps", channel)
            if not link.is_complex and taps.imag.any():
                raise ValueError(
                    "complex taps need complex samples, as with --profile sdr; or give rays"
                )
            self.rays = Channel(np.arange(len(taps)) * 1e9 / self.rate_hz, taps)
            places = np.rint(self.rays.delays_ns * self.rate_hz / 1e9).astype(int)
            self._spread = scipy.sparse.identity(len(taps), format="csc")[:, places]
            self.first_tap = int(np.flatnonzero(taps)[0])

        self._scale = 1.0
        energy = np.linalg.norm(self._received_pulse(self.rotated(0.0)))
        if energy < 1e-6 * np.linalg.norm(self.rays.gains):
            raise ValueError("the channel passes none of the pulse's energy")
        self._scale = 10 ** (self.rays.shadowing_db / 20) / float(energy)
        self.taps = self.rotated(0.0)

    def _kernel(self, channel: Channel) -> scipy.sparse.csc_matrix:
        """Taps by rays: what a ray of gain 1 adds to each tap."""
        delays = (channel.delays_ns - channel.delays_ns[0]) * self.rate_hz * 1e-9
        if delays[-1] > MAX_TAPS:
            raise ValueError(f"delays_ns span {delays[-1]:.3g} samples; the limit is {MAX_TAPS}")
        rows = np.floor(delays).astype(np.int32)[:, None] + np.arange(2 * _HALF_KERNEL + 1)
        t = rows - _HALF_KERNEL - delays[:, None]
        if self.link.is_complex:
            values = windowed_sinc(t, _HALF_KERNEL)
        else:
            # Pass the positive frequencies alone; the real part then mirrors them.
            values = windowed_sinc(t, _HALF_KERNEL, 0.5) * np.exp(0.5j * math.pi * t)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        return scipy.sparse.csc_matrix((values.ravel(), rows.ravel(), starts))

    def rotated(self, phases: np.ndarray | float) -> np.ndarray:
        """The taps, with each ray rotated by a phase in radians."""
        return self._taps_of(self.rays.gains * np.exp(1j * phases))

    def fading_gain(self, radians: float) -> float:
        """The gain that keeps the mean energy, once fading can have rotated a ray by so much.

        Neighbouring samples of a response add up within the pulse's band. If each is rotated on its
        own, a part of the energy moves out of that band, which would falsify Eb/N0. Under Clarke's
        model, the share J0(radians)^2 of the power is still coherent, and the rest adds up ray by
        ray.
        """
        if not (self._is_taps or is_evenly_spaced(self.rays.delays_ns)):
            return 1.0
        coherent = scipy.special.j0(radians) ** 2
        # A real tap cannot rotate, so it is multiplied by the cosine of its phase.
        has_real_taps = self._is_taps and not self.link.is_complex
        power = (1 + scipy.special.j0(2 * radians)) / 2 if has_real_taps else 1
        return float(coherent + (power - coherent) * self._scattered_share) ** -0.5

    @functools.cached_property
    def _scattered_share(self) -> float:
        """The sum of the energies that the rays give one by one, over the energy of their sum."""
        gains = np.zeros(len(self.rays.gains))
        gains[0] = np.linalg.norm(self.rays.gains)
        apart = self._received_pulse(self._taps_of(gains))
        together = self._received_pulse(self.taps)
        return float(np.linalg.norm(apart) / np.linalg.norm(together)) ** 2

    def _taps_of(self, gains: np.ndarray) -> np.ndarray:
        taps = self._spread @ gains
        return self._scale * np.convolve(taps if self.link.is_complex else taps.real, self._tilt)

    def _received_pulse(self, taps: np.ndarray) -> np.ndarray:
        return np.convolve(taps, matched_filter(self.link))

    @property
    def guard_needed(self) -> int:
        """The guard, in symbols, that holds the response up to 99% of its energy."""
        arrived = np.cumsum(np.abs(self._received_pulse(self.taps)) ** 2)
        first, last = np.searchsorted(arrived, arrived[-1] * np.array([1e-3, 0.99]))
        return max(1, math.ceil((last - first) / self.link.symbol_samples))


def short_guard_warning(link: LinkConfig, needed: int) -> str:
    return (
        f"the guard of {link.guard_symbols} symbols is shorter than the channel, so blocks "
        f"interfere with each other; it needs a guard of at least {needed}"
    )


def channel_taps(
    link: LinkConfig, channel: Channel, *, tap_rate_hz: float | None = None
) -> tuple[np.ndarray, int]:
    """The impulse response that the emulator uses for some rays.

    Args:
        link: From `link_config`.
        channel: A `Channel`.
        tap_rate_hz: The rate at which delays become taps. By default it is the link's for real
            samples, and 998.4 MHz for complex ones.

    Returns:
        The taps, as (samples,), and the index of the first ray's tap. Interpolation puts some taps
        before that one. A pulse has the same energy behind the taps as before them.

    >>> from gnuradio.uwb_sdp import link_config
    >>> taps, first = channel_taps(link_config("sdr"), Channel([0], [1]))
    >>> int(abs(taps).argmax()) == first
    True
    """
    sampled = SampledChannel(checked_link(link), channel, tap_rate_hz)
    return sampled.taps, sampled.first_tap
