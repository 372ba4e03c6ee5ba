import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels

from support import floats, gaussian
from twins import cleaning as twin

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("run", "window", "needed"), [(4, 3, 2), (12, 70, 9), (36, 131, 67)])
def test_judge(run, window, needed, parts):
    rng = np.random.default_rng(run)
    gains = np.ones(500)
    for first, length in [(20, 1), (160, needed - 1), (360, needed), (480, 2)]:
        gains[first : first + length] = 10 ** rng.uniform(0.7, 1.5)
    gains[-1] = 100
    samples = gaussian(rng, [500 * run], parts == 2) * np.repeat(gains, run) + 3

    gate = _kernels.BurstGate(run * parts, parts, window, needed)
    pieces = np.split(floats(samples), np.sort(rng.integers(500 * run, size=30)))
    found = np.concatenate([gate.judge(piece) for piece in pieces])
    np.testing.assert_array_equal(found, twin.burst_verdicts(samples, run, window, needed))
    assert 0 < found.sum() < len(found) < 500


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("size", "count"), [(32, 31), (32, 100), (96, 487)])
def test_segment_powers(size, count, parts):
    samples = gaussian(np.random.default_rng(count), [count], parts == 2) + 100
    found = _kernels.segment_powers(floats(samples), parts, size)
    np.testing.assert_allclose(found, twin.segment_powers(samples, size), rtol=1e-4)


@pytest.mark.parametrize("gain", [1e-15, 1, 1e15])
@pytest.mark.parametrize(
    ("bins", "comb_rank", "crowded_bins"), [(4, 1, 9), (37, 2, 3), (201, 9, 20)]
)
def test_strongest_lines(bins, comb_rank, crowded_bins, gain):
    rng = np.random.default_rng(bins)
    amplitudes = np.array([[0], [0.3], [3], [3], [30]])
    cycles = np.array([[0], [0.21], [1 / bins], [-1.2 / bins], [0.37]])
    samples = gaussian(rng, [5, bins], True) + amplitudes * np.exp(
        2j * np.pi * cycles * range(bins)
    )
    spectra = gain * np.fft.fft(samples + 50)
    tests = (0.2, [1, bins // 3, bins], comb_rank, crowded_bins)
    found = _kernels.strongest_lines(floats(spectra), *tests)
    expected = [twin.strongest_line(spectrum, *tests) for spectrum in spectra]
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    assert found[-1].all()


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("may_jump", [False, True])
@pytest.mark.parametrize(
    ("size", "radians"), [(3, []), (101, [1.0]), (517, [0.7, 2.2]), (1003, [0.1, 1.3, 1.45])]
)
def test_cancel_tones(size, radians, may_jump, parts):
    rng = np.random.default_rng(size)
    t = np.arange(size)
    samples = gaussian(rng, [size], parts == 2) + 2
    for k, true in enumerate(radians):
        is_on = (t > size // 3) if k % 2 == 0 else 1 + t / size
        tone = 4 * is_on * np.exp(1j * (true * t + k))
        samples += tone if parts == 2 else tone.real
    guesses = np.array(radians) + 0.3 / size
    usual = np.resize([0.0, 30], len(radians))

    found = _kernels.cancel_tones(floats(samples), parts, guesses, usual, may_jump)
    rest, dc, *others = twin.cancel_tones(samples, guesses, usual, may_jump)
    np.testing.assert_allclose(found[0], floats(rest), atol=2e-3)
    np.testing.assert_allclose(found[1], floats(np.array([dc])), atol=1e-3)
    for got, expected, tolerance in zip(found[2:], others, (1e-6, 1e-3, 1e-3, 0), strict=True):
        np.testing.assert_allclose(got, expected, rtol=tolerance)
    assert (found[-1] > 0) == bool(may_jump and radians)


@pytest.mark.parametrize("gain", [1e-6, 1, 1e6])
@pytest.mark.parametrize("size", [201, 517])
def test_cancel_carrier(size, gain):
    """The carrier has three frequencies, and pauses."""
    rng = np.random.default_rng(size)
    radians = np.repeat(rng.choice([-0.9, 0.3, 1.4], 20), 90)[: 3 * size]
    is_on = np.arange(3 * size) % 400 < 310
    noise = gaussian(rng, [3 * size], True)
    samples = gain * (20 * is_on * np.exp(1j * np.cumsum(radians)) + noise + 0.5)
    dc, power, hop = 0.4 * gain, 1.2 * gain**2, size - 7
    rests, fits = _kernels.cancel_carrier(
        floats(samples), size, hop, (dc, 0, power, 0), 400 * gain**2
    )
    assert len(rests) == 3
    for k, (found, fit) in enumerate(zip(rests, fits, strict=True)):
        window = samples[k * hop :][:size]
        rest, dc, power, on_power = twin.cancel_carrier(window, dc, power, 400 * gain**2)
        np.testing.assert_allclose(found, floats(rest), atol=5e-3 * gain)
        np.testing.assert_allclose(fit[:2], [dc.real, dc.imag], atol=1e-3 * gain)
        np.testing.assert_allclose(fit[2:], [power, on_power], rtol=1e-3)
        assert power == pytest.approx(gain**2, rel=0.25)
