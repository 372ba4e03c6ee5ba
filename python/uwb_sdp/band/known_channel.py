# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Q, P, r and B[m], and the band, of a channel that the caller knows.

`response` is one pulse behind the matched filter, and `start` is the sample at
which the correlator's first period begins.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from ..interfaces.truth import Truth
from ..link.settings import LinkConfig, front_end_of, pattern
from ..link.waveform import matched_filter
from ..link.windows import windows
from .frame import BandFrame, slicer_for
from .model import Band, band_of_periods, coefficient_count

_MAX_DENSE_VALUES = 2**27


@dataclasses.dataclass(frozen=True, eq=False)
class PaperMatrices:
    """z[m] = (r + P d)' Q' B[m] Q (r + P d), for the `pulses` of one block.

    Attributes:
        Q: (pulses, pulses), diagonal. The pulses' polarities, which come from the code.
        P: (pulses, N_b). How each symbol keys each pulse.
        r: (pulses,). The part of each amplitude that does not depend on the data.
        B: (N_r, pulses, pulses). What each pair of pulses adds to each observation.
    """

    Q: np.ndarray
    P: np.ndarray
    r: np.ndarray
    B: np.ndarray


def _amplitude_rule(link: LinkConfig) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal of Q, then P and r."""
    pulses = pattern(link)
    symbols = link.block_symbols
    polarity = np.kron(float(pulses.carry) ** np.arange(symbols), pulses.polarity)
    keyed = np.kron(np.eye(symbols), pulses.keyed[:, None])
    fixed = np.tile(pulses.fixed, symbols)
    return polarity, keyed, fixed


def _window_reach(link: LinkConfig) -> int:
    """The samples that one period's outputs depend on."""
    return max(window.start + window.length + window.lag for window in windows(link))


def _signals(
    link: LinkConfig, response: np.ndarray, start: int, amplitudes: np.ndarray
) -> np.ndarray:
    """The filtered signal of a block, as a row for each column of (pulses, columns) amplitudes."""
    if not front_end_of(link).has_slots and link.window_phase is None:
        raise ValueError("the model of the single front end needs the link's window_phase")
    length = link.block_samples + _window_reach(link)
    symbol_starts = link.symbol_samples * np.arange(link.block_symbols)
    sent_times = np.add.outer(symbol_starts, pattern(link).times).ravel()
    # The matched filter looks ahead, which moves each response back.
    times = sent_times - (len(matched_filter(link)) - 1) - start
    signals = np.zeros((amplitudes.shape[1], length), response.dtype)
    for pulse, column in zip(*np.nonzero(amplitudes), strict=True):
        time = times[pulse]
        piece = response[max(0, -time) : max(0, length - time)]
        first = max(0, time)
        signals[column, first : first + len(piece)] += amplitudes[pulse, column] * piece
    return signals


def _integrals(link: LinkConfig, signals: np.ndarray) -> Iterator[np.ndarray]:
    """For each period, what every pair of signals adds to each output: (outputs, rows, rows)."""
    outputs = link.correlator_outputs
    reach = _window_reach(link)
    for period in range(link.block_periods):
        first = period * link.symbol_samples
        active = np.flatnonzero(signals[:, first : first + reach].any(axis=1))
        near = signals[active, first : first + reach]
        sums = np.zeros((outputs, len(active), len(active)))
        for output, start, length, lag, weight, imaginary in windows(link):
            earlier = near[:, start : start + length]
            later = near[:, start + lag : start + lag + length]
            product = earlier.conj() @ later.T
            sums[output] += weight * (product.imag if imaginary else product.real)
        pairs = np.zeros((outputs, len(signals), len(signals)))
        pairs[:, active[:, None], active] = sums
        yield pairs


def known_matrices(link: LinkConfig, response: np.ndarray, start: int) -> PaperMatrices:
    polarity, keyed, fixed = _amplitude_rule(link)
    if link.block_periods * link.correlator_outputs * len(fixed) ** 2 > _MAX_DENSE_VALUES:
        raise ValueError("B[m] would take over 1 GB for this link; known_model() stores a band")
    single_pulses = _signals(link, response, start, np.eye(len(fixed)))
    pairs = np.concatenate(list(_integrals(link, single_pulses)))
    return PaperMatrices(Q=np.diag(polarity), P=keyed, r=fixed, B=pairs)


def known_model(link: LinkConfig, response: np.ndarray, start: int, bias: np.ndarray) -> Band:
    """The band of the forms sym([r P]' Q' B[m] Q [r P]).

    `bias` has a value for each output, which is added in every period.
    """
    polarity, keyed, fixed = _amplitude_rule(link)
    signals = _signals(link, response, start, polarity[:, None] * np.c_[fixed, keyed])
    return band_of_periods(_integrals(link, signals), link.block_symbols, bias)


def _without_tail(link: LinkConfig, band: Band, tail_samples: float) -> Band:
    """The band up to the channel's tail. Without weights, the rest is mostly noise."""
    layout = band.layout[: link.block_symbols + math.ceil(tail_samples / link.symbol_samples) + 1]
    return Band(band.symbols, layout, band.coefficients[: coefficient_count(layout)])


def _weighted(band: Band, z: np.ndarray, words: np.ndarray) -> Band:
    """The band, with each observation weighted by the noise that it shows."""
    variance = ((z - band.predict(words)) ** 2).mean(axis=0)
    variance = np.maximum(variance, 1e-2 * variance.mean() + 1e-30)
    return Band(band.symbols, band.layout, band.coefficients, variance)


def known_frame(link: LinkConfig, band: Band, z: np.ndarray, truth: Truth) -> BandFrame:
    """The frame of these blocks, pilots first, whose windows open at the channel's first ray."""
    if truth.is_weighted:
        band = _weighted(band, z, truth.words)
    else:
        band = _without_tail(link, band, truth.tail_samples)
    pilots, data = np.split(np.ascontiguousarray(z[:, : band.observations]), [link.pilot_blocks])
    return BandFrame(data, [(len(data), band)], slicer=slicer_for(link, pilots, tap=0))
