# SPDX-License-Identifier: GPL-3.0-or-later
"""`estimate_model`: a model from a user's own pilots."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..band import known_words
from ..families import stages_of
from ..link.schemes import MAX_BAND_SYMBOLS
from ..link.settings import LinkConfig, checked_link
from . import explaining
from .model import VolterraModel, model_of

_DEFAULT_OUTPUTS = 16


def _checked_words(symbols: ArrayLike, link: LinkConfig | None) -> np.ndarray:
    words = checks.real_array("symbols", symbols)
    sizes = [link.block_symbols] if link else range(1, MAX_BAND_SYMBOLS + 1)
    if words.ndim != 2 or words.shape[1] not in sizes or (abs(words) != 1).any():
        wanted = f"= {sizes[0]}" if link else f"up to {MAX_BAND_SYMBOLS}, or more with link="
        raise ValueError(f"symbols must be +1 or -1, with shape (blocks, N_b) and N_b {wanted}")
    return words.astype(np.int8)


def _checked_blocks(
    z: ArrayLike, words: np.ndarray, outputs: int, link: LinkConfig | None
) -> np.ndarray:
    """z as (blocks, periods, outputs)."""
    values = checks.real_array("z", z)
    count, size = words.shape
    if link and values.shape != (shape := (count, link.block_periods * outputs)):
        raise ValueError(f"z must have shape {shape} for this link, not {values.shape}")
    if values.ndim != 2 or len(values) != count or values.shape[1] % outputs:
        raise ValueError(
            f"z must have shape ({count}, periods x {outputs} outputs), not {values.shape}"
        )
    periods = values.shape[1] // outputs
    if periods < size:
        raise ValueError(
            f"z has {periods} periods of {outputs} outputs, too few for {size} symbols; "
            "give outputs= or link="
        )
    return values.reshape(count, periods, outputs).astype(float)


def _check_variety(words: np.ndarray, blocks: np.ndarray, link: LinkConfig | None) -> None:
    """A link's fit shares its terms between places, so there its own few pilots are enough."""
    if len(words) < 2 or not np.ptp(words, axis=0).any():
        raise ValueError("symbols must hold several blocks that look random, and take both values")
    if not (link or np.ptp(words, axis=0).all()):
        raise ValueError(
            "symbols must take both values at every place in the block; for a link's own pilots, "
            "give link="
        )
    if not np.ptp(blocks, axis=0).any():
        raise ValueError("z is the same in every block, so it says nothing about the symbols")


def _rms(values: np.ndarray) -> float:
    """The root mean square, also of values whose squares would overflow."""
    peak = float(np.abs(values).max())
    return peak * math.sqrt(np.mean((values / peak) ** 2))


def estimate_model(
    symbols: ArrayLike,
    z: ArrayLike,
    outputs: int = _DEFAULT_OUTPUTS,
    link: LinkConfig | None = None,
) -> VolterraModel:
    """The structured estimate of a model, from known words and what a correlator gave for them.

    Args:
        symbols: (blocks, N_b), of +1 and -1, which look random: `link.pilot_symbols`, for example.
            A band needs 8 blocks or more.
        z: (blocks, periods x outputs), in any units: a frame's `pilot_z`, for example. It goes
            period by period, from the period of the first symbol on through the guard.
        outputs: How many values the correlator gives in one period. A link knows that.
        link: From `link_config`. The model is then of that link's kind. Without it, it is a band,
            which cannot describe scheme dbpsk.

    Returns:
        A `VolterraModel` in the units of z. It weights each observation by the noise that it shows.
        Outputs that it cannot explain raise a ValueError.

    >>> words = np.random.default_rng(0).choice([-1, 1], (64, 2))
    >>> model = estimate_model(words, 3.0 * words + 1, outputs=1)
    >>> model.predict([[1, -1]]).round(1).tolist()
    [[4.0, -2.0]]
    """
    outputs = checks.integer("outputs", outputs, 1, 2**16)
    fit = functools.partial(known_words.model_of_words, None)
    if link is not None:
        if outputs not in (_DEFAULT_OUTPUTS, checked_link(link).model_outputs):
            raise ValueError(f"outputs is {outputs}, but the link has {link.model_outputs}")
        outputs = link.model_outputs
        fit = functools.partial(stages_of(link).model_of_words, link)
    words = _checked_words(symbols, link)
    blocks = _checked_blocks(z, words, outputs, link)
    _check_variety(words, blocks, link)
    scale = _rms(blocks - blocks.mean(axis=0))
    blocks /= scale

    if not link:
        explaining.check_for_band(words, blocks)
    model = fit(words, blocks)
    if not explaining.is_explained(fit, words, blocks):
        raise ValueError(
            "the model does not explain z any better with these symbols than with others; does "
            "each row begin with its word's first period?" + " Is link= missing?" * (not link)
        )
    return model_of(model.scaled(scale))
