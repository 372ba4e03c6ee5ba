# SPDX-License-Identifier: GPL-3.0-or-later
"""How well `sdp` searches, and how honest its LLRs are, on CM1."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.band.detector import DETECTORS
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.interfaces.frame import equalize
from gnuradio.uwb_sdp.intervals import error_interval
from gnuradio.uwb_sdp.link.settings import PROFILES
from gnuradio.uwb_sdp.link.words import words_from_bits
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from report import print_table

_CHANNELS = 100
_FOUR_OUTPUTS = "dense, four outputs"
_CASES = (
    ("dense", "pilots", 128, 7),
    ("dense", "pilots", 128, 9.5),
    (_FOUR_OUTPUTS, "pilots", 128, 11),
    (_FOUR_OUTPUTS, "pilots", 128, 13),
    ("sdr-dense", "pilots", 128, 6),
    ("sdr-dense", "pilots", 128, 8.5),
    ("wide", "pilots", 10, 10),
    ("wide", "pilots", 10, 12),
    ("bank", "pilots", 10, 14),
    ("bank", "pilots", 10, 16),
    ("bank", "pilots", 10, 18),
    ("bank", "pilots", 32, 16),
    ("bank", "true", 10, 16),
    ("bank", "true", 32, 18),
    ("bank", "true", 64, 18),
    ("single", "true", 10, 18),
    ("single", "true", 10, 24),
    ("single", "true", 10, 28),
    ("single", "true", 32, 18),
    ("single", "true", 64, 18),
)


def _share(by_channel: list[np.ndarray]) -> str:
    """In percent, with its 95% interval."""
    if not by_channel:
        return ""
    hits, trials = np.array([(each.sum(), len(each)) for each in by_channel]).T
    low, high = error_interval(hits, trials, trials.sum())
    return f"{100 * hits.sum() / trials.sum():.2f} ({100 * low:.2f} to {100 * high:.2f})"


def _measure(name: str, model: str, symbols: int, ebn0_db: float) -> tuple[str, str]:
    if name in PROFILES:
        link = uwb_sdp.link_config(name)
    elif name == _FOUR_OUTPUTS:
        link = uwb_sdp.link_config("dense", slots=1, lag_pulses=4)
    else:
        blocks = 512 if symbols == 10 else 128
        link = uwb_sdp.link_config(front_end=name, block_symbols=symbols, data_blocks=blocks)
    curve = Curve(link.front_end, model, "sdp")
    experiment = Experiment(link, ChannelSource("CM1"), (curve,), seed=21, slots=link.slots)
    wrong = []
    worse = []
    for draw in range(_CHANNELS):
        trial = Trial(experiment, draw)
        if not (frame := trial.frame(curve, ebn0_db)):
            continue  # a frame that is not found claims nothing
        found = equalize(frame, DETECTORS["sdp"])
        sent = words_from_bits(trial.bits, symbols)
        wrong.append((found.symbols != sent)[np.abs(np.abs(found.llrs) - np.log(99)) < 0.4])
        if model == "true":
            band = frame.models[0][1]
            fits = [((frame.z - band.predict(w)) ** 2).sum(axis=1) for w in (found.symbols, sent)]
            worse.append(fits[0] > fits[1] * (1 + 1e-9))
    return _share(wrong), _share(worse)


def table() -> None:
    head = ("Link, or front end", "Model", "N_b", "Eb/N0, dB", "Wrong, %", "Worse than sent, %")
    with ProcessPoolExecutor() as pool:
        found = pool.map(_measure, *zip(*_CASES, strict=True))
        print_table(head, ((*case, *each) for case, each in zip(_CASES, found, strict=True)))
