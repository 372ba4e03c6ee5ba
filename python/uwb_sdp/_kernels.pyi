# SPDX-License-Identifier: GPL-3.0-or-later
import enum
from collections.abc import Sequence

import numpy as np

MAX_EXHAUSTIVE_SYMBOLS: int
SOURCE_DIGEST: str
PYBIND11_VERSION: tuple[int, int]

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
        side: int,
        dimensions: int,
    ) -> None: ...
    def correlate(
        self, samples: np.ndarray, dc: DcMemory | None, out: np.ndarray, side: np.ndarray
    ) -> np.ndarray: ...

class DcMemory:
    def __init__(self, weighted_periods: int) -> None: ...

class BurstGate:
    def __init__(self, run_floats: int, dimensions: int, window: int, needed: int) -> None: ...
    def judge(self, floats: np.ndarray) -> np.ndarray: ...

class LimiterSettings:
    def __init__(
        self,
        bins: int,
        smoothing_bins: int,
        memory_windows: int,
        band: Sequence[int],
        usual_quantile: float,
        trigger: float,
        knee: float,
        line_spacing: float,
        partner_rank: int,
        takes_steady_lines: bool,
    ) -> None: ...

class LimiterMemory:
    def __init__(self, settings: LimiterSettings, frame_windows: int) -> None: ...

def input_levels(runs: np.ndarray, dimensions: int) -> np.ndarray: ...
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
def look_for_lines(
    settings: LimiterSettings,
    memory: LimiterMemory,
    spectra: np.ndarray,
    dc_spectrum: np.ndarray,
    level: complex,
) -> tuple[np.ndarray, np.ndarray]: ...
def limit_spectra(
    settings: LimiterSettings, memory: LimiterMemory, spectra: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
def limit_clicks(
    windows: np.ndarray,
    is_strong: np.ndarray,
    dimensions: int,
    cell_samples: int,
    decay: float,
    usual: float,
) -> float: ...
def pool_outputs(z: np.ndarray, members: np.ndarray, out: np.ndarray) -> None: ...
def lag_directions(z: np.ndarray, lags: int, parts: int, out: np.ndarray) -> None: ...
def window_energies(rows: np.ndarray, parts: int, widest: int) -> np.ndarray: ...
def window_sums(
    z: np.ndarray, signs: np.ndarray, widths: Sequence[int], rows: Sequence[int]
) -> np.ndarray: ...
def correlate_taps(
    directions: np.ndarray,
    sizes: np.ndarray,
    derotations: np.ndarray,
    sequences: np.ndarray,
    taps: int,
) -> np.ndarray: ...
def block_energies(z: np.ndarray) -> np.ndarray: ...
def scale_blocks(z: np.ndarray, gain: float, limit: float, out: np.ndarray) -> np.ndarray: ...
def retime_blocks(
    z: np.ndarray,
    runs: Sequence[tuple[int, int]],
    slots: int,
    pivot: float,
    drift: float,
    weights: np.ndarray,
    gain: float,
    limit: float,
    out: np.ndarray,
) -> np.ndarray: ...
def group_moments(
    z: np.ndarray, taken: int, group: int, gain: float, limit: float
) -> tuple[np.ndarray, np.ndarray]: ...
def align_groups(
    spectra: np.ndarray, radians: np.ndarray, first: float, step: float, count: int
) -> np.ndarray: ...

class BandFitSettings:
    def __init__(self, max_iterations: int, shrinks_to_start: bool, keeps_noise: bool) -> None: ...

def fit_band(
    z: np.ndarray,
    words: np.ndarray,
    chosen: np.ndarray,
    layout: np.ndarray,
    coefficients: np.ndarray,
    variance: np.ndarray,
    settings: BandFitSettings,
) -> tuple[np.ndarray, np.ndarray, float, float, float, np.ndarray]: ...

class Method(enum.Enum):
    sdp = ...
    quick = ...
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
        settling_horizon: float = ...,
        settling_margin: float = ...,
    ) -> None: ...

class _Problem:
    scale: float
    def __init__(
        self, symbols: int, layout: np.ndarray, coefficients: np.ndarray, weights: np.ndarray
    ) -> None: ...

class Problem(_Problem):
    def decision_noise(self, z: np.ndarray, margins: np.ndarray, overfit: float) -> float: ...

