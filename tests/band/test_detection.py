import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import all_distances, predict, random_problem

pytestmark = [pytest.mark.kernels, pytest.mark.usefixtures("simd_path")]


@pytest.mark.parametrize(
    ("symbols", "observations", "band"),
    [(1, 3, None), (3, 40, None), (4, 7, 2), (5, 9, 3), (7, 17, 3), (10, 90, None), (12, 60, 4)],
)
def test_exhaustive_finds_the_nearest_word_and_its_counter_hypotheses(symbols, observations, band):
    forms, _, z = random_problem(np.random.default_rng(symbols), symbols, observations, 37, 4, band)
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z, "exhaustive")
    words, distances = all_distances(forms, z)
    np.testing.assert_array_equal(found.symbols, words[distances.argmin(axis=1)])
    margins = np.transpose(
        [distances[:, d < 0].min(1) - distances[:, d > 0].min(1) for d in words.T]
    )
    scale = np.abs(found.llrs).sum() / np.abs(margins).sum()
    np.testing.assert_allclose(found.llrs, scale * margins, rtol=2e-3, atol=2e-3)


def test_exhaustive_returns_a_whole_word_among_ties():
    forms, sent, z = random_problem(np.random.default_rng(0), 6, 30, 20, 0)
    forms[:, 0], forms[:, :, 0] = 0, 0  # now d and -d look the same
    z = predict(forms, sent)
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z, "exhaustive")
    np.testing.assert_allclose(predict(forms, found.symbols), z, atol=1e-9)


@pytest.mark.parametrize(("observations", "noise"), [(22, 1.5), (120, 5)])
def test_sdp_nearly_always_finds_the_nearest_word(observations, noise):
    forms, sent, z = random_problem(np.random.default_rng(1), 10, observations, 700, noise, 5)
    words, distances = all_distances(forms, z)
    nearest = words[distances.argmin(axis=1)]
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z)
    assert np.sum(nearest != sent) > 30
    assert np.mean((found.symbols != nearest).any(axis=1)) < 0.01


@pytest.mark.parametrize("method", ["sdp", "sdp-sign", "frank-wolfe", "exhaustive"])
def test_a_block_does_not_depend_on_its_neighbours_or_the_scale(method):
    forms, _, z = random_problem(np.random.default_rng(2), 9, 40, 150, 4, 4)
    model = uwb_sdp.VolterraModel(forms)
    whole = uwb_sdp.detect(model, z, method)
    assert (np.sign(whole.llrs) == whole.symbols).all()
    np.testing.assert_array_equal(
        uwb_sdp.detect(model, z[40:43], method).symbols, whole.symbols[40:43]
    )
    np.testing.assert_allclose(uwb_sdp.detect(model, z, method, threads=2).llrs, whole.llrs, 1e-4)
    for scale in (2.0**-80, 2.0**70):
        scaled = uwb_sdp.detect(uwb_sdp.VolterraModel(forms * scale), z * scale, method)
        np.testing.assert_allclose(scaled.llrs, whole.llrs, rtol=1e-4)


@pytest.mark.parametrize("symbols", [33, 128])
def test_long_blocks_without_noise(symbols):
    forms, sent, z = random_problem(np.random.default_rng(3), symbols, 5 * symbols, 9, 0, 4)
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z.astype(np.float32))
    np.testing.assert_array_equal(found.symbols, sent)


@pytest.mark.parametrize("solver", ["frank-wolfe", "low-rank"])
def test_solutions_carry_a_true_certificate(solver):
    forms, _, z = random_problem(np.random.default_rng(4), 6, 25, 19, 4)
    found = uwb_sdp.solve_sdp(uwb_sdp.VolterraModel(forms), z, solver, 3000, 1e-3)
    residual = z - np.einsum("mij,bij->bm", forms, found.U)
    np.testing.assert_allclose(found.objective, (residual**2).sum(axis=1), rtol=1e-9)
    at_identity = ((z - np.trace(forms, axis1=1, axis2=2)) ** 2).sum(axis=1)
    assert (found.objective - found.lower_bound <= 1e-3 * at_identity).all()
    assert found.converged.all() and found.iterations.max() < 3000
    assert (found.lower_bound <= all_distances(forms, z)[1].min(axis=1)).all()
