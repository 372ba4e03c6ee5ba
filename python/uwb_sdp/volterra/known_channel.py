# SPDX-License-Identifier: GPL-3.0-or-later
"""`known_model` and `paper_matrices`: the model of a channel that the caller knows."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..band.known_channel import PaperMatrices, known_matrices
from ..channel.models import checked_gains
from ..families import stages_of
from ..link.settings import LinkConfig, checked_link, scheme_of
from ..link.waveform import matched_filter, pulse_shape
from ..link.windows import windows
from .model import VolterraModel, model_of


def _response(link: LinkConfig, taps: ArrayLike) -> np.ndarray:
    """One pulse, through the channel and the matched filter."""
    gains = checked_gains("taps", taps)
    if not link.is_complex and gains.imag.any():
        raise ValueError("taps must be real for a link with real samples")
    return np.convolve(np.convolve(gains, pulse_shape(link)), matched_filter(link))


def paper_matrices(link: LinkConfig, taps: ArrayLike, *, start: int = 0) -> PaperMatrices:
    """The paper's Q, P, r and B[m] for a channel, so that z[m] = (r + P d)' Q' B[m] Q (r + P d).

    Args:
        link: From `link_config`, with any scheme but dbpsk.
        taps: (samples,). The channel's impulse response, at the link's sample rate.
        start: The received sample at which the correlator's first period begins, for a block that
            was sent at sample 0.

    Returns:
        A record with `Q` (pulses, pulses), `P` (pulses, N_b), `r` (pulses,) and `B` (N_r, pulses,
        pulses). m counts the outputs of each period in turn, through the block and its guard.

    >>> from gnuradio.uwb_sdp import link_config
    >>> paper_matrices(link_config("paper"), [1.0]).B.shape
    (416, 40, 40)
    """
    if not scheme_of(checked_link(link)).has_reference_pulses:
        raise ValueError(
            f"scheme '{link.scheme}' has no Q, P and r; known_model(link, taps) gives its model"
        )
    return known_matrices(link, _response(link, taps), start)


def known_model(
    link: LinkConfig, taps: ArrayLike, *, start: int = 0, noise_power: float = 0.0
) -> VolterraModel:
    """The true model of a channel. With reference pulses its forms are sym([r P]' Q' B[m] Q [r P]).

    Args:
        link: From `link_config`.
        taps: (samples,). The channel's impulse response, at the link's sample rate.
        start: The received sample at which the correlator's first period begins, for a block that
            was sent at sample 0.
        noise_power: The noise's variance in one sample. The mean of noise times noise is added to
            the model's constants.

    Returns:
        A `VolterraModel` of one block and its guard, in the units of the correlator's outputs.

    >>> from gnuradio.uwb_sdp import link_config
    >>> known_model(link_config("paper"), [1.0, 0.5]).observations
    416
    """
    bias = checks.number("noise_power", noise_power, 0, 1e100) * noise_means(checked_link(link))
    return model_of(stages_of(link).known_model(link, _response(link, taps), start, bias))


def noise_means(link: LinkConfig) -> np.ndarray:
    """The mean of each output under white noise of variance 1."""
    matched = matched_filter(link)
    means = np.zeros(link.correlator_outputs)
    for output, _, length, lag, weight, imaginary in windows(link):
        if not imaginary and lag < len(matched):
            means[output] += weight * length * matched[lag:] @ matched[: len(matched) - lag]
    return means
