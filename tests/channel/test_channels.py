import numpy as np
import pytest
import scipy.special
import scipy.stats
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.emulator import Emulator, noise_power
from gnuradio.uwb_sdp.channel.multipath import Multipath
from gnuradio.uwb_sdp.channel.noise import WhiteNoise
from gnuradio.uwb_sdp.channel.taps import SampledChannel

from support import plain_pulse, random_taps

# Mean excess delay and RMS delay spread in ns, and rays, of the IEEE task group's generator.
REFERENCE = {
    "CM1": (15.665, 16.570, 65.7),
    "CM2": (20.328, 18.755, 102.4),
    "CM3": (8.923, 10.047, 849.6),
    "CM4": (16.651, 12.892, 625.3),
    "CM5": (24.344, 28.818, 1096.0),
    "CM6": (79.991, 79.637, 817.8),
    "CM9": (18.218, 21.280, 4.16),
}
PAPER, SDR = uwb_sdp.link_config("paper"), uwb_sdp.link_config("sdr")


def delay_statistics(channel):
    delays, power = channel.delays_ns - channel.delays_ns.min(), np.abs(channel.gains) ** 2
    mean = delays @ power
    return mean, np.sqrt(max(0, delays**2 @ power - mean**2)), len(delays)


@pytest.mark.parametrize("name", REFERENCE)
def test_delay_statistics(name):
    rng = np.random.default_rng(0)
    draws = [uwb_sdp.draw_channel(name, rng) for _ in range(4000 if name == "CM9" else 800)]
    measured = np.array([delay_statistics(each) for each in draws])
    np.testing.assert_allclose(measured.mean(axis=0), REFERENCE[name], rtol=0.1)
    own = [(each.mean_excess_delay_ns, each.rms_delay_spread_ns) for each in draws]
    np.testing.assert_allclose(own, measured[:, :2], atol=1e-5)


def test_cm8_has_the_closed_form_mean_delay():
    rise, decay, depth = 17.35, 85.36, 0.99
    both = 1 / (1 / rise + 1 / decay)
    expected = (decay**2 - depth * both**2) / (decay - depth * both)
    rng = np.random.default_rng(0)
    delays = [uwb_sdp.draw_channel("CM8", rng).mean_excess_delay_ns for _ in range(20)]
    assert np.mean(delays) == pytest.approx(expected, rel=0.02)


def test_shadowing_is_an_option():
    assert uwb_sdp.draw_channel("CM7", 0).shadowing_db == 0
    draws = [uwb_sdp.draw_channel("CM1", seed, shadowing=True) for seed in range(600)]
    assert np.std([each.shadowing_db for each in draws]) == pytest.approx(2.22, rel=0.1)
    energy = np.sum(np.convolve(uwb_sdp.channel_taps(PAPER, draws[0])[0], plain_pulse(PAPER)) ** 2)
    assert 10 * np.log10(energy / np.sum(plain_pulse(PAPER) ** 2)) == pytest.approx(
        draws[0].shadowing_db
    )


@pytest.mark.parametrize("tilt", [False, True])
@pytest.mark.parametrize("link", [PAPER, SDR], ids=str)
def test_taps_have_the_rays_frequency_response(link, tilt):
    rays = uwb_sdp.draw_channel("CM2", 1, tilt=tilt)
    taps, first = uwb_sdp.channel_taps(link, rays)
    ghz = np.linspace(-0.4, 0.4, 200) if link.is_complex else np.r_[1:1.4:20j, 2.6:8:180j]
    rate = 0.9984 if link.is_complex else 20
    found = np.exp(-2j * np.pi * np.outer(ghz, np.arange(len(taps)) - first) / rate) @ taps
    expected = np.exp(-2j * np.pi * np.outer(ghz, rays.delays_ns - rays.delays_ns[0])) @ rays.gains
    expected *= (np.clip(ghz + 5 * link.is_complex, 2, 10) / 5) ** (-1.53 * tilt)
    expected *= np.linalg.norm(found) / np.linalg.norm(expected)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(found)


