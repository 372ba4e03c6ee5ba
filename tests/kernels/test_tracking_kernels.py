import functools

import numpy as np
import pytest
from gnuradio import uwb_sdp
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.band.detector import solver_settings
from gnuradio.uwb_sdp.band.fit import BandFitter, Examples
from gnuradio.uwb_sdp.dbpsk.fit import TapFit, model_of_fit
from gnuradio.uwb_sdp.dbpsk.model import Blocks, block_shape
from gnuradio.uwb_sdp.dbpsk.training import BlockRange
from gnuradio.uwb_sdp.link.schemes import polarities

from twins import band_tracking, dbpsk
from twins import tap_tracking as twin

pytestmark = pytest.mark.kernels

LINK = uwb_sdp.link_config(
    "sdr-dense", block_symbols=45, guard_symbols=11, lag_pulses=5, slots=3, pilot_blocks=9
)
SHAPE = block_shape(LINK)
PILOTS = [BlockRange(0, 3, 0), BlockRange(3, 6, 0)]
# The taps change by this share of their size from one section to the next.
CHANGES = {"steady": 0, "slow": 0.03, "fast": 0.25}


def data_sections(change):
    return [BlockRange(6 + 3 * k, 9 + 3 * k, int(change > 0 and k > 3)) for k in range(7)]


def random_taps(rng):
    decay = 0.6 ** np.abs(np.arange(LINK.guard_symbols) - 3)
    taps = rng.standard_normal((LINK.guard_symbols, LINK.slots, 2)) * decay[:, None, None]
    return (taps / np.linalg.norm(taps)).astype(np.float32)


@functools.cache
def frame(change):
    """Its blocks, their polarities, and a fit that is close to the first section's."""
    rng = np.random.default_rng(0)
    taps, other = random_taps(rng), random_taps(rng)
    words = polarities(rng.choice([-1, 1], (27, LINK.block_symbols))).astype(np.float32)
    z = []
    for k, (first, end, shift) in enumerate(PILOTS + data_sections(change)):
        angle = change * max(k - 1, 0)
        own = np.roll(taps * np.cos(angle) + other * np.sin(angle), -shift, axis=0)
        model = model_of_fit(LINK, TapFit(own.astype(np.float32), 0.1, 0, 1))
        for word in words[first:end]:
            y = dbpsk.waveforms(model, model.taps, word)
            y += 0.05 * (rng.standard_normal(y.shape) + 1j * rng.standard_normal(y.shape))
            z.append(dbpsk.predictions(model, y, 0.1).ravel().view(float))
    blocks = Blocks(np.float32(z), np.ones((27, LINK.block_periods), np.float32))
    return blocks, words, TapFit(taps + 0.05 * random_taps(rng), 0.09, 0.005, 6)


def assert_same_fits(found, expected):
    assert len(found) == len(expected)
    for (taps, *numbers), fit in zip(found, expected, strict=True):
        np.testing.assert_allclose(taps, fit.taps, atol=2e-3)
        np.testing.assert_allclose(numbers, fit[1:], rtol=5e-3, atol=1e-5)


def test_weight_floor():
    taps = 3 * random_taps(np.random.default_rng(1))
    assert _kernels.weight_floor(9, 0.3, 3, 7) == pytest.approx(twin.weight_floor(taps, 0.3, 7))


@pytest.mark.parametrize("noise", [1e-3, 0.3, 100])
def test_denoise_taps(noise):
    fit = TapFit(random_taps(np.random.default_rng(7)), 0, noise, 2)
    taps, first, floor = _kernels.denoise_taps(SHAPE, fit)
    error = LINK.slots * noise / (2 * LINK.block_symbols)
    scaled, expected_first, end = dbpsk.denoised(fit.taps, error)
    np.testing.assert_allclose(taps, scaled[expected_first:end], rtol=1e-3)
    assert first == expected_first
    assert floor == pytest.approx(twin.weight_floor(fit.taps, noise, LINK.lag_pulses))


