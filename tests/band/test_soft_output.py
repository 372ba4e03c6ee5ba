import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import predict, random_problem


def test_llrs_match_the_closed_form_without_interference():
    rng = np.random.default_rng(0)
    forms = np.zeros((6, 7, 7))
    forms[range(6), 0, range(1, 7)] = 1
    z = rng.choice([-1, 1], (4000, 6)) + 0.5 * rng.standard_normal((4000, 6))
    for method in ("sdp", "exhaustive", "sdp-sign"):
        llrs = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z, method).llrs
        np.testing.assert_allclose(llrs, 2 * z / 0.25, rtol=0.1, atol=1e-3)


@pytest.mark.parametrize("observations", [12, 90])
def test_linear_is_the_wiener_filter(observations):
    forms, _, z = random_problem(np.random.default_rng(1), 6, observations, 50, 2)
    both = forms + forms.swapaxes(1, 2)
    terms = both[(slice(None), *np.triu_indices(7, 1))]
    filters = np.linalg.solve(terms @ terms.T + 4 * np.eye(observations), terms[:, :6])
    expected = (z - np.trace(forms, axis1=1, axis2=2)) @ filters
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms, np.full(observations, 4.0)), z, "linear")
    gains = (filters * terms[:, :6]).sum(axis=0)
    np.testing.assert_allclose(found.llrs, 2 * expected / (1 - gains), rtol=1e-4)


def test_threshold_is_the_sign_of_z():
    forms, _, z = random_problem(np.random.default_rng(2), 6, 9, 50, 2)
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z, "threshold")
    np.testing.assert_array_equal(found.symbols, np.sign(z[:, :6]))


def test_known_noise_weights_the_observations():
    rng = np.random.default_rng(3)
    forms, sent, _ = random_problem(rng, 6, 40, 500, 0)
    deviation = np.tile([1.0, 30.0], 20)
    z = predict(forms, sent) + deviation * rng.standard_normal((500, 40))
    assert np.mean(uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z).symbols != sent) > 0.1
    assert (uwb_sdp.detect(uwb_sdp.VolterraModel(forms, deviation**2), z).symbols == sent).all()


def test_no_llr_of_a_long_block_overlooks_a_pair_of_flips():
    forms, _, z = random_problem(np.random.default_rng(5), 48, 52, 200, noise=3, band=4)
    found = uwb_sdp.detect(uwb_sdp.VolterraModel(forms), z)

    def distance(words):
        return ((z - predict(forms, words)) ** 2).sum(axis=1)

    def rise(first, end):
        other = found.symbols.copy()
        other[:, first:end] *= -1
        return distance(other) - distance(found.symbols)

    rises = np.array([np.minimum(rise(n, n + 1), rise(n, n + 2)) for n in range(48)]).T
    # LLRs are margins times one scale, which shows where one of these words is the nearest.
    ratios = np.abs(found.llrs) / np.maximum(rises, 1)
    assert np.mean(ratios > 1.01 * np.quantile(ratios, 0.9)) < 1e-3


def chain_problem(links, rng):
    """Observations of x[i] x[j] alone, for each (i, j, size)."""
    forms = np.zeros((3 * len(links), 9, 9))
    for k, (i, j, size) in enumerate(links * 3):
        forms[k, i, j] = size
    sent = rng.choice([-1, 1], (300, 8))
    z = predict(forms, sent) + 0.2 * rng.standard_normal((300, len(forms)))
    return uwb_sdp.VolterraModel(forms), sent, z


@pytest.mark.parametrize(
    "method", ["sdp", "sdp-sign", "frank-wolfe", "exhaustive", "linear", "threshold"]
)
@pytest.mark.parametrize("anchored", [0, 3])
def test_signs_that_cannot_be_known_get_no_weight(method, anchored):
    links = [(n, n + 1, 1) for n in range(8) if n != anchored]
    model, sent, z = chain_problem(links, np.random.default_rng(4))
    found = uwb_sdp.detect(model, z, method)
    assert np.abs(found.llrs[:, anchored:]).max() < 0.01
    assert method == "linear" or 0.3 < np.mean(found.symbols > 0) < 0.7
    if method in ("sdp", "exhaustive"):
        right = found.symbols * sent
        assert (right[:, :anchored] == 1).all() and (right[:, anchored:] == right[:, -1:]).all()


def test_a_weak_link_to_the_reference_bounds_every_llr():
    links = [(0, 1, 0.1), *((n, n + 1, 1) for n in range(1, 8))]
    model, _, z = chain_problem(links, np.random.default_rng(5))
    ours, exact = (uwb_sdp.detect(model, z, method).llrs for method in ("sdp", "exhaustive"))
    np.testing.assert_allclose(ours, exact, rtol=0.05, atol=0.05)
