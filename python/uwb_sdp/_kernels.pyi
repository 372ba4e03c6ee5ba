# SPDX-License-Identifier: GPL-3.0-or-later
import enum
from collections.abc import Sequence

import numpy as np

MAX_EXHAUSTIVE_SYMBOLS: int

def available_paths() -> list[str]: ...
def current_path() -> str: ...
def select_path(name: str) -> None: ...

class Correlator:
    reach: int
    def __init__(
        self,
        taps: Sequence[float],
        windows: Sequence[tuple[int, int, int, int, float, bool]],
        period: int,
        outputs: int,
        dimensions: int,
    ) -> None: ...
    def correlate(self, samples: np.ndarray, dc: DcMemory | None, out: np.ndarray) -> None: ...

class DcMemory: ...

def interpolate(
    samples: np.ndarray, dimensions: int, positions: np.ndarray, table: np.ndarray
) -> np.ndarray: ...
def score_starts(
    z: np.ndarray, words: np.ndarray, block_periods: int, first: int, count: int
) -> tuple[np.ndarray, np.ndarray]: ...
def screen_starts(
    z: np.ndarray,
    words: np.ndarray,
    block_periods: int,
    first: int,
    count: int,
    reach: int,
    margin: int,
    deviation: float,
) -> tuple[np.ndarray, list[int]]: ...
def confirm_pilots(
    z: np.ndarray, words: np.ndarray, block_periods: int, firsts: Sequence[int], taps: int
) -> np.ndarray: ...
def scale_blocks(blocks: np.ndarray, gain: float, limit: float) -> np.ndarray: ...
def fit(
    z: np.ndarray,
    words: np.ndarray,
    chosen: np.ndarray,
    span: int,
    coefficients: np.ndarray,
    variance: np.ndarray,
    max_iterations: int,
    anchored: bool,
) -> tuple[np.ndarray, np.ndarray, float, float, float]: ...

class Method(enum.Enum):
    sdp = ...
    low_rank = ...
    frank_wolfe = ...
    exhaustive = ...

class SolverSettings:
    def __init__(
        self,
        method: Method,
        rank: int = ...,
        max_iterations: int = ...,
        tolerance: float = ...,
        roundings: int = ...,
        max_sweeps: int = ...,
        line_search: bool = ...,
    ) -> None: ...

class _Problem:
    scale: float
    def __init__(
        self, symbols: int, layout: np.ndarray, coefficients: np.ndarray, weights: np.ndarray
    ) -> None: ...

class Problem(_Problem):
    def detect(
        self, z: np.ndarray, settings: SolverSettings
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
    def decision_noise(self, z: np.ndarray, margins: np.ndarray, optimism: float) -> float: ...

class ExactProblem(_Problem):
    def solve(
        self, z: np.ndarray, settings: SolverSettings
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
