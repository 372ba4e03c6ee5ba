"""The receiver's error rates, on fewer channels than docs/results.md uses."""

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.band.detector import DETECTORS
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.interfaces.frame import equalize
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.trial import Trial
from gnuradio.uwb_sdp.volterra.model import model_of

from support import REFERENCE_SCHEMES, bits_in, modulate, through_channel

DEFAULT, GENIE = Curve("bank", "pilots", "sdp"), Curve("bank", "true-weighted", "sdp")
UNWEIGHTED = Curve("bank", "true", "sdp")
WIDE = Curve("wide", "pilots", "sdp")
PAPER, SDR = uwb_sdp.link_config("paper"), uwb_sdp.link_config("sdr")


def rates(link, curves, ebn0_db, channels, model="CM1", **options):
    """Eb/N0 values by curves."""
    experiment = Experiment(link, ChannelSource(model), tuple(curves), seed=7, **options)
    trials = (Trial(experiment, k) for k in range(channels))
    counts = np.sum([[trial.outcomes(value) for value in ebn0_db] for trial in trials], axis=0)
    return counts[..., 1] / counts[..., 0]


@pytest.mark.parametrize(
    ("model", "settings", "ebn0_db", "channels"),
    [
        ("CM1", {}, 19, 40),
        ("CM6", {"guard_symbols": 64}, 20.5, 12),
        ("CM1", {"front_end": "wide"}, 13, 16),
        ("CM6", {"front_end": "wide", "guard_symbols": 64}, 14.5, 4),
        (
            "CM1",
            {"front_end": "wide", "block_symbols": 128, "pilot_blocks": 16, "data_blocks": 128},
            13.5,
            2,
        ),
        ("CM1", {"front_end": "wide", "profile": "sdr"}, 11.5, 16),
    ],
    ids=str,
)
def test_targets_through_another_programs_channel(model, settings, ebn0_db, channels):
    link, rng = uwb_sdp.link_config(raw=True, **settings), np.random.default_rng(0)
    bits, errors = rng.integers(0, 2, link.frame_bits), []
    sent = modulate(link, [bits])
    for _ in range(channels):
        taps = uwb_sdp.channel_taps(link, uwb_sdp.draw_channel(model, rng))[0].astype(link.dtype)
        taps = np.pad(taps, (rng.integers(5000), 0)) * np.float32(10 ** rng.uniform(-6, 6))
        (found,) = bits_in(link, through_channel(link, sent, taps, ebn0_db, rng))
        errors.append(np.mean(found != bits))
    assert np.mean(errors) <= 1e-3


def test_pilots_cost_under_three_quarters_of_a_decibel():
    (_, known), (blind, _) = rates(PAPER, [DEFAULT, GENIE], [17, 17.75], 20)
    assert 0 < blind < known


def test_each_step_of_the_estimator_gains():
    names = ("tracking", "structured", "least-squares")
    best, middle, worst = (
        rates(PAPER, [DEFAULT], [17], 8, estimator=name).item() for name in names
    )
    assert best < 0.9 * middle < 0.3 * worst


@pytest.mark.parametrize(("front_end", "ebn0_db"), [("single", 24), ("bank", 17)])
def test_sdp_makes_the_errors_of_exhaustive_search(front_end, ebn0_db):
    names = ("exhaustive", "sdp", "sdp-sign", "frank-wolfe", "linear")
    link = uwb_sdp.link_config(pilot_blocks=16)
    ((best, sdp, sign, paper, linear),) = rates(
        link, [Curve(front_end, "true", n) for n in names], [ebn0_db], 25
    )
    assert sdp <= 1.1 * best and best < sign < linear and paper <= 1.2 * sign


@pytest.mark.parametrize("symbols", [32, 64])
def test_long_blocks(symbols):
    link = uwb_sdp.link_config(block_symbols=symbols, data_blocks=96)
    assert rates(link, [DEFAULT], [18.5], 8).item() < rates(PAPER, [DEFAULT], [17], 8).item()
    for front_end in ("bank", "single"):
        curve, worse = Curve(front_end, "true", "sdp"), []
        for draw in range(4):
            trial = Trial(Experiment(link, ChannelSource("CM1"), (curve,)), draw)
            frame = trial.frame(curve, 18)
            words = (
                equalize(frame, DETECTORS["sdp"]).symbols,
                2.0 * trial.bits.reshape(96, -1) - 1,
            )
            found, sent = (
                ((frame.z - frame.models[0][1].predict(w)) ** 2).sum(axis=1) for w in words
            )
            worse.append(found > sent * (1 + 1e-9))
        assert np.mean(worse) < 0.02