@pytest.mark.parametrize("link", [PAPER, SDR], ids=str)
def test_the_emulator_convolves_and_adds_noise_by_ebn0(link):
    rng = np.random.default_rng(0)
    taps, samples = random_taps(link, rng), rng.standard_normal(200_000).astype(link.dtype)
    emulator = Emulator(SampledChannel(link, taps), [0])
    pieces = [
        emulator.propagate(piece) for piece in [*np.split(samples, [1, 1, 777]), emulator.tail()]
    ]
    clean, noise = map(np.concatenate, zip(*pieces, strict=True))

    pulse = plain_pulse(link)
    taps *= np.linalg.norm(pulse) / np.linalg.norm(np.convolve(pulse, taps))
    np.testing.assert_allclose(clean, np.convolve(samples, taps), atol=2e-5)
    added = emulator.receive(clean, noise, noise_power(link, 13)) - clean
    assert added.real.var() == pytest.approx(4 * np.sum(pulse**2) / 10**1.3 / 2, rel=0.015)


def test_noise_is_white_and_gaussian_into_its_tails():
    values = WhiteNoise([1]).take(8_000_000)
    assert scipy.stats.kstest(values[:1_000_000], "norm").pvalue > 0.001
    assert np.mean(np.abs(values) > 4) == pytest.approx(2 * scipy.stats.norm.sf(4), rel=0.15)
    for lag in (1, 2, 2**14, 2**15):
        for power in (1, 2):
            assert abs(np.corrcoef(values[lag:] ** power, values[:-lag] ** power)[0, 1]) < 0.002
    again = WhiteNoise([1])
    np.testing.assert_array_equal(
        np.r_[again.take(3), again.take(0), again.take(69997)], values[:70000]
    )


def test_fading_has_clarkes_autocorrelation():
    channel = SampledChannel(SDR, uwb_sdp.Channel(np.zeros(2000), np.ones(2000)))
    gains = Multipath(channel, 1e-4, np.random.default_rng(0)).process(np.ones(12000, np.complex64))
    times = np.arange(200, 12000)
    expected = scipy.special.j0(2 * np.pi * 1e-4 * times)
    np.testing.assert_allclose(gains[times], expected, atol=0.06)


@pytest.mark.parametrize("as_rays", [False, True])
@pytest.mark.parametrize("profile", ["sdr", "paper"])
def test_a_sampled_response_keeps_its_mean_energy_as_it_fades(profile, as_rays):
    link = uwb_sdp.link_config(profile)
    pulse = plain_pulse(link)
    response = np.convolve(np.random.default_rng(0).normal(size=40), pulse)
    delays = np.arange(len(response)) * (1 / 0.9984 if link.is_complex else 0.05)
    channel = SampledChannel(link, uwb_sdp.Channel(delays, response) if as_rays else response)
    # By the last pulse, the rays' phases have long lost their first correlation.
    train = np.tile(np.pad(pulse, (0, 1000 - len(pulse))), 7).astype(link.dtype)
    heard = [Multipath(channel, 1e-4, np.random.default_rng(k)).process(train) for k in range(200)]
    energies = np.square(np.abs(heard)).reshape(200, 7, 1000).sum(axis=2) / np.sum(pulse**2)
    np.testing.assert_allclose(energies.mean(axis=0), 1, atol=0.08)
    assert energies[:, -1].std() > 0.1  # each draw still fades


def test_faults():
    tone = np.exp(0.3j * np.arange(4000)).astype(np.complex64)

    def spoil(**faults):
        emulator = Emulator(SampledChannel(SDR, np.ones(1)), [0], uwb_sdp.Faults(**faults))
        clean, noise = emulator.propagate(tone)
        return emulator.receive(clean, 0 * noise, 0.01)

    rotated = tone * np.exp(2j * np.pi * 0.01 * np.arange(4000))
    np.testing.assert_allclose(spoil(carrier_offset=0.01), rotated, atol=1e-5)
    np.testing.assert_allclose(np.abs(spoil(dc_db=20) - tone), 1, atol=1e-5)
    skewed = tone.real + 2j * np.sin(0.3 * np.arange(4000) - np.pi / 18)
    np.testing.assert_allclose(
        spoil(iq_gain_db=20 * np.log10(2), iq_phase_deg=10), skewed, atol=1e-5
    )
    rms = np.sqrt(4 * np.sum(plain_pulse(SDR) ** 2) / 32 + 0.01)
    assert spoil(clip_db=0).real.max() == pytest.approx(rms, rel=1e-4)
    assert len(np.unique(spoil(adc_bits=8).real)) == 256
