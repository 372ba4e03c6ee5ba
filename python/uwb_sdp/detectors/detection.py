# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors by name, and `detect`."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, checks
from ..volterra.band import Band
from ..volterra.model import VolterraModel, checked_observations, inner_of
from . import baselines, user_function
from .interface import Detection, Detector, Section
from .search import search
from .soft_cancellation import soft_cancellation


def _solve(method: str, sections: Sequence[Section], threads: int) -> Detection:
    """A band is searched by flips, and a tap model by soft cancellation."""
    solve = search if isinstance(sections[0].model, Band) else soft_cancellation
    return solve(method, sections, threads)


DETECTORS: dict[str, Detector] = {
    **{
        name: functools.partial(_solve, name)
        for name in ("sdp", "sdp-sign", "frank-wolfe", "exhaustive")
    },
    "linear": baselines.linear,
    "threshold": baselines.threshold,
}
_FOR_BANDS = {
    "frank-wolfe": "forms that are written out",
    "exhaustive": "forms in the symbols themselves",
    "linear": "linear terms",
}
MAX_THREADS = 256


def detector_named(parameter: str, name: object, symbols: int, is_band: bool) -> Detector:
    if isinstance(name, str) and ":" in name:
        return user_function.load(name)
    chosen = checks.choice(parameter, name, DETECTORS)
    if not is_band and chosen in _FOR_BANDS:
        raise ValueError(
            f"{parameter} '{chosen}' needs {_FOR_BANDS[chosen]}, which scheme 'dbpsk' lacks; "
            "use 'sdp', 'sdp-sign' or 'threshold'"
        )
    if chosen == "exhaustive" and symbols > _kernels.MAX_EXHAUSTIVE_SYMBOLS:
        raise ValueError(
            f"{parameter} 'exhaustive' takes blocks of at most {_kernels.MAX_EXHAUSTIVE_SYMBOLS} "
            f"symbols, not {symbols}; use 'sdp'"
        )
    return DETECTORS[chosen]


def detect(
    model: VolterraModel, z: ArrayLike, method: str = "sdp", *, threads: int = 1
) -> Detection:
    """Detect the blocks in z, which has shape (blocks, N_r). docs/method.md lists the methods.

    The scale of the LLRs is measured on the blocks themselves, so pass many at a time.

    >>> detect(VolterraModel([[[0, 1], [1, 0]]]), [[1.7], [-2.2]]).symbols.tolist()
    [[1], [-1]]
    """
    inner = inner_of(model)
    detector = detector_named("method", method, inner.symbols, isinstance(inner, Band))
    threads = checks.integer("threads", threads, 1, MAX_THREADS)
    values = checked_observations(inner, z)
    if not len(values):
        return Detection.from_llrs(np.zeros((0, inner.symbols)))
    result = detector([Section(inner, values)], threads)
    if detector is baselines.threshold and isinstance(inner, Band):
        # Where an observation has no linear term of its symbol, its sign says nothing.
        result.llrs[:, [not inner.linear_terms(n)[n] for n in range(inner.symbols)]] = 0
    if not np.isfinite(result.llrs.sum()):
        raise ValueError("z is too large beside the forms")
    return result
