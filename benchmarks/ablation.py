# SPDX-License-Identifier: GPL-3.0-or-later
"""What the relaxation adds to `sdp`: its errors on the same frames with parts of it taken out."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.band.detector import solver_settings
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.intervals import error_interval
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from report import print_table

_CHANNELS = 40
_SYMBOLS = 5120


class Case(NamedTuple):
    front_end: str
    model: str
    symbols: int
    channel: str
    guard: int
    ebn0_db: float


_CASES = [
    *(
        Case(front_end, model, symbols, "CM1", 16, ebn0_db)
        for front_end, model, ebn0_db in (
            ("wide", "pilots", 12),
            ("bank", "pilots", 17),
            ("single", "true", 24),
        )
        for symbols in (10, 32, 128)
    ),
    # Where interference, and not noise, makes the errors.
    Case("single", "true", 10, "CM6", 64, 36),
    Case("single", "true", 32, "CM6", 64, 36),
    Case("single", "true", 128, "CM6", 64, 36),
    Case("single", "true", 32, "CM4", 16, 36),
    Case("single", "true", 128, "CM1", 16, 36),
]


def _errors(case: Case, draw: int) -> list[int]:
    """With everything; with no iterations, from the matched filter; and with no roundings too."""
    warnings.simplefilter("ignore")
    link = uwb_sdp.link_config(
        block_symbols=case.symbols,
        guard_symbols=case.guard,
        pilot_blocks=max(16, 1280 // case.symbols),
        data_blocks=_SYMBOLS // case.symbols,
    )
    curve = Curve(case.front_end, case.model, "sdp")
    trial = Trial(Experiment(link, ChannelSource(case.channel), (curve,), seed=31), draw)
    frame = trial.frame(curve, case.ebn0_db)
    found = []
    parts = np.split(frame.z, np.cumsum([count for count, _ in frame.models])[:-1])
    for settings in (
        solver_settings("sdp", case.symbols),
        *(_kernels.SolverSettings(_kernels.Method.sdp, 4, 0, roundings=count) for count in (8, 0)),
    ):
        words = [
            _kernels.detect_bands([(b.problem, z)], settings)[0]
            for (_, b), z in zip(frame.models, parts, strict=True)
        ]
        found.append(int(np.sum((np.concatenate(words).ravel() > 0) != trial.bits)))
    return found


def _row(case: Case, pool: ProcessPoolExecutor) -> tuple[object, ...]:
    errors = np.array(list(pool.map(_errors, [case] * _CHANNELS, range(_CHANNELS))))
    blocks = _CHANNELS * _SYMBOLS // case.symbols
    low, high = error_interval(errors[:, 0], np.full(_CHANNELS, _SYMBOLS), blocks)
    return (*case[:4], case.ebn0_db, *errors.sum(axis=0), f"{low:.1e} to {high:.1e}")


def table() -> None:
    head = ("Front end", "Model", "N_b", "Channel", "Eb/N0", "`sdp`", "No iterations")
    with ProcessPoolExecutor() as pool:
        print_table((*head, "Nor roundings", "BER of `sdp`"), (_row(c, pool) for c in _CASES))
