import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels

from support import floats, gaussian
from twins import sync as twin

pytestmark = pytest.mark.kernels

BLOCK_PERIODS = 11


def stream_with_pilots(rng, outputs, count, blocks=9, amplitude=0.0):
    """Noise with DC for `count` starts, and the pilot words. They begin at the middle start."""
    words = rng.choice([-1, 1], (blocks, 7)).astype(np.int8)
    z = rng.standard_normal((count + (blocks - 1) * BLOCK_PERIODS + 6, outputs), np.float32) + 2
    sent = np.pad(words, ((0, 0), (0, BLOCK_PERIODS - 7))).ravel()[: 7 - BLOCK_PERIODS]
    z[count // 2 :][: len(sent)] += amplitude * np.outer(sent, rng.standard_normal(outputs))
    return z, words


@pytest.mark.parametrize(("outputs", "pools", "depth"), [(1, 1, 1), (13, 5, 3), (4, 17, 2)])
def test_pool_outputs(outputs, pools, depth):
    rng = np.random.default_rng(outputs)
    z = rng.standard_normal((19, outputs), np.float32)
    members = rng.integers(-(depth > 1), outputs, (pools, depth))
    found = np.full((19, pools), np.nan, np.float32)
    _kernels.pool_outputs(z, members, found)
    np.testing.assert_allclose(found, twin.pool_outputs(z, members), atol=1e-6)


@pytest.mark.parametrize(("outputs", "count"), [(1, 1), (1, 700), (5, 3), (16, 600), (32, 77)])
def test_score_starts(outputs, count):
    z, words = stream_with_pilots(np.random.default_rng(outputs), outputs, count)
    found = _kernels.score_starts(z, words, BLOCK_PERIODS, 0, count)
    for got, expected in zip(found, twin.score_starts(z, words, BLOCK_PERIODS, count), strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-3)


@pytest.mark.parametrize(
    ("outputs", "count", "reach"), [(1, 1, 1), (1, 2500, 3), (5, 3, 1), (5, 333, 8), (32, 1100, 30)]
)
def test_screen_starts(outputs, count, reach):
    z, words = stream_with_pilots(np.random.default_rng(outputs), outputs, count, amplitude=3)
    words[4, 2] = 0
    peak_settings = (reach, 2 * reach, 0.7 * np.sqrt(2 / outputs))
    scores, peaks = _kernels.screen_starts(z, words, BLOCK_PERIODS, 0, count, *peak_settings)
    np.testing.assert_allclose(
        scores, twin.screen_starts(z, words, BLOCK_PERIODS, count), atol=1e-3
    )
    if count > 3:
        assert peaks == twin.find_peaks(scores, *peak_settings) != []


@pytest.mark.parametrize("amplitude", [0, 1, 100])
@pytest.mark.parametrize(
    ("outputs", "blocks", "taps"), [(1, 3, 3), (1, 9, 4), (5, 13, 9), (19, 30, 3)]
)
def test_confirm_pilots(outputs, blocks, taps, amplitude):
    z, words = stream_with_pilots(np.random.default_rng(taps), outputs, taps + 2, blocks, amplitude)
    z[2 * BLOCK_PERIODS + 3] *= 100
    found = _kernels.confirm_pilots(z, words, BLOCK_PERIODS, [0, 1, 2], taps)
    expected = [twin.confirm_pilots(z[first:], words, BLOCK_PERIODS, taps) for first in range(3)]
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(
    ("periods", "lags", "slots"), [(1, 1, 1), (7, 3, 5), (67, 17, 2), (48, 8, 4)]
)
def test_lag_directions(periods, lags, slots, parts):
    rng = np.random.default_rng(periods)
    gains = 10.0 ** rng.integers(-30, 30, (periods, 1)) * (np.arange(periods) != 5)[:, None]
    z = (gains * rng.standard_normal((periods, lags * slots * parts))).astype(np.float32)
    found = np.full((periods, lags * parts), np.nan, np.float32)
    _kernels.lag_directions(z, lags, parts, found)
    np.testing.assert_allclose(found, twin.lag_directions(z, lags, parts), atol=1e-5)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize(("rows", "length", "widest"), [(1, 1, 1), (3, 23, 8), (2, 101, 27)])
def test_window_energies(rows, length, widest, parts):
    values = gaussian(np.random.default_rng(length), [rows, length], parts == 2) + 0.3
    inside = slice(widest // 2, length - widest // 2)
    found = _kernels.window_energies(floats(values), parts, widest)
    np.testing.assert_allclose(
        found[inside], twin.window_energies(values, widest)[inside], rtol=1e-4
    )


@pytest.mark.parametrize(
    ("periods", "outputs", "widths"),
    [(1, 1, [1]), (13, 6, [1, 3]), (50, 19, [1, 3, 9]), (5, 34, [27])],
)
def test_window_sums(periods, outputs, widths):
    rng = np.random.default_rng(periods)
    z = rng.standard_normal((periods + widths[-1] + 2, outputs), np.float32)
    signs = rng.integers(-1, 2, (periods, outputs))
    found = np.concatenate(_kernels.window_sums(z, signs, widths, [3, 0]))
    expected = np.concatenate([twin.window_sums(rows, signs, widths) for rows in (z[3:], z[:-3])])
    np.testing.assert_allclose(found[:, :2], expected[:, :2], atol=1e-3)
    np.testing.assert_allclose(found[:, 2, :-1:2], expected[:, 2, :-1:2], atol=1e-3)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(("lags", "length", "taps"), [(1, 1, 1), (3, 37, 25), (5, 11, 203)])
def test_correlate_taps(lags, length, taps, is_complex):
    rng = np.random.default_rng(taps)
    directions = gaussian(rng, (length + taps - 1, lags), is_complex)
    sizes = rng.random(len(directions))
    derotations = np.exp(2j * np.pi * rng.random(lags) * is_complex)
    sequences = rng.standard_normal((lags, length))
    stream = floats(directions).reshape(len(directions), -1)
    found = _kernels.correlate_taps(stream, sizes, derotations, sequences, taps)
    expected = twin.correlate_taps(directions, sizes, derotations, sequences)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    with pytest.raises(ValueError, match="outside the stream"):
        _kernels.correlate_taps(stream, sizes, derotations, sequences, taps + 1)
