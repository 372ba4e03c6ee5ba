import itertools

import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels

from support import floats, gaussian
from twins import correlator as twin

pytestmark = pytest.mark.kernels


def slot_windows(lags, slots, length, parts):
    """The regular layout, for which the kernel has its faster loops."""
    places = itertools.product(lags, range(slots), range(parts))
    return [
        (output, slot * length, length, lag, 1.0, bool(part))
        for output, (lag, slot, part) in enumerate(places)
    ]


def scattered_windows(rng, outputs, parts):
    """Some outputs have several windows, and some have none."""
    return [
        (*rng.integers([0, 0, 1, 0], [outputs, 9, 12, 30]), rng.normal(), rng.integers(parts) == 1)
        for _ in range(outputs + 3)
    ]


def run_kernel(samples, taps, windows, period, outputs, side, dc, cuts):
    """The outputs and the side values together, and whether each period is bad."""
    parts = 1 + np.iscomplexobj(samples)
    kernel = _kernels.Correlator(taps, windows, period, outputs, side, parts)
    main = np.zeros((cuts[-1], outputs), np.float32)
    more = np.zeros((cuts[-1], side), np.float32)
    is_bad = []
    for first, end in itertools.pairwise([0, *cuts]):
        read = floats(samples[first * period : (end - 1) * period + kernel.reach])
        is_bad += list(kernel.correlate(read, dc, main[first:end], more[first:end]))
    return np.c_[main, more], np.array(is_bad)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    ("taps", "period", "slot_length", "periods"),
    [(17, 16, 2, 131), (17, 7, 3, 1), (1, 1, None, 259), (6, 37, None, 19), (17, 601, 5, 9)],
)
def test_correlate(taps, period, slot_length, periods, parts):
    rng = np.random.default_rng(period)
    pulse = rng.standard_normal(taps)
    pulse += pulse[::-1] * (taps == 17)
    windows = scattered_windows(rng, 11, parts)
    if slot_length:
        windows = slot_windows([3, 8, 19], 8, slot_length, parts)
    values = max(11, 1 + max(window[0] for window in windows))
    samples = gaussian(rng, [periods * period + 80], parts == 2)
    samples[len(samples) // 2] = np.nan

    found, is_bad = run_kernel(samples, pulse, windows, period, values - 3, 3, None, [periods])
    expected = twin.correlate(samples, pulse, windows, period, values, np.zeros(periods))
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=2e-3)
    np.testing.assert_array_equal(is_bad, np.isnan(expected).any(axis=1))


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("period", [3, 8, 21])
@pytest.mark.parametrize("groups", [0, 1, 5])
def test_correlate_without_dc(groups, period, parts):
    rng = np.random.default_rng(period)
    pulse = rng.uniform(0, 1, 5)
    windows = scattered_windows(rng, 3, parts)
    samples = gaussian(rng, [150 * period + 80], parts == 2) + gaussian(rng, [1], parts == 2)
    samples[40 * period : 43 * period] *= 10
    samples[70 * period] = np.nan
    samples[100 * period : 105 * period] = 0

    memory = _kernels.DcMemory(max(0, 16 * groups - 3))
    found, _ = run_kernel(samples, pulse, windows, period, 3, 0, memory, [1, 18, 150])
    by_period = samples[: 150 * period].reshape(150, period)
    levels = twin.weighted_dc(by_period, groups) if groups else twin.plain_dc(by_period)
    expected = twin.correlate(samples, pulse, windows, period, 3, levels)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("phases", "taps"), [(1, 1), (3, 5), (7, 19)])
def test_interpolate(phases, taps, parts):
    rng = np.random.default_rng(taps)
    samples = gaussian(rng, [30 + taps], parts == 2)
    table = rng.standard_normal((phases + 1, taps))
    positions = np.r_[0, 7, 31 - 1e-12, rng.uniform(0, 31, 10)]
    found = _kernels.interpolate(floats(samples), parts, positions, table)
    np.testing.assert_allclose(
        found, floats(twin.interpolate(samples, positions, table)), atol=1e-5
    )


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("samples", [16, 48, 2560])
def test_input_levels(samples, parts):
    """The runs are of 8 bits: faint, plain, clipped, all alike, and far under their DC."""
    noise = gaussian(np.random.default_rng(samples), (5, samples), parts == 2)
    codes = np.round(floats(noise * np.array([[0.7], [20], [150], [0], [1]]))).clip(-128, 127)
    given = (codes / 128 + np.array([[0], [0.1], [0], [0.5], [4096]])).astype(np.float32)
    runs = given.astype(float).view(complex if parts == 2 else float)
    np.testing.assert_allclose(_kernels.input_levels(given, parts), twin.input_levels(runs), 1e-4)
    given[1, 5], given[2, 0] = np.nan, np.inf
    assert np.isfinite(_kernels.input_levels(given, parts)[:, 0]).tolist() == [1, 0, 0, 1, 1]
