import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.band.model import band_layout

from support import floats, gaussian
from twins import estimator as twin

pytestmark = pytest.mark.kernels

SHAPES = [(1, 1, 1), (7, 3, 5), (5, 2, 16), (10, 11, 19)]


@pytest.mark.parametrize("gain", [1e-25, 1, 1e25])
@pytest.mark.parametrize("shape", SHAPES)
def test_block_energies(shape, gain):
    blocks = floats(gain * np.random.default_rng(0).standard_normal(shape))
    np.testing.assert_allclose(_kernels.block_energies(blocks), twin.block_energies(blocks), 1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_scale_blocks(shape):
    blocks = np.random.default_rng(0).standard_normal(shape, np.float32)
    expected = twin.scale_blocks(blocks, 3, 4)
    energies = _kernels.scale_blocks(blocks, 3, 4, blocks)
    np.testing.assert_allclose(blocks, expected, 1e-6)
    np.testing.assert_allclose(energies, twin.block_energies(expected), 1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_group_moments(shape):
    blocks = np.random.default_rng(0).standard_normal(shape, np.float32)
    settings = (max(1, shape[2] - 2), min(3, shape[0]), 3, 4)
    found = _kernels.group_moments(blocks, *settings)
    np.testing.assert_allclose(found, twin.group_moments(blocks, *settings), atol=1e-4)


@pytest.mark.parametrize(("lines", "groups", "count"), [(1, 1, 1), (5, 3, 17), (12, 31, 70)])
def test_align_groups(lines, groups, count):
    rng = np.random.default_rng(lines)
    spectra = gaussian(rng, [lines, groups], True)
    radians = np.sort(rng.choice([0.25, 0.5, 1.5, 3], lines))
    found = _kernels.align_groups(floats(spectra), radians, -0.7, 0.03, count)
    expected = twin.align_groups(spectra, radians, -0.7 + 0.03 * np.arange(count))
    np.testing.assert_allclose(found, expected, 1e-4)


@pytest.mark.parametrize("drift", [0, 0.0037, -0.11, 0.3])
@pytest.mark.parametrize(
    ("runs", "slots", "block_periods", "spare_periods"),
    [([(1, 1)], 1, 3, 0), ([(3, 2), (1, 1)], 3, 7, 2), ([(5, 1)], 4, 9, -4), ([(2, 2)], 17, 4, 1)],
)
def test_retime_blocks(runs, slots, block_periods, spare_periods, drift):
    rng = np.random.default_rng(slots)
    outputs = slots * sum(lags * parts for lags, parts in runs)
    z = rng.standard_normal((5 * block_periods + spare_periods, outputs), np.float32)
    retiming = (runs, slots, 6.3, drift, rng.standard_normal((7, 6)))
    found = np.full((5, block_periods, outputs), np.nan, np.float32)
    energies = _kernels.retime_blocks(z, *retiming, 2, 9, found)
    retimed = twin.retime(z, *retiming, block_periods, 5 * block_periods)
    expected = twin.scale_blocks(retimed.reshape(found.shape), 2, 9)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    np.testing.assert_allclose(energies, twin.block_energies(expected), 1e-5)


def drifting_examples(rng, layout, symbols, blocks, outputs):
    """Two sets of blocks and their words. The second comes from a channel that has changed."""
    terms = twin.band_terms(layout)
    tied = {term.tie: rng.standard_normal(outputs) * (rng.random() < 0.6) for term in terms}
    for _ in range(2):
        words = rng.choice([-1, 1], (blocks, symbols))
        z = rng.standard_normal((blocks, len(layout), outputs)) * rng.uniform(0.3, 1, outputs)
        for term in terms:
            z[:, term.period] += np.outer(words[:, term.symbols].prod(axis=1), tied[term.tie])
        yield floats(z), words
        tied[0, 0] += 1


@pytest.mark.parametrize(
    ("symbols", "periods", "span", "blocks", "outputs"),
    [(1, 2, 1, 9, 1), (5, 8, 3, 67, 7), (3, 4, 2, 33, 291), (7, 9, 7, 11, 3)],
)
def test_fit_band(symbols, periods, span, blocks, outputs):
    rng = np.random.default_rng(symbols)
    layout = band_layout(symbols, periods, outputs, span)
    model = np.zeros((len(twin.band_terms(layout)), outputs))
    noise = np.zeros((periods, outputs))
    chosen = np.delete(np.arange(blocks + 2), [0, 4])
    examples = drifting_examples(rng, layout, symbols, blocks + 2, outputs)
    # The first is a whole fit, and the second follows the change from it.
    for (z, words), settings in zip(examples, [(5, False, False), (1, True, True)], strict=True):
        compiled = _kernels.BandFitSettings(*settings)
        found = _kernels.fit_band(z, words, chosen, layout, model, noise, compiled)
        expected = twin.fit_band(z[chosen], words[chosen], layout, model, noise, *settings)
        for got, wanted in zip(found, expected, strict=True):
            np.testing.assert_allclose(np.ravel(got), np.ravel(wanted), rtol=2e-3, atol=1e-4)
        model, noise = expected[:2]
