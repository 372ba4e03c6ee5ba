# SPDX-License-Identifier: GPL-3.0-or-later
"""From a model and observations to symbols and soft output."""

import dataclasses
import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, checks
from ..volterra.model import Band, VolterraModel, band_of, checked_observations
from .baselines import linear_llrs, threshold_llrs

DETECTORS = ("sdp", "sdp-sign", "frank-wolfe", "exhaustive", "linear", "threshold")
MAX_THREADS = 256
_BLOCKS_PER_THREAD = 64


@dataclasses.dataclass(frozen=True, eq=False)
class Detection:
    """`symbols` and `llrs` have shape (blocks, N_b); `iterations` has one entry for each block.

    An LLR is ln P(+1) / P(-1). The symbol +1 is the bit 1, so positive means 1, as in gr-fec.
    """

    symbols: np.ndarray
    llrs: np.ndarray
    iterations: np.ndarray

    @staticmethod
    def from_llrs(llrs: np.ndarray) -> "Detection":
        symbols = np.where(llrs >= 0, 1, -1).astype(np.int8)
        return Detection(symbols, llrs.astype(np.float32), np.zeros(len(llrs), np.int32))


def check_detector(name: str, detector: object, symbols: int) -> str:
    chosen = checks.choice(name, detector, DETECTORS)
    if chosen == "exhaustive" and symbols > _kernels.MAX_EXHAUSTIVE_SYMBOLS:
        raise ValueError(
            f"{name} 'exhaustive' takes blocks of at most {_kernels.MAX_EXHAUSTIVE_SYMBOLS} "
            f"symbols, not {symbols}; use 'sdp'"
        )
    return chosen


@functools.cache
def _settings(method: str, symbols: int) -> _kernels.SolverSettings:
    kind, make = _kernels.Method, _kernels.SolverSettings
    if method == "exhaustive":
        return make(kind.exhaustive)
    rank = 4 if symbols <= 16 else 8
    if method == "frank-wolfe":
        # Step 3 starts from its last solution, so two sweeps keep it solved.
        return make(kind.frank_wolfe, rank, max_iterations=80, tolerance=1e-4, max_sweeps=2)
    if method == "sdp-sign":
        return make(kind.low_rank, rank, max_iterations=200, tolerance=1e-4)
    return make(kind.sdp, rank=4, max_iterations=20 if symbols <= 16 else 30, roundings=8)


def decide(
    band: Band, z: np.ndarray, method: str = "sdp", threads: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Symbols, the margins that LLRs are scaled from, and iterations."""
    problem, settings = band.problem, _settings(method, band.symbols)
    shares = min(threads, len(z) // _BLOCKS_PER_THREAD)
    if shares < 2:
        return problem.detect(z, settings)
    with ThreadPoolExecutor(shares) as pool:
        parts = pool.map(lambda part: problem.detect(part, settings), np.array_split(z, shares))
        symbols, margins, iterations = map(np.concatenate, zip(*parts, strict=True))
    return symbols, margins, iterations


def detect_stretches(
    stretches: Sequence[tuple[Band, np.ndarray]], method: str, threads: int = 1
) -> Detection:
    """Detect runs of blocks, each with its own model, and calibrate their LLRs together."""
    if method == "linear":
        return Detection.from_llrs(np.concatenate([linear_llrs(*each) for each in stretches]))
    results, noise = [], 0.0
    for band, z in stretches:
        symbols, margins, iterations = decide(band, z, method, threads)
        optimism = band.optimism * band.problem.scale**2
        if optimism:
            sizes = np.abs(margins) - np.float32(optimism)
            margins = np.copysign(np.maximum(sizes, np.float32(1e-12)), margins)
        results.append((symbols, margins, iterations))
        noise += len(z) * band.problem.decision_noise(z, margins, optimism) / band.problem.scale**2
    noise /= sum(len(z) for _, z in stretches)
    for (band, _), (symbols, margins, _) in zip(stretches, results, strict=True):
        margins *= np.float32(0.5 / (noise * band.problem.scale**2))
        if method in ("sdp-sign", "frank-wolfe"):
            # Where a better word contradicts the sign rule, its decision stands but has no weight.
            np.copyto(margins, symbols * np.float32(1e-6), where=symbols * margins < 0)
    if len(results) == 1:
        return Detection(*results[0])
    return Detection(*map(np.concatenate, zip(*results, strict=True)))


def detect(
    model: VolterraModel, z: ArrayLike, method: str = "sdp", *, threads: int = 1
) -> Detection:
    """Detect the blocks in z, which has shape (blocks, N_r). docs/method.md lists the methods.

    The scale of the LLRs is measured on the blocks themselves, so pass many at a time.

    >>> detect(VolterraModel([[[0, 1], [1, 0]]]), [[1.7], [-2.2]]).symbols.tolist()
    [[1], [-1]]
    """
    band = band_of(model)
    check_detector("method", method, band.symbols)
    threads = checks.integer("threads", threads, 1, MAX_THREADS)
    values = checked_observations(band, z)
    if not len(values):
        return Detection.from_llrs(np.zeros((0, band.symbols)))
    if method != "threshold":
        result = detect_stretches([(band, values)], method, threads)
        if not np.isfinite(result.llrs.sum()):
            raise ValueError("z is too large beside the forms")
        return result
    if band.observations < band.symbols:
        raise ValueError("method 'threshold' needs forms with an observation for each symbol")
    return Detection.from_llrs(threshold_llrs(values[:, : band.symbols]))
