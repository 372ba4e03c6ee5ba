"""The dense link, against plain versions of its waveform and model, and end to end."""

import itertools

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.measure.experiment import Curve, Experiment
from gnuradio.uwb_sdp.measure.spectra import spectrum
from gnuradio.uwb_sdp.measure.trial import Trial

from support import plain_pulse, random_taps, raw_frame

PROFILES = ["dense", "sdr-dense"]
pytestmark = pytest.mark.filterwarnings("ignore:.*guard")


def plain_block(link, word):
    samples, polarity = np.zeros(link.block_samples), 1
    for n, symbol in enumerate([1, *word]):
        polarity *= symbol
        samples[n * link.symbol_samples :][:17] += polarity * plain_pulse(link)
    return samples


def heard_frame(link, seed, ebn0_db, channel="CM1", detector="sdp", **options):
    bits, sent = raw_frame(link, seed)
    silence = int(np.random.default_rng(seed).integers(5000))
    heard = uwb_sdp.propagate(
        link, np.pad(sent, (silence, 0)), channel, ebn0_db, seed=seed, **options
    )
    (frame,) = uwb_sdp.receive(link, heard, detector).frames
    return frame, (frame.symbols.ravel() > 0) != bits, silence


def error_rate(link, ebn0_db, draws, **options):
    return np.mean([heard_frame(link, seed, ebn0_db, **options)[1] for seed in range(draws)])


@pytest.mark.parametrize(
    ("profile", "outputs", "rate"), [("dense", 32, 296e6), ("sdr-dense", 64, 187e3)]
)
def test_the_waveform(profile, outputs, rate):
    link = uwb_sdp.link_config(profile, raw=True)
    bits, sent = raw_frame(link, 0)
    words = [*link.pilot_symbols, *(2 * bits.astype(int) - 1).reshape(-1, 128)]
    expected = np.concatenate([plain_block(link, word) for word in words])
    np.testing.assert_allclose(sent[: len(expected)], expected, atol=1e-5)
    assert link.correlator_outputs == outputs
    assert len(bits) / len(expected) * link.sample_rate_hz == pytest.approx(rate, rel=0.01)


def test_a_short_packet_takes_under_ten_milliseconds():
    assert len(uwb_sdp.transmit(uwb_sdp.link_config("sdr-dense"), bytes(20))) < 0.01 * 2e6


def test_only_the_paper_waveform_has_lines():
    assert (
        spectrum(uwb_sdp.link_config("dense"), 0)[2]
        < 3
        < 12
        < spectrum(uwb_sdp.link_config(), 0)[2]
    )


@pytest.mark.parametrize("start", [-50, 0, 23])
@pytest.mark.parametrize("profile", PROFILES)
def test_the_known_model_is_what_the_correlator_gives(profile, start):
    link = uwb_sdp.link_config(profile, block_symbols=9, guard_symbols=20, pilot_blocks=50, slots=3)
    rng = np.random.default_rng(0)
    taps, word = random_taps(link, rng), rng.choice([-1, 1], 9)
    heard = np.pad(np.convolve(plain_block(link, word), taps), (100, 2000))[100 + start :]
    z = Correlator(link, remove_dc=False).process(heard)[: link.block_periods].ravel()
    model, x = uwb_sdp.known_model(link, taps, start=start), np.cumprod([1, *word])
    for predicted in (model.predict([word])[0], x @ model.forms @ x):
        np.testing.assert_allclose(predicted, z, atol=1e-4 * np.abs(z).max())


@pytest.mark.kernels
@pytest.mark.usefixtures("simd_path")
@pytest.mark.parametrize(
    ("profile", "slots", "lags"), [("dense", 1, 5), ("sdr-dense", 4, 8), ("sdr-dense", 3, 2)]
)
def test_decisions_and_margins_against_exhaustive_search(profile, slots, lags):
    sizes = {"block_symbols": 10, "guard_symbols": 19, "pilot_blocks": 120}
    link, rng = (
        uwb_sdp.link_config(profile, slots=slots, lag_pulses=lags, **sizes),
        np.random.default_rng(1),
    )
    model = uwb_sdp.known_model(link, random_taps(link, rng), start=-20)
    words = np.array(list(itertools.product((-1, 1), repeat=10)))
    points, sent = model.predict(words), rng.integers(len(words), size=150)
    nearest = np.sort(((points - points[0]) ** 2).sum(axis=1))[1]
    z = points[sent] + np.sqrt(nearest) / 6 * rng.standard_normal((150, points.shape[1]))
    distances = (points**2).sum(axis=1) - 2 * z @ points.T
    found = uwb_sdp.detect(model, z)
    # Soft cancellation does not seek the nearest word, so a few noisy blocks end on another.
    assert np.mean((found.symbols == words[distances.argmin(axis=1)]).all(axis=1)) > 0.92
    exact = np.array(
        [distances[:, w < 0].min(axis=1) - distances[:, w > 0].min(axis=1) for w in words.T]
    ).T
    close = np.abs(exact) < np.percentile(np.abs(exact), 15)
    assert np.corrcoef(found.llrs[close], exact[close])[0, 1] > 0.85


