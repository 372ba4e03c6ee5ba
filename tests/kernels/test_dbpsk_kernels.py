import dataclasses
import functools

import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.dbpsk import detector
from gnuradio.uwb_sdp.dbpsk.frame import MAX_SOLVES
from gnuradio.uwb_sdp.dbpsk.model import Blocks, TapModel

from support import gaussian
from twins import dbpsk as twin
from twins import dbpsk_detector, dbpsk_llrs

pytestmark = pytest.mark.kernels

# Symbols, periods, lags, slots, rank, taps, the first tap, and whether they are complex.
SIZES = [
    (1, 3, 1, 1, 1, 1, 0, False),
    (6, 13, 3, 3, 5, 6, -2, False),
    (16, 23, 5, 1, 3, 7, 0, True),
    (33, 53, 17, 2, 1, 9, 5, True),
    (47, 65, 2, 5, 2, 18, 0, False),
]
# A sum of some hundred products in float32 is off by about this share.
ROUNDING = 1e-6
ROUNDING_TRIALS = 30


def random_model(rng, sizes, noise):
    """Its taps have an energy of 1, so its units are the kernels'."""
    symbols, periods, lags, slots, rank, span, first_tap, is_complex = sizes
    taps = gaussian(rng, (span, slots, rank), is_complex) * 0.7 ** np.arange(span)[:, None, None]
    taps = (taps / np.linalg.norm(taps)).astype(np.complex64 if is_complex else np.float32)
    return TapModel(symbols, periods, lags, taps, first_tap, 0.2 * is_complex, 0.1, noise)


def random_blocks(rng, model, count, polarities=None):
    """Noisy blocks with uneven discounts, and their polarities."""
    if polarities is None:
        polarities = rng.choice([-1.0, 1.0], (count, model.symbols + 1))
    z = []
    for word in polarities:
        y = twin.waveforms(model, model.taps, word)
        y += np.sqrt(model.noise / y.shape[2]) * gaussian(rng, y.shape, np.iscomplexobj(y))
        z.append(twin.predictions(model, y, model.carrier_offset).ravel().view(float))
    discounts = rng.uniform(0.3, 1, (count, model.periods))
    return Blocks(np.array(z, np.float32), discounts.astype(np.float32)), polarities


def decide(model, blocks, **options):
    """The blocks go in as two sections, whose results must follow each other."""
    return detector.decide(blocks, [(model, slice(0, 2)), (model, slice(2, None))], **options)


def twin_blocks(model, blocks):
    return [twin.Block(model, z, discounts) for z, discounts in zip(*blocks, strict=True)]


