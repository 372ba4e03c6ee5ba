"""The kernels of the dense link against their plain twins, at sizes that fill no vector."""

import dataclasses

import numpy as np
import pytest
import scipy.optimize
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.detectors.soft_cancellation import decide
from gnuradio.uwb_sdp.volterra.tap_model import Blocks, TapModel

from twins import dbpsk as plain

pytestmark = [pytest.mark.kernels, pytest.mark.usefixtures("simd_path")]

# Symbols, periods, lags, slots, rank, taps, the first tap, and whether they are complex.
SIZES = [
    (1, 3, 1, 1, 1, 1, 0, False),
    (6, 13, 3, 3, 5, 6, -2, False),
    (16, 23, 5, 1, 3, 7, 0, True),
    (33, 53, 17, 2, 1, 9, 5, True),
    (47, 65, 2, 5, 2, 18, 0, False),
]


def normal(rng, shape, is_complex):
    parts = rng.standard_normal((*shape, 2))
    return parts @ [1, 1j] / np.sqrt(2) if is_complex else parts[..., 0]


def random_model(rng, sizes, noise):
    """Its taps have an energy of 1, so its units are the kernels'."""
    symbols, periods, lags, slots, rank, span, first_tap, is_complex = sizes
    taps = normal(rng, (span, slots, rank), is_complex) * 0.7 ** np.arange(span)[:, None, None]
    taps = (taps / np.linalg.norm(taps)).astype(np.complex64 if is_complex else np.float32)
    return TapModel(symbols, periods, lags, taps, first_tap, 0.2 * is_complex, 0.1, noise)


def random_blocks(rng, model, count):
    """Noisy blocks with uneven discounts, and their polarities."""
    polarities = rng.choice([-1.0, 1.0], (count, model.symbols + 1))
    z = []
    for word in polarities:
        y = plain.waveforms(model, model.taps, word)
        y += np.sqrt(model.noise / y.shape[2]) * normal(rng, y.shape, np.iscomplexobj(y))
        z.append(plain.predictions(model, y).ravel().view(float))
    discounts = rng.uniform(0.3, 1, (count, model.periods))
    return Blocks(np.array(z, np.float32), discounts.astype(np.float32)), polarities


@pytest.mark.parametrize("sizes", SIZES)
def test_the_misfit_is_the_cost_over_what_noise_leaves(sizes):
    rng = np.random.default_rng(0)
    model = random_model(rng, sizes, 0.02)
    blocks, polarities = random_blocks(rng, model, 3)
    polarities[0, -1] *= -1
    found = model.measure(blocks, polarities)
    for k, (z, discounts, word) in enumerate(zip(*blocks, polarities, strict=True)):
        cost = plain.cost(model, z, discounts, word)
        expected, signal = plain.expected_cost(model, discounts, word, model.noise)
        misfit = (cost + 0.003 * signal) / (expected + 0.003 * signal)
        assert found.misfits[k] == pytest.approx(misfit, rel=1e-3)
        left = plain.expected_cost(model, discounts, word, found.noises[k])[0]
        assert left == pytest.approx(cost, rel=1e-3)
        predicted = plain.cost(model, np.zeros_like(z), discounts, word)
        assert found.signals[k] == pytest.approx(predicted * len(z) / cost, rel=1e-3)


@pytest.mark.parametrize("sizes", SIZES[2:])
def test_right_words_have_a_misfit_of_one(sizes):
    rng = np.random.default_rng(1)
    model = random_model(rng, sizes, 0.05)
    blocks, polarities = random_blocks(rng, model, 100)
    assert model.measure(blocks, polarities).misfits.mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sizes", SIZES)
def test_an_estimate_is_a_newton_step_of_the_plain_cost(sizes):
    rng = np.random.default_rng(2)
    model = random_model(rng, sizes, 0.01)
    blocks, _ = random_blocks(rng, model, 1)
    # The sign rule makes its estimates at the polarities that it returns.
    found = decide(model, blocks, method="sdp-sign")
    word, z, discounts = found.means[0].astype(float), blocks.z[0], blocks.discounts[0]
    descents = [
        (
            plain.cost(model, z, discounts, word - step)
            - plain.cost(model, z, discounts, word + step)
        )
        / 4e-4
        for step in 1e-4 * np.eye(len(word))
    ]
    curvatures = plain.curvatures(model, discounts, word)
    np.testing.assert_allclose(found.precisions[0], curvatures, rtol=1e-3, atol=1e-5)
    steps = (found.estimates[0] - word) * found.precisions[0]
    np.testing.assert_allclose(steps, descents, atol=1e-4 * curvatures.max())