def test_fit_pilots():
    blocks, words, start = frame(0)
    arguments = start._replace(noise=1), blocks.between(0, 6), words[:6]
    found = _kernels.fit_pilots(SHAPE, arguments[0], *arguments[1], arguments[2])
    assert_same_fits([found], [twin.fit_pilots(LINK, *arguments)])
    assert TapFit(*found).noise == pytest.approx(2 * 0.05**2, rel=0.15)


def test_own_states():
    blocks, words, start = frame(0.03)
    sections = PILOTS + data_sections(0.03)
    starts = [start._replace(carrier_offset=0.09 + 0.002 * k) for k in range(len(sections))]
    expected = [
        twin.own_state(LINK, own, shift, blocks.between(first, end), words[first:end])
        for own, (first, end, shift) in zip(starts, sections, strict=True)
    ]
    found = _kernels.own_states(SHAPE, starts, sections, *blocks, words)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("count", [2, 9, 41])
@pytest.mark.parametrize("change", CHANGES.values())
def test_smooth_taps(count, change):
    rng = np.random.default_rng(count)
    sections = [BlockRange(2 * k, 2 * k + 2, -int(change * k)) for k in range(count)]
    phases = rng.uniform(0, 7, LINK.guard_symbols * LINK.slots * 2 + 1)
    states = np.cos(phases + change * np.arange(count)[:, None])
    states += 0.02 * rng.standard_normal(states.shape)
    fits, is_steady = _kernels.smooth_taps(SHAPE, sections, states, LINK.guard_symbols, 0.2)
    expected, should_be_steady = twin.smooth_taps(LINK, sections, states, 0.2)
    assert_same_fits(fits, expected)
    assert is_steady == should_be_steady == (change == 0 or count == 2)


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_track_taps(change):
    blocks, words, start = frame(change)
    data = data_sections(change)
    fits, residual, means, states = _kernels.track_taps(
        SHAPE, *blocks, PILOTS + data, len(PILOTS), words[:6], start, 4
    )
    expected = twin.track_taps(LINK, blocks, PILOTS, data, words[:6], start)
    assert_same_fits(fits, expected[0])
    assert len(fits) == (len(data) if change else 1)
    assert residual == pytest.approx(expected[1], abs=1e-3)
    np.testing.assert_allclose(means, expected[2], atol=0.02)
    np.testing.assert_allclose(states, expected[3], atol=2e-3)
    # The sign of a whole word carries nothing.
    assert (np.abs(np.sum(np.sign(means) * words[6:], axis=1)) == words.shape[1]).all()


@pytest.mark.parametrize("sections", [2, 7])
def test_track_band(sections):
    """Each symbol shows in two periods, whose taps turn. One section has too few usable blocks."""
    rng = np.random.default_rng(sections)
    edges = [*range(0, 21 * sections, 21), 21 * sections + 5]
    words = rng.choice([-1, 1], (edges[-1], 5)).astype(np.int8)
    angles = rng.uniform(0, 7, (2, 1, 1, 19)) + 0.01 * np.arange(edges[-1])[:, None, None]
    z = 0.3 * rng.standard_normal((edges[-1], 6, 19))
    for delay, taps in enumerate(np.cos(angles)):
        z[:, delay : delay + 5] += words[:, :, None] * taps
    z = z.astype(np.float32)
    is_usable = (np.arange(edges[-1]) < 64) | (np.arange(edges[-1]) > 80)
    fitter = BandFitter(5, 6, 19, span=2, first_tap=0)
    start = fitter.fit(Examples(z[:21], words[:21], is_usable[:21]))

    given = Examples(z, words[:21], is_usable)
    found = fitter.follow(start, given, edges, solver_settings("quick", 5))
    expected = band_tracking.track_band(fitter, start, z, is_usable, words[:21], edges)
    for band, model, first in zip(found, expected, edges[1:-1], strict=True):
        np.testing.assert_allclose(band.coefficients, model[0], atol=1e-4)
        np.testing.assert_allclose(band.noise_variance, model[1], rtol=1e-3)
        own = slice(first, first + 21)
        symbols, *_ = _kernels.detect_bands(
            [(band.problem, z[own].reshape(21, -1))], solver_settings("sdp", 5)
        )
        np.testing.assert_array_equal(symbols, words[own])
