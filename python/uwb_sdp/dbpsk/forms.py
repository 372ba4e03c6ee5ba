# SPDX-License-Identifier: GPL-3.0-or-later
"""A tap model with its forms written out, for `VolterraModel.forms` and `solve_sdp`."""

from collections.abc import Iterator

import numpy as np

from ..band.model import Band, band_of_periods
from .model import TapModel

_MAX_BAND_VALUES = 2**26


def _period_forms(model: TapModel) -> Iterator[np.ndarray]:
    """For each period, what each pair of pulses adds to each output."""
    pulses = model.symbols + 1
    span = len(model.taps)
    padded = np.pad(model.taps, ((0, 1), (0, 0), (0, 0)))

    def seen(period: int) -> np.ndarray:
        """The tap through which each pulse reaches this period: (slots, pulses, rank)."""
        taps = period - model.first_tap - np.arange(pulses)
        return padded[np.where((taps >= 0) & (taps < span), taps, span)].swapaxes(0, 1)

    for period in range(model.periods):
        rotations = enumerate(model.rotations, 1)
        later = np.array([rotation * seen(period + lag) for lag, rotation in rotations])
        forms = seen(period).conj() @ later.swapaxes(2, 3)
        yield np.stack([forms.real, forms.imag][: model.parts], 2).reshape(-1, pulses, pulses)


def as_band(model: TapModel) -> Band:
    """The band whose x is the polarities, of which the first is 1."""
    width = min(model.symbols, len(model.taps) + model.lags)
    if model.observations * width**2 // 2 > _MAX_BAND_VALUES:
        raise ValueError("this model's forms would take over 1 GB; use fewer slots or lag_pulses")
    constants = np.zeros(1) if model.constants is None else model.constants
    band = band_of_periods(_period_forms(model), model.symbols, constants)
    # The weights are those of dbpsk.h. A product that reaches into the next block gets none.
    power = np.apply_along_axis(np.convolve, 0, model.energies(), np.ones(model.symbols + 1))
    sizes = np.sqrt(1 + model.placed(power, model.periods) / model.floor)
    sizes = np.pad(sizes, ((0, model.lags), (0, 0)), constant_values=1e12)
    pairs = [
        sizes[: model.periods] * sizes[lag:][: model.periods] for lag in range(1, model.lags + 1)
    ]
    band.noise_variance = np.repeat(np.stack(pairs, 1).ravel(), model.parts)
    return band
