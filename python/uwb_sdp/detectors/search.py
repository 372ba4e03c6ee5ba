# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors of a band that search for the nearest word: by the SDP, or through all words."""

import functools
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from .. import _kernels
from ..volterra.band import Band
from .interface import Detection, Section, joined, map_sections

_SAMPLED_SYMBOLS = 2560  # enough for a variance within 4%
_SIGN_RULES = ("sdp-sign", "frank-wolfe")


@functools.cache
def solver_settings(method: str, symbols: int) -> _kernels.SolverSettings:
    kind, make = _kernels.Method, _kernels.SolverSettings
    if method == "exhaustive":
        return make(kind.exhaustive)
    rank = 4 if symbols <= 16 else 8
    # When the signs count as settled. Later costs time, and sooner costs errors at a high SNR.
    settled: dict[str, Any] = {"horizon": 6, "clearance": 4}
    if method == "frank-wolfe":
        # Step 3 starts from its last solution, so two sweeps keep it solved.
        return make(kind.frank_wolfe, rank, 80, tolerance=1e-4, max_sweeps=2, **settled)
    if method == "sdp-sign":
        return make(kind.low_rank, rank, 200, tolerance=1e-4, **settled)
    stages = kind.quick if method == "quick" else kind.sdp
    return make(stages, 4, 20 if symbols <= 16 else 30, roundings=8, horizon=16)


def decide(model: Band, z: np.ndarray, method: str = "sdp") -> Detection:
    """The result's `llrs` are margins, in the problem's units: LLRs that are not yet scaled."""
    return Detection(*model.problem.detect(z, solver_settings(method, model.symbols)))


def _margins(method: str, section: Section) -> Detection:
    """Without the model's overfit."""
    band = cast(Band, section.model)
    found = decide(band, section.z, method)
    if overfit := band.overfit * band.problem.scale**2:
        sizes = np.abs(found.llrs) - np.float32(overfit)
        np.copysign(np.maximum(sizes, np.float32(1e-12)), found.llrs, out=found.llrs)
    return found


def _noise(bands: list[Band], sections: Sequence[Section], margins: list[np.ndarray]) -> float:
    """The mean over some of the sections, of which the kernel takes a sample in turn."""
    stride = max(1, sum(each.size for each in margins) // _SAMPLED_SYMBOLS)
    total, blocks = 0.0, 0
    for k in range(min(stride, len(sections)) // 2, len(sections), stride):
        band, z = bands[k], sections[k].z
        unit = band.problem.scale**2
        total += len(z) * band.problem.decision_noise(z, margins[k], band.overfit * unit) / unit
        blocks += len(z)
    return total / blocks


def search(method: str, sections: Sequence[Section], threads: int) -> Detection:
    """The LLRs of all the sections are calibrated together."""
    bands = [cast(Band, section.model) for section in sections]
    if len(bands) < threads:
        for band in bands:
            band.problem  # noqa: B018 - It is compiled once, before several threads ask for it.
    found = joined(map_sections(functools.partial(_margins, method), sections, threads))
    margins = np.split(
        found.llrs, np.cumsum([len(section.z) for section in sections[:-1]], dtype=int)
    )
    noise = _noise(bands, sections, margins)
    for band, own in zip(bands, margins, strict=True):
        own *= np.float32(0.5 / (noise * band.problem.scale**2))
    if method in _SIGN_RULES:
        # Where a better word contradicts the sign rule, its decision stands but has no weight.
        contradicted = found.symbols * found.llrs < 0
        np.copyto(found.llrs, found.symbols * np.float32(1e-6), where=contradicted)
    return found