@pytest.mark.parametrize(
    ("link", "channels", "curves", "ebn0_db", "ppm"),
    [
        (SDR, 70, (DEFAULT, UNWEIGHTED), 13, 0),
        (SDR, 70, (DEFAULT,), 13, 40),
        (PAPER, 25, (DEFAULT, UNWEIGHTED), 13, 0),
        (SDR, 22, (WIDE,), 8, 0),
        (SDR, 22, (WIDE,), 8, 40),
    ],
    ids=str,
)
def test_llrs_are_calibrated(link, channels, curves, ebn0_db, ppm):
    faults = uwb_sdp.Faults(clock_ppm=ppm)
    experiment = Experiment(link, ChannelSource("CM1"), curves, faults=faults)
    by_curve = {curve: [] for curve in curves}
    for draw in range(channels):
        trial = Trial(experiment, draw)
        for curve, wrong in by_curve.items():
            llrs = equalize(trial.frame(curve, ebn0_db), DETECTORS["sdp"]).llrs.ravel()
            wrong.extend(((llrs > 0) != trial.bits)[np.abs(np.abs(llrs) - np.log(99)) < 0.4])
    for curve, wrong in by_curve.items():
        assert len(wrong) > 5000 and 0.005 < np.mean(wrong) < 0.02, curve


@pytest.mark.parametrize("scheme", REFERENCE_SCHEMES)
def test_every_scheme_beats_its_conventional_detector(scheme):
    link = uwb_sdp.link_config(scheme=scheme, data_blocks=128)
    curves = [DEFAULT, Curve("single", "pilots", "threshold")]
    ((ours, conventional),) = rates(link, curves, [28], 6)
    assert ours < 0.1 * conventional
    assert not rates(link, curves, [28], 2, model="flat").any()


@pytest.mark.parametrize("ppm", [40, -40])
def test_all_radio_faults_at_once(ppm):
    faults = uwb_sdp.Faults(clock_ppm=ppm, carrier_offset=0.01, dc_db=20, adc_bits=8)
    assert rates(SDR, [DEFAULT], [17.5], 20, faults=faults).item() <= 1e-3


def test_fading_is_followed():
    tracked, still = (
        rates(PAPER, [DEFAULT], [20], 5, fading_rate=1e-7, estimator=name).item()
        for name in ("tracking", "structured")
    )
    assert tracked < 2e-3 < 0.1 * still


@pytest.mark.parametrize("scheme", REFERENCE_SCHEMES)
def test_wide_gains_two_decibels_or_more_on_every_scheme(scheme):
    link = uwb_sdp.link_config("sdr", scheme=scheme, data_blocks=256)
    assert rates(link, [WIDE], [11], 5).item() < rates(link, [DEFAULT], [13], 5).item()


def test_wide_finds_frames_at_7_db_and_decodes_coded_packets_at_6_5():
    experiment = Experiment(SDR, ChannelSource("CM1"), (WIDE,), packet_bytes=256, coded=True)
    trials = [Trial(experiment, draw) for draw in range(20)]
    assert all(trial.frame(WIDE, 7) for trial in trials)
    assert sum(trial.outcomes(6.5)[0].errors for trial in trials) <= 2


def test_the_sign_rules_stop_late_enough_at_a_high_snr():
    curve, errors = Curve("single", "true", "sdp"), np.zeros(3)
    experiment = Experiment(uwb_sdp.link_config(pilot_blocks=16), ChannelSource("CM1"), (curve,))
    for draw in range(30):
        frame = (trial := Trial(experiment, draw)).frame(curve, 28)
        model = model_of(frame.models[0][1])
        words = [uwb_sdp.solve_sdp(model, frame.z, "low-rank", 150, 1e-5).U[:, 0, 1:]]
        words += [uwb_sdp.detect(model, frame.z, n).symbols for n in ("sdp-sign", "frank-wolfe")]
        errors += [np.sum((each.ravel() > 0) != trial.bits) for each in words]
    assert errors[0] > 100 and (errors[1:] <= errors[0] * np.array([1.1, 1.2])).all()


@pytest.mark.parametrize(("ppm", "fading_rate"), [(12, 0), (12, 6e-7), (40, 3e-7), (0, 3e-7)])
def test_a_clock_offset_does_not_hide_fading(ppm, fading_rate):
    faults = uwb_sdp.Faults(clock_ppm=ppm)
    assert rates(SDR, [DEFAULT], [17], 30, faults=faults, fading_rate=fading_rate).item() < 1e-3
