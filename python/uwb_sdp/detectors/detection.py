# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors by name, and `detect`."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, checks
from ..band import baselines
from ..band.detector import search
from ..band.model import Band
from ..dbpsk.detector import soft_cancellation
from ..dbpsk.priors import detect_with_priors
from ..interfaces.detection import Detection, Detector, Section
from ..link.schemes import Family
from ..volterra.model import VolterraModel, checked_observations, inner_of
from . import user_function

_SOLVERS = {Family.BAND: search, Family.TAPS: soft_cancellation}


@dataclasses.dataclass(frozen=True)
class _Solver:
    """A method of the model's own family. A copy of it in another process is equal to it."""

    method: str

    def __call__(self, sections: Sequence[Section], threads: int) -> Detection:
        return _SOLVERS[sections[0].model.family](self.method, sections, threads)


DETECTORS: dict[str, Detector] = {
    "sdp": _Solver("sdp"),
    "sdp-sign": _Solver("sdp-sign"),
    "frank-wolfe": _Solver("frank-wolfe"),
    "exhaustive": _Solver("exhaustive"),
    "linear": baselines.linear,
    "threshold": baselines.threshold,
}
# These detectors need something that only a band has.
_FOR_BANDS = {
    "frank-wolfe": "forms that are written out",
    "exhaustive": "forms in the symbols themselves",
    "linear": "linear terms",
}
MAX_THREADS = 256


def detector_named(parameter: str, name: object, symbols: int, family: Family) -> Detector:
    """The detector for blocks of so many symbols. Errors call its name by `parameter`."""
    if isinstance(name, str) and ":" in name:
        return user_function.load(name)
    chosen = checks.choice(parameter, name, DETECTORS)
    if family is not Family.BAND and chosen in _FOR_BANDS:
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


def takes_priors(detector: Detector, family: Family) -> bool:
    return detector == DETECTORS["sdp"] and family is Family.TAPS


def _checked_priors(priors: ArrayLike, shape: tuple[int, int]) -> np.ndarray:
    array = np.asarray(priors)
    if array.shape != shape or array.dtype.kind not in "iuf":
        raise ValueError(
            f"priors must be real LLRs in the result's shape {shape}, "
            f"not {array.dtype} {array.shape}"
        )
    if np.isnan(array).any():
        raise ValueError("priors must not hold NaN; an LLR of 0 says that nothing is known")
    return array.astype(float)


def detect(
    model: VolterraModel,
    z: ArrayLike,
    method: str = "sdp",
    *,
    threads: int = 1,
    priors: ArrayLike | None = None,
) -> Detection:
    """Decide blocks of symbols from their correlator outputs.

    Args:
        model: A `VolterraModel`.
        z: (blocks, N_r), in the model's units. The scale of the LLRs is measured on these blocks,
            so pass many at a time.
        method: "sdp", "sdp-sign", "frank-wolfe", "exhaustive", "linear", "threshold", or your own
            as "package.module:function". docs/method.md describes them.
        threads: How many threads share the blocks.
        priors: (blocks, N_b). The symbols' LLRs from elsewhere, such as your own decoder. They are
            0 where nothing is known, and may be infinite. Only "sdp" on scheme dbpsk takes them.

    Returns:
        A record with `symbols` (+1 and -1) and `llrs`, both (blocks, N_b); and `iterations` and
        `converged`, both (blocks,). An LLR is ln P(+1) / P(-1). With priors the `llrs` are
        extrinsic: each leaves out its own prior. The `symbols` are then the signs of their sum.

    >>> detect(VolterraModel([[[0, 1], [1, 0]]]), [[1.7], [-2.2]]).symbols.tolist()
    [[1], [-1]]
    """
    inner = inner_of(model)
    detector = detector_named("method", method, inner.symbols, inner.family)
    threads = checks.integer("threads", threads, 1, MAX_THREADS)
    values = checked_observations(inner, z)
    if priors is not None:
        if not takes_priors(detector, inner.family):
            given = "this model" if method == "sdp" else f"method '{method}'"
            raise ValueError(f"priors need method 'sdp' and a model of scheme 'dbpsk', not {given}")
        priors = _checked_priors(priors, (len(values), inner.symbols))
    if not len(values):
        return Detection.from_llrs(np.zeros((0, inner.symbols)))

    if priors is None:
        result = detector([Section(inner, values)], threads)
    else:
        result = detect_with_priors(Section(inner, values), priors, threads)
    if detector is baselines.threshold and isinstance(inner, Band):
        # Where an observation has no linear term of its symbol, its sign says nothing.
        result.llrs[:, [not inner.linear_terms(n)[n] for n in range(inner.symbols)]] = 0
    if not np.isfinite(result.llrs.sum()):
        raise ValueError("z is too large beside the forms")
    return result
