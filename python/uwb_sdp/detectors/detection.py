# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors by name, and `detect`."""

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..families import DETECTORS, FAMILIES, Stages
from ..interfaces.detection import Detection
from ..interfaces.frame import Detector
from ..volterra.model import VolterraModel, checked_observations, inner_of
from .user_function import UserDetector

MAX_THREADS = 256


def detector_named(parameter: str, name: object, symbols: int, stages: Stages) -> Detector:
    """The detector for a family's blocks of this length. Errors call its name by `parameter`."""
    if isinstance(name, str) and ":" in name:
        return UserDetector(name)
    return stages.detector_named(parameter, checks.choice(parameter, name, DETECTORS), symbols)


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
    stages = FAMILIES[inner.family]
    detector = detector_named("method", method, inner.symbols, stages)
    threads = checks.integer("threads", threads, 1, MAX_THREADS)
    values = checked_observations(inner, z)
    soft_input = stages.soft_input_of(detector)
    if priors is not None:
        if not soft_input:
            given = "this model" if method == "sdp" else f"method '{method}'"
            raise ValueError(f"priors need method 'sdp' and a model of scheme 'dbpsk', not {given}")
        priors = _checked_priors(priors, (len(values), inner.symbols))
    if not len(values):
        return Detection.from_llrs(np.zeros((0, inner.symbols)))

    frame = stages.bare_frame(values, [(len(values), inner)])
    if soft_input and priors is not None:
        result = soft_input.detect_with_priors(frame, priors, threads)
    else:
        result = detector(frame, threads)
    if not np.isfinite(result.llrs.sum()):
        raise ValueError("z is too large beside the forms")
    return result
