"""The coherent rivals, beside closed forms and plain linear algebra."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.files.channel_source import ChannelSource
from gnuradio.uwb_sdp.measure.experiment import Experiment
from gnuradio.uwb_sdp.measure.rivals import equalizers, sampler, taps
from gnuradio.uwb_sdp.measure.rivals.rival import Rival
from gnuradio.uwb_sdp.measure.trial import Trial

from support import plain_pulse

NAMES = ("rake", "mmse", "mmse-soft")


def rates(link, channel, rivals, ebn0_db, draws, **options):
    experiment = Experiment(link, ChannelSource(channel), tuple(rivals), seed=5, **options)
    counts = np.sum([Trial(experiment, k).outcomes(ebn0_db) for k in range(draws)], axis=0)
    return counts[:, 1] / counts[:, 0]


def closed_form(ebn0_db):
    """Coherent BPSK, differentially encoded."""
    wrong = scipy.special.ndtr(-np.sqrt(2 * 10 ** (ebn0_db / 10)))
    return 2 * wrong * (1 - wrong)


@pytest.mark.parametrize("profile", ["dense", "sdr-dense"])
def test_with_every_sample_and_no_echoes_they_are_within_half_a_decibel(profile):
    found = rates(uwb_sdp.link_config(profile), "flat", map(Rival, NAMES), 5, 10)
    assert (closed_form(5.2) < found).all() and (found < closed_form(4.5)).all()


def test_on_cm1_each_step_up_helps():
    link = uwb_sdp.link_config("dense")
    rivals = [Rival("mmse-soft", 4, None, "even"), *(Rival(name, 4) for name in NAMES)]
    even, *picked, every = rates(link, "CM1", [*rivals, Rival("mmse-soft")], 8.5, 6)
    assert even > 3 * picked[-1] and picked == sorted(picked, reverse=True)
    assert 5 * every < picked[-1] < 5e-3
    fewer_bits = rates(link, "CM1", [Rival("mmse-soft", 4, bits) for bits in (1, 2, 8)], 8.5, 6)
    assert fewer_bits[0] > fewer_bits[1] > fewer_bits[2] == pytest.approx(picked[-1], rel=0.15)


@pytest.mark.parametrize("ebn0_db", [40, 200])
@pytest.mark.parametrize(
    ("profile", "settings", "channel"),
    [
        ("dense", {"guard_symbols": 256, "data_blocks": 8}, "CM6"),
        ("dense", {"block_symbols": 17, "pilot_blocks": 64, "data_blocks": 3}, "flat"),
        ("sdr-dense", {"block_symbols": 1024, "pilot_blocks": 2, "data_blocks": 2}, "CM3"),
    ],
)
def test_a_strong_frame_has_no_error(profile, settings, channel, ebn0_db):
    link = uwb_sdp.link_config(profile, **settings)
    rivals = [Rival("mmse"), Rival("mmse-soft"), Rival("mmse-soft", 4)]
    assert not rates(link, channel, rivals, ebn0_db, 2).any()


def test_they_follow_the_faults_that_they_accept_and_count_packets():
    faults = uwb_sdp.Faults(dc_db=60, iq_gain_db=3, iq_phase_deg=20)
    link, rivals = uwb_sdp.link_config("sdr-dense"), [Rival("mmse-soft")]
    assert rates(link, "CM1", rivals, 8, 3, faults=faults) < 3e-3
    lost = [rates(link, "CM1", rivals, 5, 4, packet_bytes=200, coded=c) for c in (False, True)]
    assert lost == [1, 0]


def test_pilots_alone_make_more_errors_than_refitting():
    link, rivals = uwb_sdp.link_config("dense"), [Rival("mmse-soft")]
    refitted, alone = (
        rates(link, "CM1", rivals, 6, 3, estimator=e) for e in ("tracking", "structured")
    )
    assert refitted < alone < 2 * refitted


def test_the_sampler_is_the_matched_filter_at_its_phases():
    link, rng = uwb_sdp.link_config("sdr-dense"), np.random.default_rng(0)
    x = (rng.normal(size=(400, 2)) @ [1, 1j]).astype(np.complex64)
    pulse = plain_pulse(link) / np.linalg.norm(plain_pulse(link))
    wanted = np.convolve(x - x.mean(), pulse)[16:].reshape(-1, 8)[:, [1, 7]]
    found = sampler.sampled(link, x, np.array([1, 7]), None)
    np.testing.assert_allclose(found, wanted[: len(found)], atol=1e-5)
    assert len(np.unique(sampler.sampled(link, x, np.array([1]), 2).real)) == 4
    # NumPy 1 makes float64 of float32 and a large whole number.
    long = np.tile(x, 2000)
    fine, exact = (sampler.sampled(link, long, np.array([1]), bits) for bits in (24, None))
    np.testing.assert_allclose(fine, exact, atol=1e-5)


@pytest.mark.parametrize("periods", [12, 13])
def test_linear_mmse_is_the_matrix_formula(periods):
    rng = np.random.default_rng(periods)
    h = scipy.linalg.circulant(np.pad(rng.normal(size=4), (0, periods - 4)))
    y = h @ rng.choice([-1, 1], periods) + rng.normal(size=periods)
    w = np.linalg.solve(h.T @ h + np.eye(periods), h.T)
    gain = np.abs(np.fft.rfft(h[:, 0])) ** 2
    llrs = equalizers.EQUALIZERS["mmse"](np.fft.rfft(h.T @ y)[None], gain, periods, 9)
    np.testing.assert_allclose(llrs[0], (2 * w @ y / (1 - np.diag(w @ h)))[:9], rtol=1e-4)


def test_each_picked_phase_adds_the_most_energy():
    rng = np.random.default_rng(0)
    h, noise = rng.normal(size=(5, 9)), rng.normal(size=(500, 9)) @ rng.normal(size=(9, 9))
    covariance = noise.T @ noise / 500
    covariance += 0.02 * covariance.diagonal().mean() * np.eye(9)

    def energy(some):
        return np.trace(h[:, some] @ np.linalg.solve(covariance[np.ix_(some, some)], h[:, some].T))

    chosen = []
    for count in range(1, 10):
        free = itertools.filterfalse(chosen.__contains__, range(9))
        chosen.append(max(free, key=lambda k: energy([*chosen, k])))
        assert taps.picked_phases(h, noise, count).tolist() == sorted(chosen)
