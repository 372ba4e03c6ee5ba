"""A strong frequency-shift keyed carrier, which the tone canceller follows as one carrier."""

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.cleaning.carrier_follower import CarrierFollower
from gnuradio.uwb_sdp.cleaning.tone_canceller import ToneCanceller

LINK = uwb_sdp.link_config("sdr-dense")
TIMES = np.arange(150_001)
IS_ON = (TIMES > 9000) & (TIMES % 50_000 < 30_000)


def noise_and_carrier(power_db, cycles, symbol_samples):
    rng = np.random.default_rng(symbol_samples)
    noise = rng.normal(0, 0.5**0.5, 2 * len(TIMES)).view(complex)
    frequencies = rng.choice(cycles, len(TIMES))[TIMES // symbol_samples]
    carrier = 10 ** (power_db / 20) * IS_ON * np.exp(2j * np.pi * np.cumsum(frequencies))
    return noise, (noise + carrier).astype(np.complex64)


def cleaned(pieces):
    canceller = ToneCanceller(LINK)
    return np.concatenate([*(x for p in pieces for x in canceller.process(p)), *canceller.finish()])


@pytest.fixture
def followed(monkeypatch):
    """The numbers of windows that were cleaned as one carrier."""
    counts, clean = [], CarrierFollower.clean

    def counting(*arguments):
        rows = clean(*arguments)
        counts.append(len(rows))
        return rows

    monkeypatch.setattr(CarrierFollower, "clean", counting)
    return counts


@pytest.mark.parametrize("power_db", [25, 40, 60])
@pytest.mark.parametrize(("cycles", "symbol_samples"), [((-0.03, 0.01), 100), ((0.2, 0.26), 230)])
def test_it_leaves_less_than_the_noise(followed, power_db, cycles, symbol_samples):
    noise, samples = noise_and_carrier(power_db, cycles, symbol_samples)
    left = np.abs(cleaned([samples]) - noise) ** 2
    assert sum(followed) > 100
    assert left[20_000:].mean() < 1


def test_no_sample_depends_on_how_the_stream_is_cut(followed):
    _, samples = noise_and_carrier(37, (-0.03, 0.01), 100)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=60))
    np.testing.assert_array_equal(cleaned(np.split(samples, cuts)), cleaned([samples]))
    assert sum(followed) > 200


@pytest.mark.parametrize("glitch", [np.nan, np.inf, 1e30])
def test_a_glitch_spoils_only_the_windows_that_hold_it(glitch):
    noise, samples = noise_and_carrier(37, (-0.03, 0.01), 100)
    samples[60_000] = glitch
    assert np.mean(np.abs(cleaned([samples]) - noise)[70_000:] ** 2) < 1


def test_a_frame_after_the_carrier_has_gone_is_not_touched():
    _, samples = noise_and_carrier(37, (-0.03, 0.01), 100)
    frame = 30 * uwb_sdp.propagate(LINK, uwb_sdp.transmit(LINK, bytes(500)), "CM1", 40)
    pause = np.tile(samples[:9000], 60)
    stream = np.concatenate([samples, pause, frame])
    np.testing.assert_array_equal(cleaned([stream])[-len(frame) :], frame)
