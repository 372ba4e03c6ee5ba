# SPDX-License-Identifier: GPL-3.0-or-later
"""What the relaxation adds on the dense link, against two detectors without it."""

import dataclasses
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.dbpsk import detector
from gnuradio.uwb_sdp.dbpsk.frame import MAX_SOLVES, TapFrame
from gnuradio.uwb_sdp.dbpsk.model import TapModel
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.intervals import error_interval
from gnuradio.uwb_sdp.link.words import words_from_bits
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from report import print_table

_CHANNELS = 40
_BLOCKS = 32
_SURVIVORS = 64
# Each case is its slots, its lags and its Eb/N0.
_CASES = [(1, 4, 13.5), (1, 4, 20), (4, 4, 11), (4, 8, 9.5), (4, 8, 14)]


def _weights(model: TapModel) -> np.ndarray:
    """The weight w of each waveform, as (periods, slots)."""
    energies = (model.taps**2).sum(axis=2).T
    power = np.array([np.convolve(each, np.ones(model.symbols + 1)) for each in energies]).T
    power = np.pad(power, ((model.first_tap, model.periods), (0, 0)))[: model.periods]
    return 1 / np.sqrt(power + model.floor)


def _beam_search(model: TapModel, z: np.ndarray) -> np.ndarray:
    """The M-algorithm on the same f: add a pulse at a time, and keep the best words so far."""
    taps = model.taps
    lags = model.lags
    weights = _weights(model)
    z = z.reshape(len(z), model.periods, lags, -1)
    blocks = np.arange(len(z))[:, None]
    # Pulse n is at len(taps) + n.
    pulses = np.zeros((len(z), 1, len(taps) + model.periods), "f4")
    past = np.zeros((len(z), 1, lags, *taps.shape[1:]), "f4")
    cost = np.zeros((len(z), 1))
    for n, period in enumerate(range(model.first_tap, model.periods)):
        if 0 < n <= model.symbols:
            pulses, past, cost = (np.repeat(each, 2, axis=1) for each in (pulses, past, cost))
        pulses[:, :, len(taps) + n] = np.resize([1, -1], pulses.shape[1]) * (n <= model.symbols)
        y = np.tensordot(pulses[:, :, n + 1 :][:, :, : len(taps)], taps[::-1], 1)
        lag = np.arange(min(lags, period))
        misfit = z[:, None, period - 1 - lag, lag] - np.einsum(
            "bwlsr,bwsr->bwls", past[:, :, lag], y
        )
        cost = cost + np.einsum(
            "bwls,ls->bw", misfit**2, weights[period - 1 - lag] * weights[period]
        )
        past = np.concatenate([y[:, :, None], past[:, :, :-1]], 2)
        best = cost.argsort()[:, :_SURVIVORS]
        pulses = pulses[blocks, best]
        past = past[blocks, best]
        cost = cost[blocks, best]
    found = pulses[:, 0, len(taps) :][:, : model.symbols + 1]
    return (found[:, 1:] * found[:, :-1]).astype(np.int8)


def _errors(slots: int, lags: int, ebn0_db: float, draw: int) -> list[int]:
    link = uwb_sdp.link_config("dense", slots=slots, lag_pulses=lags, data_blocks=_BLOCKS)
    curve = Curve("wide", "true-weighted", "sdp")
    trial = Trial(Experiment(link, ChannelSource("CM1"), (curve,), seed=31, slots=slots), draw)
    frame = trial.frame(curve, ebn0_db)
    model = frame.models[0][1]
    z = frame.z
    sent = words_from_bits(trial.bits, link.block_symbols)
    # The beam decides a pulse when it first shows, so taps of next to nothing must go.
    arrived = np.cumsum((model.taps**2).sum(axis=(1, 2)))
    first, end = np.searchsorted(arrived, arrived[-1] * np.array([1e-3, 0.999]))
    first = max(first, -model.first_tap)
    taps = model.taps[first : end + 1].astype("f4")
    model = dataclasses.replace(model, taps=taps, first_tap=model.first_tap + first)
    blocks, sections = detector.prepared(TapFrame(z, [(len(z), model)]))
    words = []
    for max_solves in (MAX_SOLVES, 0):
        polarities = np.sign(detector.decide(blocks, sections, max_solves=max_solves).means)
        words.append(polarities[:, 1:] * polarities[:, :-1])
    words.append(_beam_search(model, z))
    return [int(np.sum(each != sent)) for each in words]


def _row(case: tuple[int, int, float], pool: ProcessPoolExecutor) -> tuple[object, ...]:
    errors = np.array(
        list(pool.map(_errors, *zip(*[case] * _CHANNELS, strict=True), range(_CHANNELS)))
    )
    low, high = error_interval(errors[:, 0], np.full(_CHANNELS, 128 * _BLOCKS), _CHANNELS * _BLOCKS)
    return (case[0] * case[1], case[2], *errors.sum(axis=0), f"{low:.1e} to {high:.1e}")


def table() -> None:
    head = (
        "Outputs a bit",
        "Eb/N0",
        "`sdp`",
        "Soft cancellation alone",
        "Beam",
        "BER of `sdp`",
    )
    with ProcessPoolExecutor() as pool:
        print_table(head, (_row(case, pool) for case in _CASES))
