# SPDX-License-Identifier: GPL-3.0-or-later
"""The dense link's SDP against a general solver, and its `ber` against the paper profile's."""

import contextlib
import io
import json
import tempfile
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse
from detectors import Case, detector, time_per_block
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cli import main
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.link.words import words_from_bits
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from gnuradio.uwb_sdp.volterra.model import band_of, model_of
from report import Row, seconds

_CHANNELS = 6
_SOLVED_BLOCKS = 2


def _scs(case: Case) -> tuple[float, int]:
    """Its own time for a block, and the errors of the sign rule on its answers."""
    weights = band_of(case.model).weights
    forms = case.model.forms
    rows = scipy.sparse.csr_matrix(forms.reshape(len(forms), -1) * weights[:, None])
    scale = abs(rows).max()
    matrix = cp.Variable(forms.shape[1:], PSD=True)
    z = cp.Parameter(len(forms))
    misfit = cp.sum_squares(z - rows / scale @ cp.vec(matrix, order="C"))
    problem = cp.Problem(cp.Minimize(misfit), [cp.diag(matrix) == 1])
    time = 0.0
    errors = 0
    for observed, sent in zip(case.z[:_SOLVED_BLOCKS], case.sent, strict=False):
        z.value = observed * weights / scale
        problem.solve(solver="SCS", warm_start=False, eps=1e-2)
        time += problem.solver_stats.solve_time / _SOLVED_BLOCKS
        errors += int(np.sum(np.diagonal(matrix.value, 1) * sent < 0))
    return time, errors


def _against_scs(ebn0_db: float) -> list[Row]:
    link = uwb_sdp.link_config("dense", slots=1, lag_pulses=4)
    curve = Curve("wide", "pilots", "sdp")
    experiment = Experiment(link, ChannelSource("CM1"), (curve,), seed=11, slots=1)
    data = []
    for draw in range(_CHANNELS):
        trial = Trial(experiment, draw)
        frame = trial.frame(curve, ebn0_db)
        data.append(Case(model_of(frame.models[0][1]), frame.z, words_from_bits(trial.bits, 128)))
    times, theirs = np.array(list(map(_scs, data))).T
    rows = []
    peer = f"SCS {times.mean():.2f} s, {theirs.sum():.0f} errors"
    for method in ("sdp", "sdp-sign"):
        (time,) = time_per_block(data, detector(method))
        errors = sum(np.sum((detector(method)(c) != c.sent)[:_SOLVED_BLOCKS]) for c in data)
        work = f"`{method}`, 4 outputs a period, {ebn0_db} dB"
        ours = f"{time * 1e6:.0f} us, {errors} errors"
        rows.append(Row(work, ours, peer, times.mean() / time, 1000, errors <= 1.1 * theirs.sum()))
    return rows


def _ber(ppm: float) -> Row:
    points = {}

    def run(profile: str) -> None:
        options = f"ber --profile {profile} --front-end wide --ebn0 10 --max-channels 16"
        options += f" --clock-ppm {ppm}"
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            main.main([*options.split(), "--output", f"{folder}/run"])
            (points[profile],) = json.loads(Path(folder, "run.json").read_text())["points"]

    times = seconds(lambda: run("dense"), lambda: run("paper"), repeats=3)
    ours, peer = (each["bits"] / time for each, time in zip(points.values(), times, strict=True))
    rates = f"{ours / 1e3:.0f} kb/s", f"`paper`, `wide`: {peer / 1e3:.0f} kb/s"
    return Row(
        f"`ber`, `dense`, 10 dB, {ppm} ppm", *rates, ours / peer, 2, points["dense"]["ber"] < 5e-3
    )


def rows() -> list[Row]:
    return [*(row for db in (10, 13.5, 25) for row in _against_scs(db)), *map(_ber, (0, 8, 100))]
