# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's assumption: a receiver that is given the forms and the timing."""

from collections.abc import Iterable

import numpy as np

from ..channel.taps import SampledChannel
from ..families import stages_of
from ..front_end.correlator import Correlator
from ..interfaces.frame import Frame
from ..interfaces.truth import Truth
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
    tail_samples = channel.rays.energy_delay_ns(0.99) * 1e-9 * channel.rate_hz
    truth = Truth(words, noise_power, tail_samples, weighted)
    return stages_of(link).known_frame(link, model, z, truth)
