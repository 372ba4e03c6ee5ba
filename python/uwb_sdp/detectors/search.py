# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors that search for the nearest word: by the SDP, or through all words."""

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .. import _kernels
from ..volterra.interface import Model
from .interface import Detection, Section, joined

_BLOCKS_PER_THREAD = 64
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
    if method == "short":
        return make(kind.sdp, 4, 6, horizon=4, is_soft=False)
    stages = kind.quick if method == "quick" else kind.sdp
    return make(stages, 4, 20 if symbols <= 16 else 30, roundings=8, horizon=16)


def decide(model: Model, z: np.ndarray, method: str = "sdp") -> Detection:
    """The result's `llrs` are margins, in the problem's units: LLRs that are not yet scaled."""
    return Detection(
        *model.problem.detect(model.reduced(z), solver_settings(method, model.symbols))
    )


def _decide_in_shares(method: str, section: Section, threads: int) -> Detection:
    shares = min(threads, len(section.z) // _BLOCKS_PER_THREAD)
    if shares < 2:
        return decide(section.model, section.z, method)
    section.model.problem  # noqa: B018 - compiled once, before the threads ask for it
    with ThreadPoolExecutor(shares) as pool:
        parts = np.array_split(section.z, shares)
        return joined(list(pool.map(lambda z: decide(section.model, z, method), parts)))


def _margins(method: str, threads: int, section: Section) -> Detection:
    """Without the model's overfit."""
    found = _decide_in_shares(method, section, threads)
    if overfit := section.model.overfit * section.model.problem.scale**2:
        sizes = np.abs(found.llrs) - np.float32(overfit)
        np.copysign(np.maximum(sizes, np.float32(1e-12)), found.llrs, out=found.llrs)
    return found


def _noise(sections: Sequence[Section], results: list[Detection]) -> float:
    """The mean over some of the sections, of which the kernel takes a sample in turn."""
    stride = max(1, sum(found.llrs.size for found in results) // _SAMPLED_SYMBOLS)
    first, total, blocks = min(stride, len(results)) // 2, 0.0, 0
    for (model, z, *_), found in list(zip(sections, results, strict=True))[first::stride]:
        unit = model.problem.scale**2
        own = model.problem.decision_noise(model.reduced(z), found.llrs, model.overfit * unit)
        total, blocks = total + len(z) * own / unit, blocks + len(z)
    return total / blocks


def search(method: str, sections: Sequence[Section], threads: int) -> Detection:
    """The LLRs of all the sections are calibrated together."""
    work = functools.partial(_margins, method, max(1, threads // len(sections)))
    if min(threads, len(sections)) > 1:
        with ThreadPoolExecutor(min(threads, len(sections))) as pool:
            results = list(pool.map(work, sections))
    else:
        results = list(map(work, sections))
    noise = _noise(sections, results)
    for section, found in zip(sections, results, strict=True):
        llrs = found.llrs
        llrs *= np.float32(0.5 / (noise * section.model.problem.scale**2))
        if method in _SIGN_RULES:
            # Where a better word contradicts the sign rule, its decision stands but has no weight.
            np.copyto(llrs, found.symbols * np.float32(1e-6), where=found.symbols * llrs < 0)
    return joined(results)
