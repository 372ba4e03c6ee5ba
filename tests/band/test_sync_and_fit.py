import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.band import training as band_training
from gnuradio.uwb_sdp.band.search import BandStart
from gnuradio.uwb_sdp.front_end.side_info import SideInfo
from gnuradio.uwb_sdp.interfaces.collected import Collected

from support import bits_in, modulate, random_taps, small_link, through_channel

pytestmark = [pytest.mark.kernels, pytest.mark.usefixtures("simd_path")]


@pytest.mark.parametrize("shape", ["normal", "heavy", "alike"])
def test_the_pilot_test_is_standard_normal_whatever_the_input(shape):
    rng = np.random.default_rng(0)
    z = rng.standard_normal((12500, 8), np.float32)
    if shape == "heavy":
        z *= np.exp(rng.standard_normal((len(z), 1), np.float32) / 2)
    if shape == "alike":
        z[:] = z[:, :1] + 5
    words = rng.choice([-1, 1], (32, 10)).astype(np.int8)
    results = _kernels.confirm_pilots(z, words, 14, list(range(0, 12000, 20)), 9)
    assert abs(results.mean()) < 0.2 and 0.85 < results.std() < 1.15


@pytest.mark.parametrize(
    "settings", [{}, {"slots": 3}, {"front_end": "single", "window_phase": 0, "block_symbols": 7}]
)
def test_the_fit_recovers_a_known_model(settings):
    link, rng = uwb_sdp.link_config("sdr", pilot_blocks=123, **settings), np.random.default_rng(1)
    truth = uwb_sdp.known_model(link, random_taps(link, rng), start=-32)
    z = truth.predict(link.pilot_symbols)
    z += 1e-3 * z.std() * rng.standard_normal(z.shape)
    blocks = z.astype(np.float32).reshape(len(z), link.block_periods, -1)
    start = BandStart(period=0, delay_profile=np.ones(7), guard_needed=0, strongest_tap=0)
    collected = Collected(start, np.concatenate(blocks), SideInfo(), len(z))
    training = band_training.prepare(link, collected, measures_clock=False, in_place=False)
    fitted, gain = training.fitter.model(training.pilot_fit), training.blocks.std() / z.std()
    unseen = rng.choice([-1, 1], (50, link.block_symbols))
    assert np.std(fitted.predict(unseen) / gain - truth.predict(unseen)) < 2e-3 * z.std()


@pytest.mark.parametrize("front_end", ["bank", "single", "wide"])
def test_a_drifting_frame_end_to_end(front_end):
    link, rng = small_link(raw=True, front_end=front_end, data_blocks=101), np.random.default_rng(2)
    bits = rng.integers(0, 2, link.frame_bits)
    sent = modulate(link, [bits])
    sent *= np.linspace(1, 1.3, len(sent))
    (found,) = bits_in(link, through_channel(link, sent, random_taps(link, rng, 9), 30, rng))
    np.testing.assert_array_equal(found, bits)


def test_sizes_are_checked_before_any_read():
    z, words = np.zeros((50, 4), np.float32), np.ones((4, 10), np.int8)
    with pytest.raises(ValueError, match="outside"):
        _kernels.score_starts(z, words, 12, 0, 6)
    with pytest.raises(ValueError, match="outside"):
        _kernels.confirm_pilots(z, words, 12, [-1], 2)
    with pytest.raises(ValueError, match="layout"):
        _kernels.Problem(3, np.array([[0, 3, 2]]), np.zeros(13), np.ones(2))
