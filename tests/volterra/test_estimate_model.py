import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import modulate, plain_correlator, through_channel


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
