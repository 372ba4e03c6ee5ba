# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors against general solvers and NumPy, on one core."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.link.words import words_from_bits
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from gnuradio.uwb_sdp.volterra.model import model_of
from report import Row, seconds

_SOLVERS = {
    "SCS": {"eps": 1e-2},
    "CLARABEL": {"tol_gap_abs": 1e-2, "tol_gap_rel": 1e-2, "tol_feas": 1e-2},
}


class Case(NamedTuple):
    """One channel's blocks."""

    model: uwb_sdp.VolterraModel
    z: np.ndarray
    sent: np.ndarray


def cases(symbols: int, channels: int, blocks: int) -> list[Case]:
    """The paper's receiver on CM1 at 24 dB."""
    link = uwb_sdp.link_config(block_symbols=symbols, pilot_blocks=16, data_blocks=blocks)
    curve = Curve("single", "true", "sdp")
    experiment = Experiment(link, ChannelSource("CM1"), (curve,), seed=11)
    found = []
    for draw in range(channels):
        trial = Trial(experiment, draw)
        frame = trial.frame(curve, 24)
        sent = words_from_bits(trial.bits, symbols)
        found.append(Case(model_of(frame.models[0][1]), frame.z, sent))
    return found


def detector(method: str) -> Callable[[Case], np.ndarray]:
    return lambda case: uwb_sdp.detect(case.model, case.z, method).symbols


def _ber(
    data: list[Case], decide: Callable[[Case], np.ndarray], blocks: int | None = None
) -> float:
    return float(np.mean([(decide(case) != case.sent)[:blocks] for case in data]))


def time_per_block(data: list[Case], *deciders: Callable[[Case], np.ndarray]) -> list[float]:
    works = [lambda decide=decide: list(map(decide, data)) for decide in deciders]
    return [total / sum(len(case.z) for case in data) for total in seconds(*works)]


def _general_solver(data: list[Case], name: str, blocks: int) -> tuple[float, float]:
    """The solver's own time for a block, and the BER of the paper's sign rule on its answer."""
    times = []
    errors = []
    for case in data:
        forms = case.model.forms
        scale = np.abs(forms).max()
        size = forms.shape[1]
        matrix = cp.Variable((size, size), PSD=True)
        z = cp.Parameter(len(forms))
        fitted = forms.reshape(len(forms), -1) / scale @ cp.vec(matrix, order="C")
        problem = cp.Problem(cp.Minimize(cp.sum_squares(z - fitted)), [cp.diag(matrix) == 1])
        for observed, sent in zip(case.z[:blocks], case.sent, strict=False):
            z.value = observed / scale
            problem.solve(solver=name, warm_start=False, **_SOLVERS[name])
            times.append(problem.solver_stats.solve_time)
            errors.append(np.where(matrix.value[0, 1:] >= 0, 1, -1) != sent)
    return float(np.mean(times)), float(np.mean(errors))


def _converged(case: Case) -> np.ndarray:
    """The paper's sign rule on the SDP's certified solution."""
    solution = uwb_sdp.solve_sdp(case.model, case.z, "low-rank", 150, 1e-5)
    return np.where(solution.U[:, 0, 1:] >= 0, 1, -1)


def _against_solvers(
    data: list[Case], blocks: int, targets: dict[str, tuple[float, float]]
) -> list[Row]:
    """Each method has a target for its speed, and a limit on its errors beside the SDP's."""
    # A few blocks show which solver is the faster; only that one is worth the long run.
    name = min(_SOLVERS, key=lambda each: _general_solver(data[:3], each, 2)[0])
    peer_time, peer_ber = _general_solver(data, name, blocks)
    converged = _ber(data, _converged)
    rows = []
    for method, (target, limit) in targets.items():
        (time,) = time_per_block(data, detector(method))
        ber = _ber(data, detector(method))
        ours = f"{time * 1e6:.1f} us, BER {ber:.1e} ({ber / converged:.2f} of the converged SDP's)"
        peer = f"{name} {peer_time * 1e6:.0f} us, BER {peer_ber:.1e} on {blocks * len(data)} blocks"
        peer += f" (ours there: {_ber(data, detector(method), blocks):.1e})"
        work = f"`{method}`, N_b = {data[0].model.block_symbols}"
        rows.append(Row(work, ours, peer, peer_time / time, target, ber <= limit * converged))
    return rows


def _exhaustive(data: list[Case]) -> Row:
    words = np.array(list(itertools.product((-1, 1), repeat=10)), np.int8)
    tables = {}
    for case in data:
        points = case.model.predict(words).astype(np.float32)
        tables[id(case)] = (np.ascontiguousarray(-2 * points.T), (points**2).sum(axis=1))

    def with_numpy(case: Case) -> np.ndarray:
        product, energy = tables[id(case)]
        distances = case.z @ product
        distances += energy
        return words[distances.argmin(axis=1)]

    ours, peer = time_per_block(data, detector("exhaustive"), with_numpy)
    ber = _ber(data, detector("exhaustive"))
    peer_ber = _ber(data, with_numpy)
    return Row(
        "`exhaustive`, N_b = 10",
        f"{ours * 1e6:.2f} us, BER {ber:.1e}",
        f"NumPy {peer * 1e6:.2f} us, BER {peer_ber:.1e}",
        peer / ours,
        2,
        ber <= 1.01 * peer_ber,
    )


def rows() -> list[Row]:
    short = cases(10, channels=60, blocks=512)
    return [
        *_against_solvers(
            short, 20, {"sdp-sign": (150, 1.1), "frank-wolfe": (150, 1.2), "sdp": (300, 1)}
        ),
        *_against_solvers(cases(32, channels=30, blocks=256), 8, {"sdp": (100, 1)}),
        _exhaustive(short),
    ]
