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


# Each is the changes to the settings, and the windows in a frame.
LIMITERS = {
    "packets": ({}, 0),
    "a longer memory": ({"memory_windows": 3, "smoothing_bins": 2}, 0),
    "reference pulses": ({"partner_rank": 1}, 0),
    "raw data": ({"memory_windows": 2}, 7),
    "raw data, short windows": ({"takes_steady_lines": False}, 7),
}


def limiter_settings(bins, changes):
    return {
        "bins": bins,
        "smoothing_bins": 1,
        "memory_windows": 1,
        "band": list(range(3, bins, 2)),
        "usual_quantile": 0.5,
        "trigger": 12,
        "knee": 9,
        "line_spacing": 10.3,
        "partner_rank": -1,
        "takes_steady_lines": True,
    } | changes


def spectra_with_lines(rng, bins):
    """A comb, a weak steady line, and a strong one with skirts that is keyed. Then noise alone."""
    spectra = gaussian(rng, [120, bins], True)
    spectra[2:30, [5, 15, 26, 36]] += 9
    spectra[:45, 20] += 12
    spectra[35:50:3] += 900 / (0.3 + np.abs(np.arange(bins) - 41)) ** 2
    return spectra


@pytest.mark.parametrize("gain", [1e-12, 1e12])
@pytest.mark.parametrize("bins", [64, 129])
@pytest.mark.parametrize(("changes", "frame_windows"), LIMITERS.values(), ids=LIMITERS)
def test_limit_spectra(changes, frame_windows, bins, gain):
    settings = limiter_settings(bins, changes)
    spectra = gain * spectra_with_lines(np.random.default_rng(bins), bins)
    gains, is_strong = twin.limit_spectra(settings, frame_windows, spectra)

    found = np.insert(spectra, 40, np.nan, axis=0).astype(np.complex64)
    checked = _kernels.LimiterSettings(**settings)
    memory = _kernels.LimiterMemory(checked, frame_windows)
    flags = np.hstack([_kernels.limit_spectra(checked, memory, x) for x in np.split(found, [9])])
    assert not flags[:, 40].any()
    np.testing.assert_allclose(np.delete(found, 40, axis=0), gains * spectra, rtol=2e-3)
    np.testing.assert_array_equal(np.delete(flags, 40, axis=1), [gains.min(axis=1) < 1, is_strong])
    assert is_strong.any() and not flags[:, -1].any()


@pytest.mark.parametrize("bins", [64, 129])
@pytest.mark.parametrize(("changes", "frame_windows"), LIMITERS.values(), ids=LIMITERS)
def test_look_for_lines(changes, frame_windows, bins):
    settings = limiter_settings(bins, changes)
    dc_spectrum = np.exp(0.7j * np.arange(bins)) / (1 + np.arange(bins)) ** 3
    spectra = spectra_with_lines(np.random.default_rng(bins), bins)
    spectra[80:] += (300 - 400j) * dc_spectrum
    expected = twin.look_for_lines(settings, frame_windows, spectra, dc_spectrum, 0.5)

    checked = _kernels.LimiterSettings(**settings)
    memory = _kernels.LimiterMemory(checked, frame_windows)
    has_line, levels = _kernels.look_for_lines(checked, memory, spectra, dc_spectrum, 0.5)
    np.testing.assert_array_equal(has_line, expected[0])
    np.testing.assert_allclose(levels, expected[1], rtol=1e-5)
    assert has_line[80] and not has_line[-1] and abs(levels[-1] - (300 - 400j)) < 5


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("size", "cell_samples"), [(8, 4), (52, 3), (256, 17)])
def test_limit_clicks(size, cell_samples, parts):
    rng = np.random.default_rng(size)
    windows = gaussian(rng, [9, size], parts == 2) * 10 ** rng.uniform(-1, 1, (9, 1))
    windows[:, 1] = 1000
    is_strong = np.arange(9) % 3 > 0
    expected, usual = twin.limit_clicks(windows, is_strong, cell_samples, 0.7, 2)

    found = floats(windows.ravel()).reshape(9, -1)
    assert _kernels.limit_clicks(found, is_strong, parts, cell_samples, 0.7, 2) == pytest.approx(
        usual, rel=1e-5
    )
    np.testing.assert_allclose(found.ravel(), floats(expected.ravel()), rtol=1e-4)
    np.testing.assert_array_equal(np.abs(expected[:, 1]) < 100, is_strong)
