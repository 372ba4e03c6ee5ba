import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp.channel.faults import Oscillators
from gnuradio.uwb_sdp.front_end.correlator import Correlator
from gnuradio.uwb_sdp.link.waveform import Modulator

from support import plain_correlator, random_taps

pytestmark = [pytest.mark.kernels, pytest.mark.usefixtures("simd_path")]


def correlate(link, pieces, **options):
    correlator = Correlator(link, **options)
    return np.concatenate([*map(correlator.process, pieces), correlator.finish()])


def noise(link, rng, count):
    return rng.standard_normal(count * (1 + link.is_complex), np.float32).view(link.dtype)


@pytest.mark.parametrize("profile", ["paper", "sdr"])
@pytest.mark.parametrize("front_end", ["bank", "single", "wide"])
def test_matches_the_definition(profile, front_end):
    link = uwb_sdp.link_config(profile, front_end=front_end)
    samples = noise(link, np.random.default_rng(0), 70 * link.symbol_samples + 5)
    found = correlate(link, [samples], remove_dc=False)
    np.testing.assert_allclose(found, plain_correlator(link, samples, 71), atol=3e-4)


@pytest.mark.parametrize("seed", range(6))
def test_odd_sizes_match_the_known_model(seed):
    rng = np.random.default_rng(seed)
    link = uwb_sdp.link_config(
        "sdr",
        sample_type=("real", "complex")[seed % 2],
        scheme=("differential", "transmitted-reference", "ook", "ppm")[seed % 4],
        symbol_samples=int(rng.integers(29, 300)),
        pulse_times=(1, 7, 14, 22),
        chip_samples=3,
        slots=int(rng.integers(1, 8)),
        block_symbols=3,
    )
    taps, word = random_taps(link, rng), rng.choice([-1, 1], (1, 3))
    received = np.convolve(Modulator(link).blocks(word), taps).astype(link.dtype)
    found = correlate(link, [received], remove_dc=False)[: link.block_periods].ravel()
    expected = uwb_sdp.known_model(link, taps).predict(word)[0]
    np.testing.assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("profile", ["paper", "sdr", "sdr-dense"])
def test_cuts_change_no_bit(profile):
    link, rng = uwb_sdp.link_config(profile), np.random.default_rng(1)
    samples = noise(link, rng, 30000) + 3
    pieces = np.split(samples, np.sort(np.r_[rng.integers(0, 30000, 40), 0, 0, 1, 2, 50]))
    np.testing.assert_array_equal(correlate(link, pieces), correlate(link, [samples]))


def test_dc_goes_and_a_glitch_is_forgotten():
    link = uwb_sdp.link_config("sdr")
    samples = noise(link, np.random.default_rng(2), 400 * 32)
    clean = correlate(link, [samples])
    spoilt = samples + (10 - 4j)
    spoilt[[3200, 3300, 3400]] = np.nan, np.inf, 1e30
    found = correlate(link, [spoilt])
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found[:98], clean[:98], atol=2e-3)
    np.testing.assert_allclose(found[172:-2], clean[172:-2], atol=2e-3)


def test_the_mask_holds_just_the_outputs_that_a_bad_sample_reaches():
    link = uwb_sdp.link_config("sdr", slots=3)
    samples = noise(link, np.random.default_rng(4), 70 * link.symbol_samples)
    samples[[5, 1000, 1003]] = np.nan
    samples[1500:1800] = 0
    correlator = Correlator(link, remove_dc=False)
    outputs = []
    mask = np.zeros((70, link.correlator_outputs), bool)
    for piece in np.split(samples, [999, 1040]):
        outputs.append(correlator.process(piece))
        periods, rows = correlator.side_info.erasures
        mask[periods] = rows.reshape(len(periods), mask.shape[1])
    outputs = np.concatenate(outputs)
    expected = plain_correlator(link, samples, len(outputs))
    np.testing.assert_array_equal(mask[: len(outputs)], np.isnan(expected))
    np.testing.assert_allclose(outputs, np.nan_to_num(expected), atol=3e-4)
    assert not np.signbit(outputs[outputs == 0]).any()


def test_on_the_dense_link_dc_goes_and_a_burst_does_not_move_it():
    link = uwb_sdp.link_config("sdr-dense", symbol_samples=11)
    samples = noise(link, np.random.default_rng(3), 900 * 11)
    spoilt = samples + np.complex64(10 - 4j)
    spoilt[400 * 11 : 420 * 11] += 1000
    spoilt[410 * 11] = np.nan
    found, clean = correlate(link, [spoilt]), correlate(link, [samples], remove_dc=False)
    for periods in (slice(200, 380), slice(425, 880)):
        assert np.std(found[periods] - clean[periods]) < 0.1 * np.std(clean[periods])


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_clock_offset_stretches_a_tone(dtype):
    def tone(times):
        values = np.exp(2j * np.pi * 0.36 * times)
        return values if dtype == np.complex64 else values.real

    oscillators = Oscillators(uwb_sdp.Faults(clock_ppm=-700), np.dtype(dtype))
    pieces = np.split(tone(np.arange(9000)).astype(dtype), [0, 3, 20, 4000])
    found = np.concatenate([oscillators.process(piece) for piece in pieces])
    assert len(found) > 8990
    np.testing.assert_allclose(found[20:], tone(np.arange(len(found)) * (1 - 7e-4))[20:], atol=2e-3)
