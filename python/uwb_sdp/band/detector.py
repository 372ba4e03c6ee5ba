# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors of a band that search for the nearest word: by the SDP, or through all words.

The kernels give each symbol a margin: the lowest cost f that they saw with the symbol at -1, less
the lowest with it at +1. The max-log LLR is
    LLR = margin / (2 noise variance).
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .. import _kernels
from ..interfaces.detection import Detection, Section, joined, map_shares
from .model import Band

# The noise is measured on about so many symbols, which gives its variance within 4%.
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


def decide(sections: Sequence[Section], method: str = "sdp") -> Detection:
    """Decide the sections' blocks. The result's `llrs` are margins, in each problem's units."""
    problems = [(cast(Band, section.model).problem, section.z) for section in sections]
    settings = solver_settings(method, sections[0].model.symbols)
    return Detection(*_kernels.detect_bands(problems, settings))


def _take_off_overfit(band: Band, margins: np.ndarray) -> None:
    """Lower the size of every margin by the model's overfit."""
    if overfit := band.overfit * band.problem.scale**2:
        sizes = np.abs(margins) - np.float32(overfit)
        np.copysign(np.maximum(sizes, np.float32(1e-12)), margins, out=margins)


def _noise_variance(sections: Sequence[Section], margins: list[np.ndarray]) -> float:
    """The mean over an even spread of the sections. The kernel takes a sample of each in turn."""
    stride = max(1, sum(each.size for each in margins) // _SAMPLED_SYMBOLS)
    total = 0.0
    blocks = 0
    for k in range(min(stride, len(sections)) // 2, len(sections), stride):
        band = cast(Band, sections[k].model)
        z = sections[k].z
        unit = band.problem.scale**2
        total += len(z) * band.problem.decision_noise(z, margins[k], band.overfit * unit) / unit
        blocks += len(z)
    return total / blocks


def search(method: str, sections: Sequence[Section], threads: int) -> Detection:
    """Detect the sections' blocks. The LLRs of all of them are calibrated together."""
    bands = [cast(Band, section.model) for section in sections]
    if len(bands) < threads:
        for band in bands:
            band.problem  # noqa: B018 - It is compiled once, before several threads ask for it.
    found = joined(map_shares(functools.partial(decide, method=method), sections, threads))

    # These are views of the result, so scaling them makes its LLRs.
    edges = itertools.accumulate((len(section.z) for section in sections), initial=0)
    margins = [found.llrs[first:end] for first, end in itertools.pairwise(edges)]
    for band, own in zip(bands, margins, strict=True):
        _take_off_overfit(band, own)
    variance = _noise_variance(sections, margins)
    for band, own in zip(bands, margins, strict=True):
        own *= np.float32(0.5 / (variance * band.problem.scale**2))

    if method in _SIGN_RULES:
        # Where a better word contradicts the sign rule, its decision stands but has no weight.
        contradicted = found.symbols * found.llrs < 0
        np.copyto(found.llrs, found.symbols * np.float32(1e-6), where=contradicted)
    return found