def test_the_sign_rule_is_that_of_the_certified_sdp():
    link = uwb_sdp.link_config(
        "sdr-dense", block_symbols=16, pilot_blocks=24, data_blocks=40, raw=True
    )
    frame, wrong, _ = heard_frame(link, 0, 9, detector="sdp-sign")
    solution = uwb_sdp.solve_sdp(frame.model, frame.z, "low-rank", 300, 1e-5)
    signs = np.sign(np.diagonal(solution.U, 1, 1, 2))
    assert (
        solution.converged.all() and np.mean(signs != frame.symbols) < 0.01 and wrong.mean() < 0.05
    )


@pytest.mark.kernels
@pytest.mark.usefixtures("simd_path")
@pytest.mark.parametrize("profile", PROFILES)
def test_a_drifting_frame_with_a_burst_on_every_path(profile):
    link = uwb_sdp.link_config(profile, data_blocks=9, pilot_blocks=4)
    faults = uwb_sdp.Faults(
        clock_ppm=80, bursts=[(25, 100, 9000)], carrier_offset=0.03 * link.is_complex
    )
    heard = uwb_sdp.propagate(
        link, uwb_sdp.transmit(link, bytes(40), True), "CM1", 16, faults=faults
    )
    got = uwb_sdp.receive(link, heard)
    assert got.packets == [bytes(40)] and got.frames[0].status["hit_share"] > 0


@pytest.mark.parametrize(
    ("profile", "settings", "ebn0_db", "options"),
    [
        ("dense", {}, 10, {}),
        ("dense", {"slots": 1, "lag_pulses": 4}, 13.5, {}),
        (
            "dense",
            {"symbol_samples": 20, "slots": 2, "lag_pulses": 16, "guard_symbols": 128},
            10,
            {},
        ),
        ("dense", {"guard_symbols": 256, "pilot_blocks": 16}, 11, {"channel": "CM6"}),
        ("sdr-dense", {}, 9, {}),
        (
            "sdr-dense",
            {},
            9.5,
            {"faults": uwb_sdp.Faults(clock_ppm=-100, carrier_offset=0.02, dc_db=20)},
        ),
        ("sdr-dense", {}, 10, {"faults": uwb_sdp.Faults(clock_ppm=6)}),
        ("sdr-dense", {}, 11, {"fading_rate": 5e-6}),
        ("sdr-dense", {}, 11, {"faults": uwb_sdp.Faults(tones=[(0.11, 20), (-0.23, 20, 5000)])}),
    ],
)
def test_error_rates(profile, settings, ebn0_db, options):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=48, **settings)
    assert error_rate(link, ebn0_db, 2 if "channel" in options else 6, **options) < 1e-3


@pytest.mark.parametrize("channel", ["flat", "CM1", "CM2", "CM3", "CM4"])
@pytest.mark.parametrize("profile", PROFILES)
def test_no_error_without_noise(profile, channel):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=24)
    assert not error_rate(link, np.inf, 2, channel=channel)


@pytest.mark.parametrize("ppm", [100, -100])
def test_a_frame_that_drifts_by_more_than_its_guard(ppm):
    link = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=1800)
    frame, wrong, _ = heard_frame(link, 0, 14, faults=uwb_sdp.Faults(clock_ppm=ppm))
    assert wrong.mean() < 1e-4 and frame.status["clock_ppm"] == pytest.approx(ppm, abs=1)


@pytest.mark.parametrize(
    ("profile", "channel", "draw"),
    [("dense", "CM3", 45), ("sdr-dense", "CM2", 21), ("sdr-dense", "CM3", 84)],
)
def test_a_wrong_word_that_holds_itself_in_place_is_not_taken_as_sure(profile, channel, draw):
    link, curve = uwb_sdp.link_config(profile), Curve("wide", "pilots", "sdp")
    trial = Trial(Experiment(link, ChannelSource(channel), (curve,)), draw)
    assert trial.outcomes(25) == [(8192, 0, False)]


@pytest.mark.parametrize("seed", range(4))
def test_a_channel_that_changes_completely_is_followed(seed):
    """The pilots' model then decides at random, and a refit on that shows no change."""
    link = uwb_sdp.link_config("sdr-dense", raw=True)
    assert heard_frame(link, seed, 20, "CM3", fading_rate=6e-6)[1].mean() < 1e-3


