# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's assumption: a receiver that is given the forms and the timing."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from ..band.model import Band, coefficient_count
from ..channel.taps import SampledChannel
from ..dbpsk.model import TapModel, weight_floor
from ..front_end.correlator import Correlator
from ..interfaces.frame import Frame, conventional_level
from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from ..volterra.known_channel import known_model
from ..volterra.model import inner_of

_WINDOW_LEAD_NS = 0.5


def _lead_samples(link: LinkConfig) -> int:
    """How long before the first ray the windows open."""
    if link.pulse != "monocycle":
        return link.chip_samples
    return min(round(_WINDOW_LEAD_NS * 1e-9 * link.sample_rate_hz), len(matched_filter(link)))


def _without_tail(link: LinkConfig, channel: SampledChannel, band: Band) -> Band:
    """The band up to 99% of the channel's energy. Without weights, the rest is mostly noise."""
    tail = channel.rays.energy_delay_ns(0.99) * 1e-9 * channel.rate_hz
    layout = band.layout[: link.block_symbols + math.ceil(tail / link.symbol_samples) + 1]
    return Band(band.symbols, layout, band.coefficients[: coefficient_count(layout)])


def _weighted(band: Band, z: np.ndarray, words: np.ndarray) -> Band:
    """The band, with each observation weighted by the noise that it shows."""
    variance = ((z - band.predict(words)) ** 2).mean(axis=0)
    variance = np.maximum(variance, 1e-2 * variance.mean() + 1e-30)
    return Band(band.symbols, band.layout, band.coefficients, variance)


def _weighted_taps(link: LinkConfig, model: TapModel, noise_power: float) -> TapModel:
    """The model, with the weights that suit this noise, if there is any."""
    if not noise_power:
        return model
    slot_noise = noise_power * link.symbol_samples / link.slots
    return dataclasses.replace(model, floor=weight_floor(model.taps, slot_noise, model.lags))


def true_frame(
    link: LinkConfig,
    pieces: Iterable[np.ndarray],
    *,
    channel: SampledChannel,
    delay: int,
    noise_power: float,
    words: np.ndarray,
    weighted: bool,
) -> Frame:
    """The frame that was sent `delay` samples into the pieces. `words` includes the pilots."""
    start = channel.first_tap - _lead_samples(link)
    correlator = Correlator(link, remove_dc=False)
    skip = delay + start
    periods = []
    for piece in pieces:
        periods.append(correlator.process(piece[skip:]))
        skip = max(0, skip - len(piece))
    z = np.concatenate(periods)[: len(words) * link.block_periods].reshape(len(words), -1)

    model = inner_of(known_model(link, channel.taps, start=start, noise_power=noise_power))
    if isinstance(model, TapModel):
        model = _weighted_taps(link, model, noise_power * weighted)
    elif weighted:
        model = _weighted(model.band(), z, words)
    else:
        model = _without_tail(link, channel, model.band())
    pilots, data = np.split(np.ascontiguousarray(z[:, : model.observations]), [link.pilot_blocks])
    level = conventional_level(link, pilots[:, : link.block_symbols])
    return Frame(data, [(len(data), model)], 0, level, {})
