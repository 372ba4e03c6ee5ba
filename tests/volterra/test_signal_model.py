import hashlib

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.link.waveform import Modulator, bit_energy
from gnuradio.uwb_sdp.volterra.known_channel import noise_means

from support import REFERENCE_SCHEMES, plain_block, predict, random_problem, random_taps


def random_link(seed):
    rng = np.random.default_rng(seed)
    profile, pulses = ("paper", "sdr")[seed % 2], 2 * int(rng.integers(1, 4))
    gap = 12 if profile == "paper" else 2
    return rng, uwb_sdp.link_config(
        profile,
        front_end=("bank", "single")[seed // 2 % 2],
        window_phase=int(rng.integers(8)),
        pulse_times=np.cumsum(rng.integers(gap, 2 * gap + 1, pulses)),
        code=rng.choice([-1, 1], pulses),
        block_symbols=int(rng.integers(2, 7)),
        guard_symbols=6,
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_correlator_gives_the_papers_quadratic_form(seed):
    rng, link = random_link(seed)
    taps, word = random_taps(link, rng), rng.choice([-1, 1], link.block_symbols)
    sent = Modulator(link).blocks(word[None])
    np.testing.assert_allclose(sent, plain_block(link, word), atol=1e-6)

    correlator = Correlator(link, remove_dc=False)
    z = correlator.process(np.convolve(sent, taps))[: link.block_periods].ravel()
    m = uwb_sdp.paper_matrices(link, taps)
    a = m.Q @ (m.r + m.P @ word)
    tolerance = 1e-5 * np.abs(z).max()
    np.testing.assert_allclose(z, np.einsum("k,mkl,l->m", a, m.B, a), atol=tolerance)
    np.testing.assert_allclose(
        z, uwb_sdp.known_model(link, taps).predict([word])[0], atol=tolerance
    )


def test_q_p_and_r_are_the_papers():
    m = uwb_sdp.paper_matrices(uwb_sdp.link_config(block_symbols=2), [1.0])
    np.testing.assert_array_equal(m.Q, np.diag([1, 1, 1, -1, -1, -1, -1, 1]))
    np.testing.assert_array_equal(m.P, np.kron(np.eye(2), [[0], [1], [0], [1]]))
    np.testing.assert_array_equal(m.r, [1, 0] * 4)


@pytest.mark.parametrize("scheme", REFERENCE_SCHEMES)
def test_every_scheme_spends_eb_on_a_bit_and_stays_below_full_scale(scheme):
    link = uwb_sdp.link_config("sdr", scheme=scheme)
    word = np.random.default_rng(0).choice([-1, 1], (50, 10))
    samples = Modulator(link).blocks(np.r_[word, -word])
    assert np.sum(np.abs(samples) ** 2) / 1000 == pytest.approx(bit_energy(link), rel=0.02)
    assert np.abs(samples).max() < 1


def test_noise_has_the_mean_that_the_known_model_adds():
    link = uwb_sdp.link_config("sdr", scheme="ook")
    noise = np.random.default_rng(0).standard_normal(400_000, np.float32).view(np.complex64)
    measured = Correlator(link).process(noise).mean(axis=0)
    np.testing.assert_allclose(measured, 2 * noise_means(link), rtol=0.03)


def test_pilots_follow_the_documented_rule():
    digest = hashlib.shake_128(b"gr-uwb_sdp pilots").digest(160)
    bits = [int(bit) for byte in digest for bit in f"{byte:08b}"]
    assert (uwb_sdp.link_config().pilot_symbols.ravel() > 0).tolist() == bits


def test_a_model_keeps_only_its_band_and_predicts_the_same():
    forms, words, z = random_problem(np.random.default_rng(0), 64, 200, 5, 0, band=4)
    model = uwb_sdp.VolterraModel(forms)
    assert model._inner.coefficients.size <= 200 * 11
    np.testing.assert_allclose(model.predict(words), z, atol=1e-12)
    np.testing.assert_allclose(predict(model.forms, words), z, atol=1e-12)


@pytest.mark.parametrize(
    "settings",
    [{"profile": "dense"}, {"profile": "sdr-dense"}, {"front_end": "wide", "block_symbols": 64}],
)
def test_huge_forms_are_refused_and_their_cure_works(settings):
    link = uwb_sdp.link_config(**settings)
    model = uwb_sdp.known_model(link, [1.0, 0.5])
    with pytest.raises(ValueError, match=r"GB; use model\.predict"):
        _ = model.forms
    assert model.predict(np.ones((1, link.block_symbols))).shape == (1, model.observations)