def detect_bands(
    sections: Sequence[tuple[Problem, np.ndarray]], settings: SolverSettings
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...
def track_band(
    z: np.ndarray,
    is_usable: np.ndarray,
    pilots: np.ndarray,
    edges: Sequence[int],
    layout: np.ndarray,
    coefficients: np.ndarray,
    variance: np.ndarray,
    least_blocks: int,
    solver: SolverSettings,
) -> list[tuple[np.ndarray, np.ndarray, Problem]]: ...

class ExactProblem(_Problem):
    def solve(
        self, z: np.ndarray, settings: SolverSettings
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]: ...

class BlockShape:
    def __init__(self, pulses: int, periods: int, lags: int, slots: int, parts: int) -> None: ...

class TapModel:
    def __init__(
        self,
        shape: BlockShape,
        taps: np.ndarray,
        first_tap: int,
        carrier_offset: float,
        floor: float,
        noise: float,
    ) -> None: ...

class DbpskMethod(enum.Enum):
    sdp = ...
    sdp_sign = ...

def block_levels(shape: BlockShape, z: np.ndarray) -> np.ndarray: ...
def usual_energy(shape: BlockShape, z: np.ndarray) -> float: ...
def discount_bursts(shape: BlockShape, z: np.ndarray, usual_energy: float) -> np.ndarray: ...
def erased_periods(discounts: np.ndarray) -> np.ndarray: ...
def fit_taps(
    model: TapModel,
    z: np.ndarray,
    discounts: np.ndarray,
    polarities: np.ndarray,
    max_steps: int,
    prior_weight: float,
) -> tuple[np.ndarray, float]: ...
def measure_words(
    model: TapModel, z: np.ndarray, discounts: np.ndarray, polarities: np.ndarray
) -> np.ndarray: ...

_TapSection = tuple[TapModel, np.ndarray, np.ndarray]

def detect_dbpsk(
    sections: Sequence[_TapSection],
    start: np.ndarray | None,
    method: DbpskMethod,
    max_solves: int,
    has_lenient_check: bool,
    pilots_residual: float,
) -> tuple[np.ndarray, ...]: ...
def cancel_interference(
    sections: Sequence[_TapSection], means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...

_TapFit = tuple[np.ndarray, float, float, float]
_BlockRange = tuple[int, int, int]

def weight_floor(energy: float, noise: float, slots: int, lags: int) -> float: ...
def denoise_taps(shape: BlockShape, fit: _TapFit) -> tuple[np.ndarray, int, float]: ...
def polarity_llrs(
    means: np.ndarray,
    estimates: np.ndarray,
    precisions: np.ndarray,
    outputs: int,
) -> np.ndarray: ...
def symbol_llrs(
    means: np.ndarray,
    estimates: np.ndarray,
    precisions: np.ndarray,
    outputs: int,
    counter_costs: np.ndarray,
    limits: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...
def fit_pilots(
    shape: BlockShape, start: _TapFit, z: np.ndarray, discounts: np.ndarray, polarities: np.ndarray
) -> _TapFit: ...
def track_taps(
    shape: BlockShape,
    z: np.ndarray,
    discounts: np.ndarray,
    sections: Sequence[_BlockRange],
    pilot_sections: int,
    pilot_polarities: np.ndarray,
    pilot_fit: _TapFit,
    max_solves: int,
) -> tuple[list[_TapFit], float, np.ndarray, np.ndarray]: ...
def own_states(
    shape: BlockShape,
    starts: Sequence[_TapFit],
    sections: Sequence[_BlockRange],
    z: np.ndarray,
    discounts: np.ndarray,
    polarities: np.ndarray,
) -> np.ndarray: ...
def smooth_taps(
    shape: BlockShape, sections: Sequence[_BlockRange], states: np.ndarray, span: int, noise: float
) -> tuple[list[_TapFit], bool]: ...
def telling_lines(series: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...
def first_hump(
    powers: np.ndarray,
    noises: np.ndarray,
    spans: Sequence[tuple[int, int]],
    is_squared: bool,
    period_samples: int,
    pulse_samples: int,
) -> tuple[float, float]: ...
def pilot_moments(
    model: TapModel, z: np.ndarray, discounts: np.ndarray, weights: np.ndarray
) -> tuple[float, float, float]: ...
def decode_convolutional(
    polynomials: list[int], llrs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
def decode_differential(
    polarity_llrs: np.ndarray, priors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]: ...
