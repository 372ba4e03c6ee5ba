# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels as lists of rays, and the IEEE 802.15.4a models that draw them."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks

MAX_RAYS = 2**18


@dataclasses.dataclass(frozen=True, eq=False)
class Channel:
    """A channel as rays: h(t) = sum of gains[k] delta(t - delays_ns[k]).

    Args:
        delays_ns: (rays,), in nanoseconds and in any order.
        gains: (rays,), real or complex, at any scale. The emulator scales a channel so that a
            received pulse has the energy of a sent one. A gain of zero is padding, and is left out,
            unless it lies among evenly spaced samples of a response.
        kappa: Amplitude follows (f / 5 GHz)^(-kappa) from 2 to 10 GHz, and is flat outside.
        shadowing_db: A gain that the emulator applies after that scaling, in dB.

    >>> Channel([0, 10], [1, 1j]).rms_delay_spread_ns
    5.0
    """

    delays_ns: np.ndarray
    gains: np.ndarray
    kappa: float = 0.0
    shadowing_db: float = 0.0

    def __post_init__(self) -> None:
        gains = checked_gains("gains", self.gains)
        delays = np.asarray(self.delays_ns)
        if delays.shape != gains.shape or delays.dtype.kind not in "iuf":
            raise ValueError(f"delays_ns must be {len(gains)} real numbers, one for each gain")
        if not np.isfinite(delays[gains != 0]).all():
            raise ValueError("delays_ns must be finite")
        checks.number("kappa", self.kappa, -20, 20)
        checks.number("shadowing_db", self.shadowing_db, -100, 100)
        order = _rays_in_order(delays, gains)
        object.__setattr__(self, "delays_ns", delays[order].astype(float))
        object.__setattr__(self, "gains", gains[order].astype(complex))

    def _mean(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=np.abs(self.gains) ** 2))

    @property
    def mean_excess_delay_ns(self) -> float:
        """The power-weighted mean delay, counted from the first ray."""
        return self._mean(self.delays_ns - self.delays_ns[0])

    @property
    def rms_delay_spread_ns(self) -> float:
        """The standard deviation of the delays, weighted by power."""
        return math.sqrt(self._mean((self.delays_ns - self._mean(self.delays_ns)) ** 2))

    def energy_delay_ns(self, share: float) -> float:
        """How many nanoseconds after the first ray some of the energy has arrived.

        Args:
            share: That part of the energy, from 0 to 1.
        """
        arrived = np.cumsum(np.abs(self.gains) ** 2)
        last = np.searchsorted(arrived, checks.number("share", share, 0, 1) * arrived[-1])
        return float(self.delays_ns[last] - self.delays_ns[0])


def is_evenly_spaced(delays: np.ndarray) -> bool:
    """Whether these rising delays are those of a sampled response. Rays do not come that way."""
    steps = np.diff(delays)
    return len(steps) > 1 and bool(np.ptp(steps) < 0.01 * steps.mean())


