import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.dbpsk.model import Blocks, TapModel

from support import gaussian
from twins import status as twin

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("shape", [(1, 12, 7), (3, 13, 8), (5, 12, 301)])
def test_telling_lines(shape):
    rng = np.random.default_rng(shape)
    steady = 0.7 * rng.standard_normal((shape[0], 1, shape[2]))
    series = steady + rng.standard_normal(shape)
    lines, radians = _kernels.telling_lines(series, np.fft.rfft(series))
    expected, expected_radians = twin.telling_lines(series)
    np.testing.assert_allclose(radians, expected_radians, rtol=1e-6)
    np.testing.assert_allclose(lines, expected, atol=1e-3)
    assert len(lines) == 128 if shape[2] > 100 else len(lines) > 0


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_series_without_a_shape_has_no_lines(value):
    series = np.full((2, 12, 7), value)
    assert len(_kernels.telling_lines(series, np.full((2, 12, 4), value))[0]) == 0


SPANS = [[(0, 1)], [(0, 3), (3, 2), (5, 3)], [(2, 5), (0, 5), (9, 5), (13, 5)]]


@pytest.mark.parametrize("is_squared", [False, True])
@pytest.mark.parametrize("spans", SPANS)
@pytest.mark.parametrize("strength", [0, 10, 1e5])
def test_first_hump(spans, is_squared, strength):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        noises = rng.uniform(0.5, 2, (1 + seed, len(spans)))
        has_begun = np.arange(len(noises))[:, None] >= seed // 3
        powers = rng.exponential(noises) + strength * has_begun * rng.random(noises.shape) ** 6
        arguments = powers, noises, spans, is_squared, 8, 3
        assert _kernels.first_hump(*arguments) == pytest.approx(twin.first_hump(*arguments))


@pytest.mark.parametrize("count", [1, 2, 3, 4])
@pytest.mark.parametrize("is_complex", [False, True])
def test_pilot_moments(count, is_complex):
    rng = np.random.default_rng(count)
    taps = 3 * gaussian(rng, (7, 3, 2), is_complex) * 0.3 ** np.arange(7)[:, None, None]
    taps = taps.astype(np.complex64 if is_complex else np.float32)
    model = TapModel(17, 27, 5, taps, 1, 0.4 * is_complex, 0.1, noise=0.6)
    z = rng.standard_normal((count, model.observations), np.float32)
    blocks = Blocks(z, rng.random((count, model.periods), np.float32))
    weights = rng.standard_normal((count, model.periods, model.lags), np.float32)
    found = _kernels.pilot_moments(model.compiled, *blocks, weights)
    assert found == pytest.approx(twin.pilot_moments(model, blocks, weights), rel=1e-3)