@pytest.mark.parametrize("sizes", SIZES)
def test_measure_words(sizes):
    rng = np.random.default_rng(0)
    model = random_model(rng, sizes, 0.02)
    blocks, polarities = random_blocks(rng, model, 3)
    polarities[0, model.symbols // 2] *= -1
    blocks.discounts[1, -1] = 1e-3
    found = _kernels.measure_words(model.compiled, *blocks, polarities)
    expected = list(map(twin.measure_word, twin_blocks(model, blocks), polarities))
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("sizes", SIZES[2:])
def test_right_words_have_a_misfit_of_one(sizes):
    rng = np.random.default_rng(1)
    model = random_model(rng, sizes, 0.05)
    blocks, polarities = random_blocks(rng, model, 100)
    assert model.measure(blocks, polarities).misfits.mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("sizes", SIZES[1:3])
def test_the_twins_descent_is_that_of_its_cost(sizes):
    rng = np.random.default_rng(2)
    model = random_model(rng, sizes, 0.01)
    (block,) = twin_blocks(model, random_blocks(rng, model, 1)[0])
    v, direction = rng.standard_normal((2, model.symbols + 1, 3))
    fall = block.cost(v - 1e-5 * direction) - block.cost(v + 1e-5 * direction)
    assert np.sum(block.cost_and_descent(v)[1] * direction) == pytest.approx(fall / 4e-5, rel=1e-5)


@pytest.mark.parametrize("sizes", SIZES)
def test_cancel_interference(sizes):
    rng = np.random.default_rng(3)
    model = random_model(rng, sizes, 0.02)
    blocks, polarities = random_blocks(rng, model, 3)
    means = polarities * rng.uniform(-0.3, 1, polarities.shape)
    sections = [(model.compiled, *blocks.between(*ends)) for ends in ((0, 1), (1, 3))]
    estimates, precisions = _kernels.cancel_interference(sections, means)
    expected = list(map(dbpsk_detector.estimated, twin_blocks(model, blocks), means))
    np.testing.assert_allclose(estimates, [e.estimates for e in expected], rtol=2e-3, atol=1e-3)
    np.testing.assert_allclose(precisions, [e.precisions for e in expected], rtol=1e-3, atol=1e-5)


def echo_and_gaps(rng):
    """A model whose echo nearly cancels runs of equal pulses, and blocks that have such a run."""
    taps = np.float32([np.cos(0.72), -np.sin(0.72)]).reshape(2, 1, 1)
    model = TapModel(21, 25, 3, taps, 0, 0.0, 0.1, 0.003)
    polarities = rng.choice([-1.0, 1.0], (5, 22))
    polarities[:, 8:15] = 1
    return model, *random_blocks(rng, model, 5, polarities)


@functools.cache
def detection_case(sizes, mode):
    """A model, its blocks, and the arguments of `decide`."""
    rng = np.random.default_rng(8)
    if sizes == "gaps":
        model, blocks, polarities = echo_and_gaps(rng)
    else:
        model = random_model(rng, sizes, 0.1 if mode == "first" else 0.01)
        blocks, polarities = random_blocks(rng, model, 5)
    if mode == "glitch":
        # No word explains these blocks, so they get one solve of the SDP after another.
        by_period = blocks.z.reshape(len(blocks.z), model.periods, -1)
        by_period[:, model.periods // 3 :][:, :3] *= -1
    polarities[:, model.symbols // 2 :] *= -1
    arguments = {
        "sign rule": {"method": _kernels.DbpskMethod.sdp_sign},
        "wrong start": {"start": polarities},
        "tracking": {"has_lenient_check": True, "max_solves": 1},
    }
    return model, blocks, arguments.get(mode, {})


@functools.cache
def twins_result(sizes, mode, block, trial=0):
    """The members of `Decisions` for one block. Each trial but 0 disturbs z by a rounding error."""
    model, blocks, arguments = detection_case(sizes, mode)
    errors = np.random.default_rng(trial).standard_normal(model.observations) * (trial > 0)
    given = twin.Block(model, blocks.z[block] * (1 + ROUNDING * errors), blocks.discounts[block])
    if mode == "sign rule":
        best, steps = dbpsk_detector.detect_by_signs(given)
    else:
        best, steps = dbpsk_detector.detect(
            given,
            arguments.get("max_solves", MAX_SOLVES),
            arguments.get("has_lenient_check", False),
            arguments["start"][block] if "start" in arguments else None,
        )
    residual = best.residual
    return *best.word[:3], best.counter_costs, residual.misfit(), residual.unexplained(), steps


def is_the_twins(result, sizes, mode, block):
    """Whether the twin gives this result, or does so once z is off by a rounding error.

    The kernel works in float32, so where the twin only just takes one way, it may take the other.
    """
    twins = (twins_result(sizes, mode, block, trial) for trial in range(ROUNDING_TRIALS))
    is_close = functools.partial(np.allclose, rtol=5e-3, atol=2e-3)
    return any(all(map(is_close, result, expected)) for expected in twins)


@pytest.mark.parametrize("mode", ["first", "glitch", "wrong start", "tracking", "sign rule"])
@pytest.mark.parametrize("sizes", [*SIZES, "gaps"])
def test_detect_dbpsk(sizes, mode):
    model, blocks, arguments = detection_case(sizes, mode)
    found = decide(model, blocks, **arguments)
    for block, result in enumerate(zip(*found, strict=True)):
        assert is_the_twins(result, sizes, mode, block), block


def test_one_wrong_polarity_does_not_pass_for_a_close_call():
    means, *rest = twins_result(SIZES[1], "first", 0)
    assert is_the_twins((means, *rest), SIZES[1], "first", 0)
    assert not is_the_twins((np.r_[means[:-1], -means[-1]], *rest), SIZES[1], "first", 0)


@pytest.mark.parametrize("sizes", SIZES[2:])
def test_a_word_that_starts_wrong_ends_no_worse_than_the_one_sent(sizes):
    rng = np.random.default_rng(3)
    model = random_model(rng, sizes, 0.002)
    blocks, polarities = random_blocks(rng, model, 20)
    start = polarities.copy()
    start[:, model.symbols // 2 :] *= -1
    twins = twin_blocks(model, blocks)

    def worse_words(max_solves):
        words = np.sign(decide(model, blocks, start=start, max_solves=max_solves).means)
        rows = zip(twins, words, polarities, strict=True)
        return sum(block.cost(found) > 1.001 * block.cost(sent) for block, found, sent in rows)

    assert worse_words(4) == 0 < worse_words(0)


def soft_words(pulses, noise):
    """Means, estimates and precisions. One block fits badly, and some means are wrong."""
    rng = np.random.default_rng(pulses)
    sent = rng.choice([-1.0, 1.0], (7, pulses))
    precisions = rng.uniform(5, 15, sent.shape)
    estimates = 0.9 * sent + noise * rng.standard_normal(sent.shape) * np.sqrt(10 / precisions)
    estimates[2] *= rng.random(pulses)
    means = np.tanh(estimates + 0.2 * rng.standard_normal(sent.shape))
    return means, estimates, precisions


LLR_CASES = [(2, 0.3, 64), (3, 0.6, 2), (37, 0.02, 4), (37, 0.5, 7), (130, 0.3, 32)]


@pytest.mark.parametrize(("pulses", "noise", "outputs"), LLR_CASES)
def test_polarity_llrs(pulses, noise, outputs):
    given = *soft_words(pulses, noise), outputs
    expected, _ = dbpsk_llrs.calibrated(*given)
    np.testing.assert_allclose(_kernels.polarity_llrs(*given), expected, rtol=5e-3)


@pytest.mark.parametrize(("pulses", "noise", "outputs"), LLR_CASES)
def test_symbol_llrs(pulses, noise, outputs):
    rng = np.random.default_rng(0)
    counter_costs = rng.choice([np.inf, np.inf, 3, 20], (7, pulses - 1))
    given = *soft_words(pulses, noise), outputs, counter_costs, np.resize([np.inf, np.inf, 2], 7)
    symbols, llrs = _kernels.symbol_llrs(*given)
    expected = dbpsk_llrs.symbol_llrs(*given)
    np.testing.assert_array_equal(symbols, expected[0])
    np.testing.assert_allclose(llrs, expected[1], rtol=1e-2, atol=1e-5)


def fitted(model, blocks, polarities, steps):
    taps, offset = _kernels.fit_taps(model.compiled, *blocks, polarities, steps, 0)
    return taps.view(model.taps.dtype), offset


def disturbed(rng, model):
    taps = model.taps + 0.05 * gaussian(rng, model.taps.shape, np.iscomplexobj(model.taps))
    taps = (taps / np.linalg.norm(taps)).astype(model.taps.dtype)
    return dataclasses.replace(model, taps=taps, carrier_offset=0.9 * model.carrier_offset)


@functools.cache
def fitting_case(sizes):
    """A model to start from, its training blocks and their polarities, and the twin's fit."""
    rng = np.random.default_rng(4)
    true = random_model(rng, sizes, 0.02)
    blocks, polarities = random_blocks(rng, true, 5)
    start = disturbed(rng, true)
    return start, blocks, polarities, twin.fit_taps(twin_blocks(start, blocks), polarities)


@pytest.mark.parametrize("sizes", [(9, 13, 3, 1, 2, 3, 0, False), (9, 11, 2, 2, 1, 2, 0, True)])
def test_fit_taps(sizes):
    """Rotating the taps changes no product, so it is the costs that are compared."""
    start, blocks, polarities, expected = fitting_case(sizes)
    cost = functools.partial(twin.training_cost, twin_blocks(start, blocks), polarities)
    found = fitted(start, blocks, polarities, 30)
    assert 0.999 < cost(*found) / cost(*expected) < 1.01
    assert cost(*found) < 0.9 * cost(start.taps, start.carrier_offset)


@pytest.mark.parametrize("is_periodic", [False, True])
@pytest.mark.parametrize("sizes", [each for each in SIZES[1:] if each[6] == 0])
def test_no_step_of_the_fit_raises_the_cost(sizes, is_periodic):
    rng = np.random.default_rng(5)
    true = random_model(rng, sizes, 0.01)
    blocks, polarities = random_blocks(rng, true, 2)
    if is_periodic:
        polarities[:] = 1
    start = disturbed(rng, true)
    cost = functools.partial(twin.training_cost, twin_blocks(start, blocks), polarities)
    fits = (fitted(start, blocks, polarities, steps) for steps in range(6))
    costs = [cost(*fit) for fit in fits]
    assert (np.diff(costs) < 1e-4 * costs[0]).all() and costs[-1] < costs[0]


@pytest.mark.parametrize("sizes", SIZES)
def test_discount_bursts(sizes):
    rng = np.random.default_rng(6)
    model = random_model(rng, sizes, 0.1)
    products = twin.products_of(model, random_blocks(rng, model, 1)[0].z)
    usual = np.square(np.abs(products)).sum() / model.periods
    gains = np.where(rng.random(model.periods) < 0.15, 30.0, 1.0)
    products = products * (gains[:, None] * (twin.later(gains - 1, model.lags) + 1))[:, :, None]
    products += 1e-3
    z = products.ravel().view(float)[None]
    found = _kernels.discount_bursts(model.shape, z, usual)
    np.testing.assert_allclose(found[0], twin.burst_discounts(products, usual), rtol=1e-3)


@pytest.mark.parametrize("periods", [1, 2, 11, 34])
def test_erased_periods(periods):
    rng = np.random.default_rng(periods)
    discounts = (rng.random((30, periods)) ** 2 * np.geomspace(1e-4, 1, 30)[:, None]).astype(
        np.float32
    )
    found = _kernels.erased_periods(discounts)
    np.testing.assert_array_equal(found, list(map(twin.erased_periods, discounts)))
    assert found[0].all() and not found[-1].all()


def test_erasures_are_judged_against_their_block():
    discounts = np.ones((3, 11), np.float32) * np.float32([[1], [0.05], [1e-4]])
    discounts[:, 4] *= 0.05
    expected = [np.arange(11) == 4, np.arange(11) == 4, np.ones(11, bool)]
    np.testing.assert_array_equal(_kernels.erased_periods(discounts), expected)


@pytest.mark.parametrize("gain", [1e-25, 1, 1e25])
@pytest.mark.parametrize("sizes", SIZES)
def test_block_levels(sizes, gain):
    rng = np.random.default_rng(9)
    model = random_model(rng, sizes, 0.02)
    z = np.float32(gain) * random_blocks(rng, model, 3)[0].z
    np.testing.assert_allclose(
        _kernels.block_levels(model.shape, z), twin.block_levels(model, z), rtol=1e-5
    )


@pytest.mark.parametrize("count", [1, 4, 7])
@pytest.mark.parametrize("sizes", SIZES)
def test_usual_energy(sizes, count):
    rng = np.random.default_rng(10)
    model = random_model(rng, sizes, 0.02)
    z = random_blocks(rng, model, count)[0].z
    # A median passes over one bad block.
    z[count // 2 :][1:2] = np.nan
    assert _kernels.usual_energy(model.shape, z) == pytest.approx(twin.usual_energy(model, z), 1e-5)
