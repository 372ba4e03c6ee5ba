"""Each analog fault beside its definition, in plain NumPy."""

import numpy as np
import pytest
import scipy.optimize
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import AnalogFaults
from gnuradio.uwb_sdp.receiving import circuit

from support import heard_frame, plain_correlator, plain_pulse

DENSE = uwb_sdp.link_config("dense", raw=True, data_blocks=8)
EVERYTHING = AnalogFaults(10, 1, 2, 0.1, 0.1, 8, seed=5)


@pytest.fixture(scope="module")
def frame():
    """Samples with a long silence on both sides, their outputs, and the frame's RMS."""
    _, heard = heard_frame(DENSE, "CM1", 30, lead=200_000)
    samples = 7 * np.pad(heard, (0, 100_000))
    z = uwb_sdp.correlate(DENSE, samples)
    return samples, z, z[5000 : 5000 + 16 * 192].std()


@pytest.mark.parametrize("front_end", ["bank", "wide", "single"])
def test_correlate_has_the_documented_order(front_end):
    link = uwb_sdp.link_config("sdr", front_end=front_end)
    samples = np.random.default_rng(0).normal(size=(650, 2)) @ [1, 1j] + 3
    z = uwb_sdp.correlate(link, samples)
    assert z.shape == (21, link.correlator_outputs)
    np.testing.assert_allclose(z, plain_correlator(link, samples, 21), rtol=1e-3, atol=1e-2)


@pytest.mark.parametrize(("profile", "ps"), [("dense", 40), ("sdr", 6e5), ("sdr-dense", 2e5)])
def test_a_delay_error_is_a_fractional_lag(profile, ps):
    """Each lag's error is found by a search, with the delay as a phase ramp on the spectrum."""
    link, rng = uwb_sdp.link_config(profile), np.random.default_rng(1)
    size = link.symbol_samples
    x = np.pad(rng.normal(size=(40 * size, 2)) @ [1, 1j * link.is_complex], (0, 24 * size))
    x = x if link.is_complex else x.real
    y = np.roll(np.convolve(x, plain_pulse(link))[: len(x)], -16) / np.linalg.norm(
        plain_pulse(link)
    )
    y[-16:] = 0
    errors = []
    for seed in range(3):
        z = uwb_sdp.correlate(link, x, AnalogFaults(ps, seed=seed))
        assert len(z) == 64
        z = z.view(link.dtype).reshape(64, -1, link.slots)
        for lag, found in zip(link.correlator_lags, z.swapaxes(0, 1), strict=True):

            def misfit(error, lag=lag, found=found):
                ramp = np.exp(2j * np.pi * np.fft.fftfreq(len(y)) * (lag + error))
                later = np.fft.ifft(np.fft.fft(y) * ramp)
                wanted = (y.conj() * later).reshape(64, link.slots, -1).sum(axis=2)
                return np.linalg.norm((wanted - found)[2:36]) / np.linalg.norm(found)

            start = min(np.arange(-5, 5, 0.25), key=misfit)
            best = scipy.optimize.minimize_scalar(
                misfit, bounds=(start - 0.3, start + 0.3), method="bounded"
            )
            assert best.fun < 0.01
            errors.append(best.x)
    assert np.std(errors) == pytest.approx(ps * 1e-12 * link.sample_rate_hz, rel=0.45)


def test_each_lag_has_one_gain(frame):
    samples, z, _ = frame
    short, gains_db = samples[200_000:204_000], []
    for seed in range(25):
        faulty = uwb_sdp.correlate(DENSE, short, AnalogFaults(gain_error_db=3, seed=seed))[:80]
        gains = np.linalg.norm(faulty, axis=0) / np.linalg.norm(z[5000:5080], axis=0)
        np.testing.assert_allclose(gains, gains[::4].repeat(4), rtol=1e-4)
        gains_db.append(20 * np.log10(gains[::4]))
    assert np.sqrt(np.mean(np.square(gains_db))) == pytest.approx(3, rel=0.15)


