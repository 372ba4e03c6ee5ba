# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether a model can explain a user's outputs. Both tests are judged against the noise."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft

from ..band.fit import MIN_BLOCKS, SHORT_BLOCK_SYMBOLS
from ..interfaces.model import Model
from ..link.words import fixed_bits, words_from_bits

# Noise alone makes a run of symbols show with this chance, over all the places that are tried.
_FALSE_ALARMS = 1e-6
# Any circuit is a little non-linear. So a long run counts only above this share of a short one.
_LONG_RUNS_SHARE = 0.3
# Weak echoes add up over these numbers of periods.
_WIDTHS = (1, 4, 16)
# A model must fit its own words better than others by this many deviations.
_BETTER = 3.5
# On fewer symbols than this, not even a perfect model would be sure to.
_LEAST_TESTED_SYMBOLS = 64


def _run_scores(words: np.ndarray, blocks: np.ndarray) -> Iterator[np.ndarray]:
    """For runs of 1 to 4 symbols, how clearly their product shows at each delay and output.

    With x[n] = d[n] ... d[n + length - 1] and sums over all n and blocks,
        score[t] = sum of x[n] z[n + t] / sqrt(sum of z[n + t]^2),
    which is in standard deviations. `blocks` is (blocks, periods, outputs), less their mean.
    """
    periods = blocks.shape[1]
    spectra = scipy.fft.rfft(blocks.swapaxes(0, 1), axis=0)
    energies = np.pad(np.square(blocks).sum(axis=0, dtype=float).cumsum(axis=0), ((1, 0), (0, 0)))
    products = words.astype(np.float32)
    for length in range(1, min(4, words.shape[1]) + 1):
        count = products.shape[1]
        crossed = scipy.fft.rfft(products, periods).T.conj()[:, None] @ spectra
        sums = scipy.fft.irfft(crossed[:, 0], periods, axis=0)[: periods - count + 1]
        spreads = energies[count:] - energies[:-count]
        yield sums / np.sqrt(spreads + 1e-6 * spreads.max())
        products = products[:, :-1] * words[:, length:]


def _clearest(scores: np.ndarray) -> float:
    """The highest of (delays, outputs), alone or with its neighbours."""
    totals = np.pad(scores.cumsum(axis=0), ((1, 0), (0, 0)))
    widths = (width for width in _WIDTHS if width <= len(scores))
    return max(float(np.abs(totals[w:] - totals[:-w]).max()) / math.sqrt(w) for w in widths)


def check_for_band(words: np.ndarray, blocks: np.ndarray) -> None:
    """Raise a ValueError if (blocks, periods, outputs) shows what a band of that shape cannot hold.

    The outputs of dbpsk hold long runs, since each is the product of all the symbols between two
    pulses. The caller may have taken too few outputs for a period, so each larger number is tried.
    """
    varying = (blocks - blocks.mean(axis=0)).astype(np.float32)
    size = varying[0].size
    given = blocks.shape[2]
    scores = {
        outputs: list(_run_scores(words, varying.reshape(len(words), -1, outputs)))
        for outputs in range(given, size // words.shape[1] + 1)
        if size % outputs == 0
    }
    significant = math.sqrt(2 * math.log(size * len(_WIDTHS) / _FALSE_ALARMS))

    short = max(_clearest(each) for runs in scores.values() for each in runs[:2])
    long = max((_clearest(each) for runs in scores.values() for each in runs[2:]), default=0)
    if long > max(significant, _LONG_RUNS_SHARE * short):
        raise ValueError(
            "z holds products of three or more symbols, which a band does not explain; "
            "for the outputs of a dense link, give link="
        )
    linear = {outputs: float(np.abs(runs[0]).max()) for outputs, runs in scores.items()}
    likeliest = max(linear, key=linear.__getitem__)
    # The band of a short block is as wide as the block, and so bears a wrong number of outputs.
    is_narrow = words.shape[1] > SHORT_BLOCK_SYMBOLS
    if is_narrow and linear[likeliest] > max(significant, 2 * linear[given]):
        raise ValueError(
            f"z seems to have {likeliest} outputs in a period, not {given}; give outputs= or link="
        )


def _residual_energies(model: Model, words: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """What the model leaves of each period, as (blocks, periods)."""
    return np.asarray(np.square(blocks - model.predict(words).reshape(blocks.shape)).sum(axis=2))


def is_explained(
    fit: Callable[[np.ndarray, np.ndarray], Model], words: np.ndarray, blocks: np.ndarray
) -> bool:
    """Whether a model of most blocks fits the rest better with their words than with others.

    If the words have nothing to do with the blocks, each period's improvement is as likely negative
    as positive. So their sum, over their norm, is in standard deviations.
    """
    held_out = math.ceil(len(words) / 3)
    own = words[:held_out]
    if own.size < _LEAST_TESTED_SYMBOLS:
        return True
    # Blocks are taken twice if a band's fit would have too few.
    fitted = np.resize(np.arange(held_out, len(words)), max(MIN_BLOCKS, len(words) - held_out))
    model = fit(words[fitted], blocks[fitted])
    others = words_from_bits(fixed_bits("gr-uwb_sdp other words", own.size), own.shape[1])
    improvements = _residual_energies(model, others, blocks[:held_out])
    improvements -= _residual_energies(model, own, blocks[:held_out])
    return bool(improvements.sum() > _BETTER * np.linalg.norm(improvements))