def _rays_in_order(delays: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The indices of the entries that are no padding, by rising delay."""
    order = np.argsort(delays, kind="stable")
    rays = order[gains[order] != 0]
    is_between = (delays > delays[rays[0]]) & (delays < delays[rays[-1]])
    samples = order[((gains != 0) | is_between)[order]]
    return samples if is_evenly_spaced(delays[samples]) else rays


def checked_gains(name: str, values: ArrayLike) -> np.ndarray:
    gains = np.asarray(values)
    if gains.ndim != 1 or gains.dtype.kind not in "iufc" or not 0 < len(gains) <= MAX_RAYS:
        raise ValueError(f"{name} must be a list of 1 to {MAX_RAYS} numbers")
    if not np.isfinite(gains).all():
        raise ValueError(f"{name} must be finite")
    if not gains.any():
        raise ValueError(f"{name} are all zero")
    gains = gains.astype(complex if gains.dtype.kind == "c" else float)
    if not 1e-100 < np.abs(gains).max() < 1e100:
        raise ValueError(f"the largest of the {name} must lie between 1e-100 and 1e100")
    return gains


@dataclasses.dataclass(frozen=True)
class _Model:
    """Times in ns, rates in 1/ns. The report's symbols are on the right."""

    cluster_rate: float  # Lambda
    mean_clusters: float | None  # mean L; None for exactly one
    # (lambda_1, lambda_2, beta) of a Poisson mixture, or the spacing of a fixed grid
    ray_arrivals: tuple[float, float, float] | float
    cluster_decay: float  # Gamma
    ray_decay: float  # gamma_0
    cluster_sigma_db: float
    log_m: tuple[float, float]  # mean and deviation of ln m
    shadowing_db: float
    kappa: float
    ray_decay_slope: float = 0.0  # k_gamma
    late_start: bool = False  # the first cluster also waits for its arrival
    soft_onset: tuple[float, float, float] | None = None  # gamma_rise, gamma_1, chi
    first_ray_m: float | None = None
    first_ray_of_every_cluster: bool = False


# fmt: off
MODELS = {
    "CM1": _Model(0.047, 3, (1.54, 0.15, 0.095), 22.61, 12.53, 2.75, (0.67, 0.28), 2.22, 1.12),
    "CM2": _Model(0.12, 3.5, (1.77, 0.15, 0.045), 26.27, 17.5, 2.93, (0.69, 0.32), 3.51, 1.53,
                  late_start=True),
    "CM3": _Model(0.016, 5.4, (0.19, 2.97, 0.0184), 14.6, 6.4, 3, (0.42, 0.31), 0, 0.03,
                  first_ray_m=3, first_ray_of_every_cluster=True),
    "CM4": _Model(0.19, 3.1, (0.11, 2.09, 0.0096), 19.8, 11.2, 3, (0.5, 0.25), 3.9, 0.71,
                  soft_onset=(15.21, 11.84, 0.78)),
    "CM5": _Model(0.0448, 13.6, (0.13, 2.41, 0.0078), 31.7, 3.7, 3, (0.77, 0.78), 0.83, 0.12,
                  first_ray_m=3, first_ray_of_every_cluster=True),
    "CM6": _Model(0.0243, 10.5, (0.15, 1.13, 0.062), 104.7, 9.3, 3, (0.56, 0.25), 2, 0.13,
                  late_start=True),
    "CM7": _Model(0.0709, 4.75, 1 / 8, 13.47, 0.651, 4.32, (0.36, 1.13), 6, -1.103,
                  ray_decay_slope=0.926, first_ray_m=12.99),
    "CM8": _Model(0.089, None, 1 / 6, 5.83, 0.3, 2.88, (0.3, 1.15), 6, -1.427,
                  soft_onset=(17.35, 85.36, 0.99)),
    "CM9": _Model(0.0305, 3.31, (0.0225, 0.0225, 1), 56, 0.92, 3, (4.1, 2.5), 3.96, 0,
                  late_start=True),
}
# fmt: on


def _ray_offsets(model: _Model, end: float, rng: np.random.Generator) -> np.ndarray:
    """The delays of a cluster's rays after its first, in ns and up to `end`."""
    if isinstance(model.ray_arrivals, float):
        return np.arange(0, end, model.ray_arrivals)
    first_rate, second_rate, first_share = model.ray_arrivals
    offsets = np.zeros(1)
    while offsets[-1] < end:
        rates = np.where(rng.random(64) < first_share, first_rate, second_rate)
        offsets = np.r_[offsets, offsets[-1] + np.cumsum(rng.exponential(1 / rates))]
    return offsets[offsets < end]


def _cluster(
    model: _Model, arrival: float, is_first: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The delays of a cluster's rays, and their powers after Nakagami fading.

    With T the cluster's arrival and t a ray's delay after it, the mean power is
        lognormal x exp(-T / Gamma) x exp(-t / gamma) / gamma.
    In CM4 and CM8, the first cluster rises softly before it decays.
    """
    if is_first and model.soft_onset:
        rise, decay, depth = model.soft_onset
        offsets = _ray_offsets(model, 10 * decay, rng)
        shape = (
            (1 - depth * np.exp(-offsets / rise)) * (decay + rise) / (decay + (1 - depth) * rise)
        )
    else:
        decay = model.ray_decay + model.ray_decay_slope * arrival
        offsets = _ray_offsets(model, 10 * decay, rng)
        shape = np.ones(len(offsets))
    weight = math.exp(-arrival / model.cluster_decay)
    weight *= 10 ** (model.cluster_sigma_db * rng.standard_normal() / 10)
    mean_power = weight * shape * np.exp(-offsets / decay) / decay

    m = np.exp(rng.normal(*model.log_m, len(offsets)))
    if model.first_ray_m and (is_first or model.first_ray_of_every_cluster):
        m[0] = model.first_ray_m
    return arrival + offsets, rng.gamma(m, mean_power / m)


def draw_channel(
    name: str, rng: np.random.Generator | int, *, tilt: bool = True, shadowing: bool = False
) -> Channel:
    """Draw a channel from one of the IEEE 802.15.4a models.

    Args:
        name: "CM1" to "CM9". docs/channels.md lists their environments.
        rng: A NumPy generator, or a seed for one.
        tilt: Whether amplitude depends on frequency, by the model's kappa.
        shadowing: Whether the energy has the model's log-normal spread.

    Returns:
        A `Channel`, whose rays have a total power of 1.

    >>> channel = draw_channel("CM1", np.random.default_rng(1))
    >>> channel.delays_ns.shape == channel.gains.shape
    True
    """
    model = MODELS[checks.choice("channel", name, MODELS)]
    if not isinstance(rng, (np.random.Generator, np.random.RandomState)):
        rng = np.random.default_rng(checks.seed(rng))
    count = max(1, rng.poisson(model.mean_clusters)) if model.mean_clusters else 1
    waits = rng.exponential(1 / model.cluster_rate, count)
    waits[0] *= model.late_start
    clusters = [_cluster(model, t, k == 0, rng) for k, t in enumerate(np.cumsum(waits))]
    delays, powers = map(np.concatenate, zip(*clusters, strict=True))
    # A lone ray with a tiny Nakagami m can round to nothing.
    powers += 1e-300
    gains = np.sqrt(powers / powers.sum()) * np.exp(2j * math.pi * rng.random(len(powers)))
    shadow = model.shadowing_db * rng.standard_normal()
    return Channel(delays, gains, model.kappa if tilt else 0.0, shadow if shadowing else 0.0)