@pytest.mark.parametrize(
    ("profile", "settings", "ebn0_db"),
    [("dense", {}, 7), ("sdr-dense", {}, 7), ("dense", {"slots": 1, "lag_pulses": 4}, 11)],
)
def test_llrs_mean_what_they_say(profile, settings, ebn0_db):
    link = uwb_sdp.link_config(profile, raw=True, **settings)
    heard = [heard_frame(link, seed, ebn0_db) for seed in range(24)]
    claims = [wrong[np.abs(np.abs(f.llrs.ravel()) - np.log(99)) < 0.5] for f, wrong, _ in heard]
    assert 0.005 < np.concatenate(claims).mean() < 0.02


@pytest.mark.parametrize("profile", PROFILES)
def test_weak_frames_are_found_and_other_data_is_not(profile):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=1)
    for seed in range(15):
        frame, _, silence = heard_frame(link, seed, 4)
        assert abs(frame.status["sample"] - silence) < link.guard_symbols * link.symbol_samples
    words = np.random.default_rng(0).choice([-1, 1], (200, 128))
    other = np.concatenate([plain_block(link, word) for word in words]).astype(link.dtype)
    assert not uwb_sdp.receive(link, uwb_sdp.propagate(link, other, "CM1", 30)).frames


def test_the_first_ray_within_half_a_nanosecond():
    link, rng, errors = (
        uwb_sdp.link_config("dense", raw=True, data_blocks=1),
        np.random.default_rng(0),
        [],
    )
    for seed in range(30):
        rays = uwb_sdp.draw_channel("CM1", rng)
        frame, _, silence = heard_frame(link, seed, 15, rays)
        errors.append(
            frame.status["arrival_sample"] - silence - uwb_sdp.channel_taps(link, rays)[1]
        )
    assert np.mean(np.abs(errors) < 10) >= 0.9


@pytest.mark.parametrize("profile", PROFILES)
def test_thresholding_works_until_there_are_echoes(profile):
    link = uwb_sdp.link_config(profile, raw=True, data_blocks=8)
    assert error_rate(link, 18, 3, channel="flat", detector="threshold") == 0
    assert error_rate(link, 18, 6, detector="threshold") > 0.01 > error_rate(link, 18, 6) == 0


def test_a_frame_cut_anywhere_does_not_hide_the_next():
    link = uwb_sdp.link_config("sdr-dense")
    wreck, whole = (uwb_sdp.transmit(link, data) for data in (b"x" * 300, b"intact"))
    for seed, blocks_sent in enumerate(np.arange(0.3, 13, 0.55)):
        sent = np.r_[wreck[: int(blocks_sent * link.block_samples)], whole]
        heard = uwb_sdp.propagate(link, sent, "CM1", 20, seed=seed % 4)
        assert uwb_sdp.receive(link, heard).packets == [b"intact"], blocks_sent


def test_what_cannot_work_is_refused_by_name():
    link = uwb_sdp.link_config("dense")
    model = uwb_sdp.known_model(link, [1.0])
    for name, call in [
        *(
            (d, lambda d=d: uwb_sdp.receive(link, [], d))
            for d in ("linear", "frank-wolfe", "exhaustive")
        ),
        ("linear", lambda: uwb_sdp.detect(model, np.ones((1, model.observations)), "linear")),
        ("least-squares", lambda: uwb_sdp.receive(link, [], estimator="least-squares")),
        ("'bank'", lambda: uwb_sdp.link_config("dense", front_end="bank")),
        ("pilot_blocks", lambda: uwb_sdp.link_config("dense", pilot_blocks=3)),
        ("pilot_blocks must be at least 15", lambda: uwb_sdp.link_config("dense", lag_pulses=1)),
        ("one pulse", lambda: uwb_sdp.link_config(scheme="dbpsk")),
        ("dbpsk", lambda: uwb_sdp.paper_matrices(link, [1.0])),
    ]:
        with pytest.raises(ValueError, match=name):
            call()


def test_a_doubt_that_noise_does_not_explain_gets_a_whole_solve():
    """One word of this draw gives way only late in a solve, and then not at every Eb/N0."""
    curve = Curve(front_end="wide", model="pilots", detector="sdp")
    trial = Trial(Experiment(uwb_sdp.link_config("dense"), ChannelSource("CM1"), (curve,)), 305)
    wrong = [trial.outcomes(ebn0_db)[0].errors > 0 for ebn0_db in np.linspace(13.6, 14.2, 7)]
    assert sum(wrong) <= 3
