# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of duality gap and BER against iterations."""

import numpy as np
from matplotlib.figure import Figure

from ..detectors.detection import detect
from ..detectors.relaxation import solve_sdp
from ..files.channel_source import ChannelSource
from ..link.settings import link_config
from ..volterra.model import model_of
from . import plots
from .experiment import Curve, Experiment
from .trial import Trial
from .workers import Mapper

_EBN0_DB = 26.0
_ITERATIONS = (1, 2, 3, 5, 10, 20, 50, 100)
_SOLVERS = {
    "frank-wolfe, line search": ("frank-wolfe", "line-search"),
    "frank-wolfe, steps of 2/(k+2)": ("frank-wolfe", "2/(k+2)"),
    "low-rank": ("low-rank", "line-search"),
}
_CURVE = Curve("single", "true", "exhaustive")


def _measure(experiment: Experiment, draw: int) -> tuple[int, np.ndarray, float]:
    """Returns the draw, what the solvers reach on it, and the BER of exhaustive search.

    The second is (solvers, iteration counts, 2): the mean gap over f(I), and the BER.
    """
    trial = Trial(experiment, draw)
    frame = trial.frame(_CURVE, _EBN0_DB)
    assert frame, "a true model misses no frame"
    model = model_of(frame.models[0][1])
    sent = trial.bits.reshape(len(frame.z), -1)
    at_identity = solve_sdp(model, frame.z, max_iterations=0).objective
    measured = np.empty((len(_SOLVERS), len(_ITERATIONS), 2))
    for row, (solver, step) in zip(measured, _SOLVERS.values(), strict=True):
        for k, count in enumerate(_ITERATIONS):
            solution = solve_sdp(model, frame.z, solver, count, 0, step=step)
            gap = (solution.objective - solution.lower_bound) / at_identity
            row[k] = gap.mean(), np.mean((solution.U[:, 0, 1:] >= 0) != sent)
    best_bits = detect(model, frame.z, "exhaustive").symbols > 0
    return draw, measured, float(np.mean(best_bits != sent))


def figure(channels: int, seed: int, run: Mapper) -> Figure:
    link = link_config(pilot_blocks=16, data_blocks=192)
    experiment = Experiment(link, ChannelSource("CM1"), (_CURVE,), seed)
    draws = sorted(
        run(_measure, [(experiment, k) for k in range(channels)]), key=lambda each: each[0]
    )
    measured = np.mean([own for _, own, _ in draws], axis=0)
    best = np.mean([lowest_rate for _, _, lowest_rate in draws])

    result, (gaps, rates) = plots.new_figure(1, 2, height=4.2)
    for label, row, marker in zip(_SOLVERS, measured, "osD", strict=True):
        gaps.loglog(_ITERATIONS, row[:, 0], marker=marker, markersize=4, label=label)
        rates.loglog(
            _ITERATIONS, np.where(row[:, 1] > 0, row[:, 1], np.nan), marker=marker, markersize=4
        )
    if best:
        rates.axhline(best, color="grey", ls="--", label="exhaustive search")
        rates.legend(fontsize=9)
    gaps.set(xlabel="iterations", ylabel="mean duality gap / f(I)")
    rates.set(xlabel="iterations", ylabel="bit error rate of sign(U)")
    gaps.legend(fontsize=9)
    result.suptitle(f"CM1 at {_EBN0_DB:g} dB, single front end, true model, {channels} channels")
    return result
