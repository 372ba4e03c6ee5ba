# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Q, P, r and B[m], and the forms, of a channel that the caller knows."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..channel.models import checked_gains
from ..link.settings import LinkConfig, checked_link, front_end_of, pattern, scheme_of
from ..link.waveform import matched_filter, pulse_shape
from ..link.windows import windows
from .band import band_of_periods
from .model import VolterraModel, model_of
from .tap_model import TapModel

_MAX_DENSE_VALUES = 2**27
_NOTHING = 1e-4  # of the largest singular value


@dataclasses.dataclass(frozen=True, eq=False)
class PaperMatrices:
    """z[m] = (r + P d)' Q' B[m] Q (r + P d). B has shape (N_r, pulses, pulses)."""

    Q: np.ndarray
    P: np.ndarray
    r: np.ndarray
    B: np.ndarray


def _amplitude_rule(link: LinkConfig) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal of Q, then P and r."""
    pulses, count = pattern(link), link.block_symbols
    polarity = np.kron(float(pulses.carry) ** np.arange(count), pulses.polarity)
    return polarity, np.kron(np.eye(count), pulses.keyed[:, None]), np.tile(pulses.fixed, count)


def _response(link: LinkConfig, taps: ArrayLike) -> np.ndarray:
    """One pulse, through the channel and the matched filter."""
    gains = checked_gains("taps", taps)
    if not link.is_complex and gains.imag.any():
        raise ValueError("taps must be real for a link with real samples")
    return np.convolve(np.convolve(gains, pulse_shape(link)), matched_filter(link))


def _tap_model(link: LinkConfig, taps: ArrayLike, start: int, constants: np.ndarray) -> TapModel:
    """A slot's samples are its taps. Dimensions that hold next to nothing are left out."""
    period, response = link.symbol_samples, _response(link, taps)
    first_tap, early = divmod(link.pulse_times[0] - (len(matched_filter(link)) - 1) - start, period)
    whole = np.pad(response, (early, -(early + len(response)) % period)).reshape(-1, period)
    periods: np.ndarray = whole.astype(complex) if link.is_complex else whole.real
    # Taps that no period of a block can see.
    skipped = max(0, -first_tap - link.block_symbols)
    periods = periods[skipped : max(0, link.block_periods + link.lag_pulses - first_tap)]
    if not periods.any():
        raise ValueError(f"with start={start}, no pulse arrives within its block")
    edges = sorted({w.start for w in windows(link)} | {period})
    slots = np.zeros((link.slots, len(periods), max(np.diff(edges))), periods.dtype)
    for slot, (a, b) in zip(slots, itertools.pairwise(edges), strict=True):
        slot[:, : b - a] = periods[:, a:b]
    left, sizes, _ = np.linalg.svd(slots, full_matrices=False)
    rank = int(np.sum(sizes.max(axis=0) > _NOTHING * sizes.max()))
    kept = np.ascontiguousarray((left * sizes[:, None]).swapaxes(0, 1)[:, :, :rank])
    sized = (link.block_symbols, link.block_periods, link.lag_pulses)
    return TapModel(
        *sized, kept, first_tap + skipped, constants=constants if constants.any() else None
    )


def _signals(link: LinkConfig, taps: ArrayLike, start: int, amplitudes: np.ndarray) -> np.ndarray:
    """The filtered signal from sample `start` on, for each column of pulse amplitudes."""
    if not front_end_of(link).has_slots and link.window_phase is None:
        raise ValueError("the model of the single front end needs the link's window_phase")
    response, matched = _response(link, taps), matched_filter(link)
    length = link.block_samples + max(w.start + w.length + w.lag for w in windows(link))
    symbol_starts = link.symbol_samples * np.arange(link.block_symbols)
    # The matched filter looks ahead, which moves each response back.
    times = np.add.outer(symbol_starts, pattern(link).times).ravel() - (len(matched) - 1) - start
    signals = np.zeros((amplitudes.shape[1], length), response.dtype)
    for pulse, column in zip(*np.nonzero(amplitudes), strict=True):
        time = times[pulse]
        piece = response[max(0, -time) : max(0, length - time)]
        signals[column, max(0, time) :][: len(piece)] += amplitudes[pulse, column] * piece
    return signals


def _integrals(link: LinkConfig, signals: np.ndarray) -> Iterator[np.ndarray]:
    """For each period, what every pair of signals adds to each output."""
    layout, outputs = windows(link), link.correlator_outputs
    reach = max(w.start + w.length + w.lag for w in layout)
    for period in range(link.block_periods):
        near = signals[:, period * link.symbol_samples :][:, :reach]
        active = np.flatnonzero(near.any(axis=1))
        near = near[active]
        sums = np.zeros((outputs, len(active), len(active)))
        for output, start, length, lag, weight, imaginary in layout:
            product = near[:, start:][:, :length].conj() @ near[:, start + lag :][:, :length].T
            sums[output] += weight * (product.imag if imaginary else product.real)
        pairs = np.zeros((outputs, len(signals), len(signals)))
        pairs[:, active[:, None], active] = sums
        yield pairs


def paper_matrices(link: LinkConfig, taps: ArrayLike, *, start: int = 0) -> PaperMatrices:
    """The paper's matrices for a channel's taps, with the correlator's first period at `start`.

    m counts the outputs of each period in turn, through the block and its guard.
    """
    if not scheme_of(checked_link(link)).has_reference:
        raise ValueError(
            f"scheme '{link.scheme}' has no Q, P and r; known_model(link, taps).forms is its B[m]"
        )
    polarity, keyed, fixed = _amplitude_rule(link)
    if link.block_periods * link.correlator_outputs * len(fixed) ** 2 > _MAX_DENSE_VALUES:
        raise ValueError("B[m] would take over 1 GB for this link; known_model() stores a band")
    signals = _signals(link, taps, start, np.eye(len(fixed)))
    return PaperMatrices(
        np.diag(polarity), keyed, fixed, np.concatenate(list(_integrals(link, signals)))
    )


def known_model(
    link: LinkConfig, taps: ArrayLike, *, start: int = 0, noise_power: float = 0.0
) -> VolterraModel:
    """The model with forms sym([r P]' Q' B[m] Q [r P]), for the arguments of `paper_matrices`.

    `noise_power`, the variance of a sample, adds the mean of noise times noise to the constants.
    """
    bias = checks.number("noise_power", noise_power, 0, 1e100) * noise_means(checked_link(link))
    if not scheme_of(link).has_reference:
        return model_of(_tap_model(link, taps, start, bias))
    polarity, keyed, fixed = _amplitude_rule(link)
    signals = _signals(link, taps, start, polarity[:, None] * np.c_[fixed, keyed])
    return model_of(band_of_periods(_integrals(link, signals), link.block_symbols, bias))


def noise_means(link: LinkConfig) -> np.ndarray:
    """The mean of each output under white noise of variance 1."""
    matched = matched_filter(link)
    means = np.zeros(link.correlator_outputs)
    for output, _, length, lag, weight, imaginary in windows(link):
        if not imaginary and lag < len(matched):
            means[output] += weight * length * matched[lag:] @ matched[: len(matched) - lag]
    return means
