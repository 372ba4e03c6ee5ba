# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors of a band that search for the nearest word: by the SDP, or through all words.

The kernels give each symbol a margin: the lowest cost f that they saw with the symbol at -1, less
the lowest with it at +1. The max-log LLR is
    LLR = margin / (2 noise variance).
"""

import functools
from typing import Any

import numpy as np

from .. import _kernels
from ..common.threads import Sections, map_shares
from ..interfaces.detection import Detection, joined
from ..interfaces.frame import Detector
from . import baselines
from .frame import BandFrame
from .model import Band

# The noise is measured on about this many symbols, which gives its variance within 4%.
_SAMPLED_SYMBOLS = 2560
_SIGN_RULES = ("sdp-sign", "frank-wolfe")
# These say when the sign rules' signs count as settled; see lib/solvers/sign_watch.h. Later costs
# time, and sooner costs errors at a high SNR.
_SETTLING: dict[str, Any] = {"settling_horizon": 6, "settling_margin": 4}


@functools.cache
def solver_settings(method: str, symbols: int) -> _kernels.SolverSettings:
    """The settings of a detector, or of "quick", which is the first stage of "sdp" alone."""
    is_short = symbols <= 16
    if method == "exhaustive":
        return _kernels.SolverSettings(_kernels.Method.exhaustive)
    if method == "frank-wolfe":
        return _kernels.SolverSettings(
            _kernels.Method.frank_wolfe,
            rank=4 if is_short else 8,
            max_iterations=80,
            tolerance=1e-4,
            # Step 3 starts from its last solution, so two sweeps keep it solved.
            max_sweeps=2,
            **_SETTLING,
        )
    if method == "sdp-sign":
        return _kernels.SolverSettings(
            _kernels.Method.low_rank,
            rank=4 if is_short else 8,
            max_iterations=200,
            tolerance=1e-4,
            **_SETTLING,
        )
    return _kernels.SolverSettings(
        _kernels.Method.quick if method == "quick" else _kernels.Method.sdp,
        rank=4,
        max_iterations=20 if is_short else 30,
        roundings=8,
        settling_horizon=16,
    )


def decide(method: str, z: np.ndarray, sections: Sections[Band]) -> Detection:
    """Decide the sections' blocks. The result's `llrs` are margins, in each problem's units."""
    problems = [(band.problem, z[blocks]) for band, blocks in sections]
    settings = solver_settings(method, sections[0][0].symbols)
    return Detection(*_kernels.detect_bands(problems, settings))


def _take_off_overfit(band: Band, margins: np.ndarray) -> None:
    """Lower the size of every margin by the model's overfit."""
    if overfit := band.overfit * band.problem.scale**2:
        sizes = np.abs(margins) - np.float32(overfit)
        np.copysign(np.maximum(sizes, np.float32(1e-12)), margins, out=margins)


def _noise_variance(z: np.ndarray, sections: Sections[Band], margins: np.ndarray) -> float:
    """The mean over an even spread of the sections. The kernel takes a sample of each in turn."""
    stride = max(1, margins.size // _SAMPLED_SYMBOLS)
    total = 0.0
    count = 0
    for band, blocks in sections[min(stride, len(sections)) // 2 :: stride]:
        own = z[blocks]
        unit = band.problem.scale**2
        variance = band.problem.decision_noise(own, margins[blocks], band.overfit * unit)
        total += len(own) * variance / unit
        count += len(own)
    return total / count


def search(method: str, frame: BandFrame, threads: int) -> Detection:
    """Detect the frame's blocks. The LLRs of all of them are calibrated together."""
    sections = list(frame.sections())
    if len(sections) < threads:
        for band, _ in sections:
            band.problem  # noqa: B018 - It is compiled once, before several threads ask for it.
    found = joined(map_shares(functools.partial(decide, method, frame.z), sections, threads))

    # The margins are scaled in place, which makes them the result's LLRs.
    margins = found.llrs
    for band, blocks in sections:
        _take_off_overfit(band, margins[blocks])
    variance = _noise_variance(frame.z, sections, margins)
    for band, blocks in sections:
        margins[blocks] *= np.float32(0.5 / (variance * band.problem.scale**2))

    if method in _SIGN_RULES:
        # Where a better word contradicts the sign rule, its decision stands but has no weight.
        contradicted = found.symbols * found.llrs < 0
        np.copyto(found.llrs, found.symbols * np.float32(1e-6), where=contradicted)
    return found


DETECTORS: dict[str, Detector[BandFrame]] = {
    "sdp": functools.partial(search, "sdp"),
    "sdp-sign": functools.partial(search, "sdp-sign"),
    "frank-wolfe": functools.partial(search, "frank-wolfe"),
    "exhaustive": functools.partial(search, "exhaustive"),
    "linear": baselines.linear,
    "threshold": baselines.threshold,
}


def detector_named(parameter: str, name: str, symbols: int) -> Detector[BandFrame]:
    """Raises a ValueError, which names the `parameter`, if it cannot take blocks this long."""
    if name == "exhaustive" and symbols > _kernels.MAX_EXHAUSTIVE_SYMBOLS:
        raise ValueError(
            f"{parameter} 'exhaustive' takes blocks of at most {_kernels.MAX_EXHAUSTIVE_SYMBOLS} "
            f"symbols, not {symbols}; use 'sdp'"
        )
    return DETECTORS[name]
