# SPDX-License-Identifier: GPL-3.0-or-later
"""The carrier offset f of a frame with reference pulses, in cycles a sample.

It turns the products at each lag by exp(j 2 pi f lag). A band takes that in with the channel, so f
is measured on its own. The pilots' products are derotated until they best match what was sent.

Echoes turn each lag too, and that cancels only over many lags. A front end with few therefore also
takes the products at a lag of one period, T. The reference pulses repeat with T, so those give
f T almost whatever the channel is. The match then only says how many whole turns lie in f T.
"""

import cmath
import functools
import math
from typing import NamedTuple

import numpy as np

from ..link.settings import LinkConfig, pattern
from ..link.windows import windows

# The match tries this many offsets, over the range that the shortest lag can tell apart.
_TRIED_OFFSETS = 4001


class _Search(NamedTuple):
    """It scores each of the `offsets` by how well the pilots' products match what was sent.

    real_parts:  (lags, slots): the outputs that are real parts; the imaginary one follows each
    sent:        (blocks, lags): the products of the pulses, less their mean over the blocks
    derotations: (offsets, lags)
    """

    real_parts: np.ndarray
    sent: np.ndarray
    offsets: np.ndarray
    derotations: np.ndarray


def _sent_products(link: LinkConfig, lag: int) -> np.ndarray:
    """For each pilot block, the sum of the products of its pulses that are this lag apart."""
    pulses = pattern(link)
    periods = np.arange(link.block_symbols)[:, None]
    keyed = pulses.fixed + pulses.keyed * link.pilot_symbols[:, :, None]
    amplitudes = (pulses.carry**periods * pulses.polarity * keyed).reshape(link.pilot_blocks, -1)
    times = (periods * link.symbol_samples + pulses.times).ravel()
    _, earlier, later = np.intersect1d(times + lag, times, return_indices=True)
    return np.sum(amplitudes[:, earlier] * amplitudes[:, later], axis=1)


@functools.lru_cache(maxsize=16)
def _search(link: LinkConfig) -> _Search | None:
    """It is None for a front end that keeps no imaginary part."""
    imaginary = [each for each in windows(link) if each.imaginary]
    if not imaginary:
        return None
    lags = np.array([each.lag for each in imaginary[:: link.slots]])
    sent = np.transpose([_sent_products(link, lag) for lag in lags])
    offsets = np.linspace(-0.5, 0.5, _TRIED_OFFSETS) / lags.min()
    return _Search(
        real_parts=np.array([each.output - 1 for each in imaginary]).reshape(len(lags), -1),
        sent=sent - sent.mean(axis=0),
        offsets=offsets,
        derotations=np.exp(-2j * math.pi * np.outer(offsets, lags)).astype(np.complex64),
    )


def _matched_offset(link: LinkConfig, pilots: np.ndarray) -> float:
    if (search := _search(link)) is None:
        return 0.0
    sums = pilots.sum(axis=1)
    heard = sums[:, search.real_parts] + 1j * sums[:, search.real_parts + 1]
    matches = (heard.sum(axis=2) * search.sent).sum(axis=0).astype(np.complex64)
    return float(search.offsets[(search.derotations @ matches).real.argmax()])


def offset_of(link: LinkConfig, pilots: np.ndarray, period_products: np.ndarray) -> float:
    """From the pilots' (blocks, periods, outputs), and the frame's period products, if any."""
    matched = _matched_offset(link, pilots)
    if not len(period_products):
        return matched
    product = pattern(link).carry * complex(*period_products.sum(axis=0, dtype=float))
    turns = cmath.phase(product) / (2 * math.pi)
    return (turns + round(matched * link.symbol_samples - turns)) / link.symbol_samples