@pytest.mark.parametrize("sizes", SIZES[2:])
def test_a_word_that_starts_wrong_ends_no_worse_than_the_one_sent(sizes):
    rng = np.random.default_rng(3)
    model = random_model(rng, sizes, 0.002)
    blocks, polarities = random_blocks(rng, model, 20)
    start = polarities.copy()
    start[:, model.symbols // 2 :] *= -1

    def worse_words(max_solves):
        words = np.sign(decide(model, blocks, start, max_solves=max_solves).means)
        rows = zip(*blocks, words, polarities, strict=True)
        costs = [[plain.cost(model, z, d, word) for word in pair] for z, d, *pair in rows]
        return sum(found > 1.001 * sent for found, sent in costs)

    assert worse_words(4) == 0 < worse_words(0)


def fitted(model, blocks, polarities, steps):
    taps, offset = _kernels.fit_taps(model.compiled, *blocks, polarities, steps, 0)
    return taps.view(model.taps.dtype), offset


def total_cost(model, blocks, polarities, taps, offset):
    turned = dataclasses.replace(model, carrier_offset=offset)
    rows = zip(*blocks, polarities, strict=True)
    return sum(plain.cost(turned, z, discounts, word, taps) for z, discounts, word in rows)


def disturbed(rng, model):
    taps = model.taps + 0.05 * normal(rng, model.taps.shape, np.iscomplexobj(model.taps))
    taps = (taps / np.linalg.norm(taps)).astype(model.taps.dtype)
    return dataclasses.replace(model, taps=taps, carrier_offset=0.9 * model.carrier_offset)


@pytest.mark.parametrize("sizes", [(9, 13, 3, 1, 2, 3, 0, False), (9, 11, 2, 2, 1, 2, 0, True)])
def test_the_fit_reaches_the_minimum_that_scipy_finds(sizes):
    rng = np.random.default_rng(4)
    true = random_model(rng, sizes, 0.02)
    blocks, polarities = random_blocks(rng, true, 5)
    start = disturbed(rng, true)

    def cost(values):
        taps = values[1:].view(complex if sizes[-1] else float).reshape(start.taps.shape)
        return total_cost(start, blocks, polarities, taps, values[0] * sizes[-1])

    first = np.r_[start.carrier_offset, start.taps.view(np.float32).ravel()].astype(float)
    lowest = scipy.optimize.minimize(cost, first, tol=1e-3).fun
    found = total_cost(start, blocks, polarities, *fitted(start, blocks, polarities, 30))
    assert 0.999 * lowest < found < 1.01 * lowest < 0.9 * cost(first)


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize("sizes", [each for each in SIZES[1:] if each[6] == 0])
def test_no_step_of_the_fit_raises_the_cost(sizes, is_periodic):
    rng = np.random.default_rng(5)
    true = random_model(rng, sizes, 0.01)
    blocks, polarities = random_blocks(rng, true, 2)
    if is_periodic:
        polarities[:] = 1
    start = disturbed(rng, true)
    fits = (fitted(start, blocks, polarities, steps) for steps in range(6))
    costs = [total_cost(start, blocks, polarities, *fit) for fit in fits]
    assert (np.diff(costs) < 1e-4 * costs[0]).all() and costs[-1] < costs[0]


@pytest.mark.parametrize("sizes", SIZES)
def test_the_discounts(sizes):
    rng = np.random.default_rng(6)
    model = random_model(rng, sizes, 0.1)
    products = plain.products_of(model, random_blocks(rng, model, 1)[0].z)
    usual = np.square(np.abs(products)).sum() / model.periods
    gains = np.where(rng.random(model.periods) < 0.15, 30.0, 1.0)
    products = products * (gains[:, None] * (plain.later(gains - 1, model.lags) + 1))[:, :, None]
    products += 1e-3
    z = products.ravel().view(float)[None]
    found = _kernels.discount_bursts(model.shape, z, usual)
    np.testing.assert_allclose(found[0], plain.burst_discounts(products, 2 * usual), rtol=1e-3)


def test_hits_are_judged_against_their_block():
    discounts = np.ones((3, 11), np.float32) * np.float32([[1], [0.05], [1e-4]])
    discounts[:, 4] *= 0.05
    expected = [np.arange(11) == 4, np.arange(11) == 4, np.ones(11, bool)]
    np.testing.assert_array_equal(_kernels.erased_periods(discounts), expected)


@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 3, 5), (33, 2, 4)])
@pytest.mark.parametrize("error", [1e-4, 0.3, 100])
def test_denoised_taps(shape, error):
    rng = np.random.default_rng(7)
    taps = (rng.standard_normal(shape) * rng.random((shape[0], 1, 1)) ** 4).astype(np.float32)
    found, expected = _kernels.denoise_taps(taps, error), plain.denoised(taps, error)
    np.testing.assert_allclose(found[0], expected[0], rtol=1e-3)
    assert found[1:] == expected[1:]
