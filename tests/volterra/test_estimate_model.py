import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import heard_frame, modulate, plain_correlator, through_channel


def test_a_users_own_outputs_from_256_blocks_on_cm1_at_16_db():
    link, rng = uwb_sdp.link_config(raw=True, pilot_blocks=16), np.random.default_rng(0)
    estimated = true = 0
    for _ in range(3):
        taps, first = uwb_sdp.channel_taps(link, uwb_sdp.draw_channel("CM1", rng))
        words = rng.choice([-1, 1], (256 + 300, 10))
        sent = modulate(link, [words.ravel() > 0])[16 * link.block_samples :]
        heard = through_channel(link, sent, taps, 16, rng)[first - 20 :]
        z = plain_correlator(link, heard, len(words) * link.block_periods).reshape(len(words), -1)
        models = (
            uwb_sdp.estimate_model(words[:256], z[:256], outputs=16),
            uwb_sdp.known_model(link, taps, start=first - 20),
        )
        wrong = [np.sum(uwb_sdp.detect(model, z[256:]).symbols != words[256:]) for model in models]
        estimated, true = estimated + wrong[0], true + wrong[1]
    assert 20 < estimated <= 1.5 * true


@pytest.mark.parametrize(
    ("symbols", "z", "cause"),
    [
        (np.zeros((20, 4)), np.ones((20, 64)), "must be \\+1 or -1"),
        (np.ones((20, 4)), np.ones((20, 65)), "periods x 16"),
        (np.ones((20, 4)), np.ones((20, 32)), "too few"),
        (np.ones((20, 4)), np.ones((20, 64)), "both values"),
        (np.ones((20, 4)), np.full((20, 64), np.nan), "finite"),
    ],
)
def test_bad_input_is_named(symbols, z, cause):
    with pytest.raises(ValueError, match=cause):
        uwb_sdp.estimate_model(symbols, z)


def received_frame(profile, ebn0_db, **settings):
    link = uwb_sdp.link_config(profile, **{"raw": True, "data_blocks": 32, **settings})
    faults = uwb_sdp.Faults(carrier_offset=0.013 * link.is_complex)
    words, heard = heard_frame(link, "CM1", ebn0_db, faults=faults)
    return link, words, uwb_sdp.receive(link, heard, estimator="structured").frames[0]


@pytest.mark.parametrize(
    ("profile", "ebn0_db", "settings"),
    [
        ("dense", 8, {}),
        ("dense", 40, {"slots": 1, "lag_pulses": 4}),
        ("sdr-dense", 7, {"block_symbols": 512, "pilot_blocks": 2, "data_blocks": 8}),
        ("sdr", 13, {"block_symbols": 128, "pilot_blocks": 16}),
        ("paper", 19, {"front_end": "single", "data_blocks": 256}),
    ],
)
def test_a_links_own_pilots_give_the_receivers_errors(profile, ebn0_db, settings):
    link, words, frame = received_frame(profile, ebn0_db, **settings)
    for gain, offset in ((1, 0), (1e-9, 3)):
        pilot_z, z = (gain * (each + offset) for each in (frame.pilot_z, frame.z))
        model = uwb_sdp.estimate_model(link.pilot_symbols, pilot_z, link=link)
        wrong = np.sum(uwb_sdp.detect(model, z).symbols != words)
        assert wrong <= 1.5 * np.sum(frame.symbols != words)
    with pytest.raises(ValueError, match="does not explain"):
        uwb_sdp.estimate_model(np.roll(link.pilot_symbols, 1, 0), frame.pilot_z, link=link)


@pytest.mark.parametrize("ebn0_db", [5, 40])
@pytest.mark.parametrize("profile", ["dense", "sdr-dense"])
def test_a_dense_links_outputs_are_refused_without_the_link(profile, ebn0_db):
    link, words, frame = received_frame(profile, ebn0_db)
    for outputs in (16, link.model_outputs):
        with pytest.raises(ValueError, match=r"three or more symbols.*link="):
            uwb_sdp.estimate_model(words, frame.z, outputs)
    with pytest.raises(ValueError, match="link="):
        uwb_sdp.estimate_model(link.pilot_symbols, frame.pilot_z, link.model_outputs)


def test_noise_a_wrong_number_of_outputs_and_another_links_shapes_are_refused():
    link, words, frame = received_frame("sdr", 20, block_symbols=64, pilot_blocks=32)
    noise = np.random.default_rng(0).normal(size=frame.z.shape)
    for call, cause in [
        (lambda: uwb_sdp.estimate_model(words, noise, 32), "does not explain"),
        (lambda: uwb_sdp.estimate_model(words, frame.z), "32 outputs in a period, not 16"),
        (lambda: uwb_sdp.estimate_model(words, frame.z, 8, link), "the link has 32"),
        (lambda: uwb_sdp.estimate_model(words[:, :9], frame.z, link=link), "N_b = 64"),
        (lambda: uwb_sdp.estimate_model(words, frame.z[:, 32:], link=link), "for this link"),
        (lambda: uwb_sdp.estimate_model(words, frame.z, link="sdr"), "link_config"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