def test_offsets_are_constant_and_go_by_the_frames_rms(frame):
    samples, z, rms = frame
    offsets = []
    for seed in range(12):
        added = uwb_sdp.correlate(DENSE, samples, AnalogFaults(offset=3, seed=seed)) - z
        np.testing.assert_allclose(
            added, np.resize(added[0, ::4].repeat(4), z.shape), atol=1e-4 * rms
        )
        offsets.append(added[0, ::4])
    assert np.sqrt(np.mean(np.square(offsets))) == pytest.approx(3 * rms, rel=0.2)


def test_noise_leak_and_bits(frame):
    samples, z, rms = frame
    noise = uwb_sdp.correlate(DENSE, samples, AnalogFaults(noise=0.5)) - z
    assert noise.std() == pytest.approx(0.5 * rms, rel=0.05)

    leaked = uwb_sdp.correlate(DENSE, samples, AnalogFaults(leak=0.3))
    np.testing.assert_allclose(leaked[1:], z[1:] + 0.3 * leaked[:-1], atol=1e-4 * rms)

    errors = []
    for bits in (1, 2, 4, 16):
        rounded = uwb_sdp.correlate(DENSE, samples, AnalogFaults(output_bits=bits))
        assert 2 ** min(bits, 4) <= len(np.unique(rounded)) <= 2**bits
        errors.append((rounded - z)[5000:8000].std() / rms)
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-3


@pytest.mark.parametrize("stretch_floats", [2**22, 1])
def test_the_cuts_of_a_stream_change_nothing(frame, monkeypatch, stretch_floats):
    """With short stretches, the silence leaves before the frame has come."""
    monkeypatch.setattr(circuit, "_STRETCH_FLOATS", stretch_floats)
    samples = np.pad(frame[0], (200_000, 0))
    correlator = circuit.correlator_for(DENSE, EVERYTHING)
    whole = uwb_sdp.correlate(DENSE, samples, EVERYTHING)
    for seed in range(2):
        pieces = np.split(
            samples, np.sort(np.random.default_rng(seed).integers(0, len(samples), 30))
        )
        found = [correlator.process(piece) for piece in pieces]
        assert sum(map(len, found)) > len(whole) - 20
        np.testing.assert_array_equal(np.concatenate([*found, correlator.finish()]), whole)


def test_an_erased_output_stays_erased():
    link = uwb_sdp.link_config("sdr-dense", raw=True, data_blocks=8)
    _, samples = heard_frame(link, "CM1", 25)
    samples[14000:14200] = np.nan
    plain, faulty = (uwb_sdp.receive(link, samples, analog=a).frames[0] for a in (None, EVERYTHING))
    # A fractional delay reaches a few samples further.
    assert 0 < plain.status["hit_share"] == pytest.approx(faulty.status["hit_share"], rel=0.1)


@pytest.mark.parametrize(
    "faults",
    [
        {"offset": np.nan},
        {"noise": -1},
        {"leak": 1},
        {"gain_error_db": 1e9},
        {"delay_error_ps": 1e4},
        {"output_bits": 0},
        {"output_bits": 2.5},
        {"seed": "a"},
    ],
)
def test_an_absurd_fault_is_named(faults):
    with pytest.raises(ValueError, match=next(iter(faults))):
        uwb_sdp.correlate(DENSE, np.ones(99), AnalogFaults(**faults))


def test_bad_samples_are_named():
    for samples, cause in [([1, np.nan], "finite"), ([1e30], "largest"), ([[1.0]], "a row")]:
        with pytest.raises(ValueError, match=cause):
            uwb_sdp.correlate(DENSE, samples)
    with pytest.raises(ValueError, match="AnalogFaults"):
        uwb_sdp.receive(DENSE, [1.0], analog={"offset": 1})
