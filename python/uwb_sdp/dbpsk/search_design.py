# SPDX-License-Identifier: GPL-3.0-or-later
"""What search.py needs to know of a link's pilots. It is worked out once for each link."""

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.special

from ..link.schemes import polarities
from ..link.settings import LinkConfig
from .lag_correlation import LagCorrelation

# The screen takes the last pilot blocks, up to about this many symbols.
_SCREENED_SYMBOLS = 2048
# It takes lags until it has this many products. Complex samples have fewer dimensions of noise.
_SCREENED_PRODUCTS = {"real": 8000, "complex": 2000}
# Noise passes it with this chance.
_SCREEN_FALSE_ALARMS = 1e-8

# The test tries this many carrier offsets for each lag, evenly around the circle.
_OFFSETS_A_LAG = 16
# A frame must score this many standard deviations. Trying the offsets gives noise more chances.
_CONFIRM = {"real": 6.5, "complex": 7.0}


class Screen(NamedTuple):
    """It correlates the pilots from `first_period` on. A peak must exceed the threshold."""

    first_period: int
    correlation: LagCorrelation
    threshold: float


class SearchDesign(NamedTuple):
    """`signs` and `varying` hold the pilots' products a[m] a[m + lag].

    signs:         (periods, outputs), for the test
    varying:       (lags, periods), without what repeats in every block, for the taps
    derotations:   as `derotations` gives them
    needed_score:  the test's threshold
    tap_deviation: that of a tap's correlation on noise
    sidelobes:     what a tap adds to the scores of the others, as a share of its own
    """

    screen: Screen
    signs: np.ndarray
    varying: np.ndarray
    derotations: np.ndarray
    needed_score: float
    tap_deviation: float
    sidelobes: np.ndarray


def pulse_products(link: LinkConfig, words: np.ndarray) -> np.ndarray:
    """a[m] a[m + lag] as (lags, blocks, periods). It is 0 where either period has no pulse."""
    pulses = polarities(words)
    periods = link.block_periods
    padded = np.pad(pulses, ((0, 0), (0, periods + link.lag_pulses - pulses.shape[1])))
    lags = range(1, link.lag_pulses + 1)
    return np.array([padded[:, :periods] * padded[:, lag : lag + periods] for lag in lags])


def _without_repeats(products: np.ndarray) -> np.ndarray:
    """The products less their mean over the blocks, at the power that they had.

    A pulse times its own echo is the same in every block, and would show as a ghost of the taps.
    """
    blocks = products.shape[1]
    return (products - products.mean(axis=1, keepdims=True)) / math.sqrt(1 - 1 / blocks)


def _end_to_end(products: np.ndarray, periods: int) -> np.ndarray:
    """From (lags, blocks, periods) to the first `periods` periods of each lag."""
    return products.reshape(len(products), -1)[:, :periods].astype(np.float32)


def _sidelobes(sequences: np.ndarray, products: np.ndarray, reach: int) -> np.ndarray:
    """What a tap adds to the scores up to `reach` taps away, as a share of its own score.

    Both arrays are (lags, periods). The pilots look random, but are always the same.
    """
    correlation = LagCorrelation(sequences, products.dtype, starts=2 * reach + 1)
    stream = np.pad(products.T, ((reach, reach), (0, 0)))
    scores = correlation.of(stream, 2 * reach + 1).sum(axis=0)
    shares = scores / scores[reach]
    shares[reach] = 0
    return shares


def derotations(link: LinkConfig) -> np.ndarray:
    """exp(-j lag offset), as (offsets, lags). Real samples have no carrier, so one row serves."""
    steps = _OFFSETS_A_LAG * link.lag_pulses
    offsets = np.arange(steps if link.is_complex else 1) * 2 * math.pi / steps
    lags = np.arange(1, link.lag_pulses + 1)
    return np.exp(-1j * np.outer(offsets, lags)).astype(np.complex64)


def _needed_score(link: LinkConfig) -> float:
    """The test's threshold. Another strong frame's data gives a score that is skewed, like a
    chi-square's, so the threshold is raised by the Cornish-Fisher term (x^2 - 1) skew / 6.
    """
    parts = 1 + link.is_complex
    freedom = link.pilot_blocks * link.block_symbols * parts / (2 * link.lag_pulses)
    normal = _CONFIRM[link.sample_type]
    return normal + (normal**2 - 1) * math.sqrt(2 / max(freedom, 32)) / 3


def _design_screen(link: LinkConfig, products: np.ndarray) -> Screen:
    """`products` is (lags, periods). On noise, the screen's sum of squares is a chi-square."""
    parts = 1 + link.is_complex
    blocks = math.ceil(_SCREENED_SYMBOLS / link.block_symbols)
    first_period = max(0, link.pilot_blocks - blocks) * link.block_periods
    products_so_far = np.count_nonzero(products[:, first_period:], axis=1).cumsum()
    lags = 1 + products_so_far.searchsorted(_SCREENED_PRODUCTS[link.sample_type])
    screened = products[:lags, first_period:]

    # Without their mean, the products ignore DC and steady tones.
    is_sent = np.abs(screened)
    counts = is_sent.sum(axis=1, keepdims=True)
    centred = screened - is_sent * screened.sum(axis=1, keepdims=True) / counts
    unit_variance = centred * np.sqrt(link.lag_pulses * parts / counts)
    return Screen(
        first_period,
        LagCorrelation(unit_variance, link.dtype, starts=2 * centred.shape[1]),
        threshold=scipy.special.chdtri(len(screened) * parts, _SCREEN_FALSE_ALARMS),
    )


@functools.lru_cache(maxsize=4)
def search_design(link: LinkConfig, pilot_periods: int, margin: int) -> SearchDesign:
    """For a search that looks at `margin` taps on either side of a start."""
    parts = 1 + link.is_complex
    by_block = pulse_products(link, link.pilot_symbols)
    products = _end_to_end(by_block, pilot_periods)
    varying = _end_to_end(_without_repeats(by_block), pilot_periods)
    return SearchDesign(
        screen=_design_screen(link, products),
        signs=np.repeat(products.T, parts, axis=1).copy(),
        varying=varying,
        derotations=derotations(link),
        needed_score=_needed_score(link),
        tap_deviation=math.sqrt(np.abs(products).sum() / (link.lag_pulses * parts)),
        sidelobes=_sidelobes(varying, products, 2 * margin),
    )
