# SPDX-License-Identifier: GPL-3.0-or-later
"""The tap model of a channel that the caller knows. A slot's samples are its taps."""

import dataclasses
import itertools

import numpy as np

from ..interfaces.truth import Truth
from ..link.settings import LinkConfig
from ..link.waveform import matched_filter
from ..link.windows import windows
from .frame import TapFrame
from .model import TapModel, weight_floor

# A dimension is left out if its singular value is under this share of the largest.
_NEGLIGIBLE = 1e-4


def _by_period(link: LinkConfig, response: np.ndarray, start: int) -> tuple[np.ndarray, int]:
    """The response as (taps, samples of a period), and the delay of its first tap.

    The taps that no period of a block can see are left off.
    """
    period = link.symbol_samples
    # The matched filter looks ahead, which moves the response back.
    arrival = link.pulse_times[0] - (len(matched_filter(link)) - 1) - start
    first_tap, early = divmod(arrival, period)
    taps = np.pad(response, (early, -(early + len(response)) % period)).reshape(-1, period)
    first_seen = max(0, -first_tap - link.block_symbols)
    end_seen = max(0, link.block_periods + link.lag_pulses - first_tap)
    seen = taps[first_seen:end_seen]
    return (seen.astype(complex) if link.is_complex else seen.real), first_tap + first_seen


def _by_slot(link: LinkConfig, taps: np.ndarray) -> np.ndarray:
    """From (taps, samples) to (slots, taps, samples). Shorter slots are filled up with zeros."""
    edges = sorted({window.start for window in windows(link)} | {link.symbol_samples})
    slots = np.zeros((link.slots, len(taps), max(np.diff(edges))), taps.dtype)
    for slot, (first, end) in zip(slots, itertools.pairwise(edges), strict=True):
        slot[:, : end - first] = taps[:, first:end]
    return slots


def _in_fewest_dimensions(slots: np.ndarray) -> np.ndarray:
    """(taps, slots, rank), with the same products. Of each slot's SVD U S V', it keeps U S."""
    left, sizes, _ = np.linalg.svd(slots, full_matrices=False)
    rank = int(np.sum(sizes.max(axis=0) > _NEGLIGIBLE * sizes.max()))
    return np.ascontiguousarray((left * sizes[:, None]).swapaxes(0, 1)[:, :, :rank])


def known_model(link: LinkConfig, response: np.ndarray, start: int, bias: np.ndarray) -> TapModel:
    """The tap model of a channel whose `response` is one pulse behind the matched filter.

    `bias` has a value for each output, which is added in every period.
    """
    taps, first_tap = _by_period(link, response, start)
    if not taps.any():
        raise ValueError(f"with start={start}, no pulse arrives within its block")
    return TapModel(
        link.block_symbols,
        link.block_periods,
        link.lag_pulses,
        _in_fewest_dimensions(_by_slot(link, taps)),
        first_tap,
        constants=bias if bias.any() else None,
    )


def known_frame(link: LinkConfig, model: TapModel, z: np.ndarray, truth: Truth) -> TapFrame:
    """The frame of these blocks, pilots first."""
    if truth.is_weighted and truth.noise_power:
        slot_noise = truth.noise_power * link.symbol_samples / link.slots
        model = dataclasses.replace(model, floor=weight_floor(model.taps, slot_noise, model.lags))
    data = z[link.pilot_blocks :]
    return TapFrame(data, [(len(data), model)])
