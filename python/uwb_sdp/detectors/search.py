# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors that search for the nearest word: by the SDP, or through all words."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .. import _kernels
from ..volterra.band import Band
from .interface import Detection, Stretch, joined

_BLOCKS_PER_THREAD, _MIN_SAMPLED_BLOCKS = 64, 32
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


def decide(band: Band, z: np.ndarray, method: str = "sdp") -> Detection:
    """The result's `llrs` are margins, in the problem's units: LLRs that are not yet scaled."""
    return Detection(*band.problem.detect(z, solver_settings(method, band.symbols)))


def completed(band: Band, z: np.ndarray, first_pass: Detection) -> Detection:
    """What `sdp` gives: it takes each block on its own, and leaves the clear ones as they are."""
    arrays = [each.copy() for each in vars(first_pass).values()]
    if len(doubtful := np.flatnonzero(~first_pass.converged)):
        for array, part in zip(arrays, vars(decide(band, z[doubtful])).values(), strict=True):
            array[doubtful] = part
    return Detection(*arrays)


def _decide_in_shares(method: str, stretch: Stretch, threads: int) -> Detection:
    if method == "sdp" and stretch.first_pass:
        return completed(stretch.band, stretch.z, stretch.first_pass)
    shares = min(threads, len(stretch.z) // _BLOCKS_PER_THREAD)
    if shares < 2:
        return decide(stretch.band, stretch.z, method)
    stretch.band.problem  # noqa: B018 - compiled once, before the threads ask for it
    with ThreadPoolExecutor(shares) as pool:
        parts = np.array_split(stretch.z, shares)
        return joined(list(pool.map(lambda z: decide(stretch.band, z, method), parts)))


def _margins(method: str, threads: int, share: float, stretch: Stretch) -> tuple[Detection, float]:
    """Margins without the model's optimism, and the sum of the blocks' noise."""
    found, problem = _decide_in_shares(method, stretch, threads), stretch.band.problem
    margins, optimism = found.llrs, stretch.band.optimism * problem.scale**2
    if optimism:
        sizes = np.abs(margins) - np.float32(optimism)
        margins = np.copysign(np.maximum(sizes, np.float32(1e-12)), margins)
    count = max(_MIN_SAMPLED_BLOCKS, math.ceil(share * len(margins)))
    noise = problem.decision_noise(stretch.z[:count], margins[:count], optimism) / problem.scale**2
    return dataclasses.replace(found, llrs=margins), len(stretch.z) * noise


def search(method: str, stretches: Sequence[Stretch], threads: int) -> Detection:
    """The LLRs of all the stretches are calibrated together."""
    # The kernel takes a sample of each stretch for the noise. Of many, the first half is enough.
    share = 1 if len(stretches) == 1 else 0.5
    work = functools.partial(_margins, method, max(1, threads // len(stretches)), share)
    if min(threads, len(stretches)) > 1:
        with ThreadPoolExecutor(min(threads, len(stretches))) as pool:
            results = list(pool.map(work, stretches))
    else:
        results = list(map(work, stretches))
    noise = sum(each for _, each in results) / sum(len(stretch.z) for stretch in stretches)
    for stretch, (found, _) in zip(stretches, results, strict=True):
        llrs = found.llrs
        llrs *= np.float32(0.5 / (noise * stretch.band.problem.scale**2))
        if method in _SIGN_RULES:
            # Where a better word contradicts the sign rule, its decision stands but has no weight.
            np.copyto(llrs, found.symbols * np.float32(1e-6), where=found.symbols * llrs < 0)
    return joined([found for found, _ in results])
