import dataclasses
import functools

import numpy as np
import pytest
from gnuradio.uwb_sdp import _kernels
from gnuradio.uwb_sdp.band.model import band_layout

from twins import solvers, word_search
from twins.estimator import band_terms
from twins.solvers import BandObjective, Settings

pytestmark = pytest.mark.kernels

# Symbols, outputs a period, the span of a symbol, and the size of the linear terms.
# With many outputs, the kernel works on the Cholesky factor.
SIZES = [(1, 1, 1, 1), (3, 2, 2, 1), (5, 131, 3, 1), (7, 3, 4, 0), (6, 9, 2, 0.3), (17, 1, 3, 1)]
BLOCKS = 11
SOLVERS = {"low_rank": solvers.low_rank, "frank_wolfe": solvers.frank_wolfe}
SIGN_RULE = Settings(4, 40, 1e-4, max_sweeps=2, settling_horizon=6, settling_margin=4)
SDP = Settings(4, 12, roundings=3, settling_horizon=16)
DETECTORS = {
    "exhaustive": (word_search.detect_exhaustively, SDP),
    "quick": (word_search.detect_quickly, SDP),
    "sdp": (word_search.detect_by_sdp, SDP),
    "low_rank": (functools.partial(word_search.detect_by_signs, solvers.low_rank), SIGN_RULE),
    "frank_wolfe": (functools.partial(word_search.detect_by_signs, solvers.frank_wolfe), SIGN_RULE),
}


@functools.cache
def random_band(sizes):
    """The arguments of a problem, and some blocks that range from clean to hopeless."""
    symbols, outputs, span, linear_size = sizes
    rng = np.random.default_rng(symbols)
    layout = band_layout(symbols, symbols + span, outputs, span)
    terms = band_terms(layout)
    term_sizes = [[1, linear_size, 0.6][len(term.symbols)] for term in terms]
    coefficients = rng.standard_normal((len(terms), outputs)) * np.c_[term_sizes]
    words = rng.choice([-1, 1], (BLOCKS, symbols))
    z = rng.standard_normal((BLOCKS, len(layout), outputs))
    z *= np.sqrt(outputs) * np.geomspace(0.1, 3, BLOCKS)[:, None, None]
    for term, values in zip(terms, coefficients, strict=True):
        z[:, term.period] += np.outer(words[:, term.symbols].prod(axis=1), values)
    weights = rng.uniform(0.5, 2, z[0].size)
    return (symbols, layout, coefficients.ravel(), weights), z.reshape(BLOCKS, -1)


def objectives(sizes, exact=False):
    band, z = random_band(sizes)
    problem = solvers.Problem(*band, exact)
    return [BandObjective(problem, block) for block in z]


def compiled(method, settings):
    return _kernels.SolverSettings(getattr(_kernels.Method, method), **dataclasses.asdict(settings))


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("low_rank", Settings(4, 0)),
        ("low_rank", Settings(8, 9, tolerance=0.03)),
        ("frank_wolfe", Settings(4, 6, tolerance=0.03, max_sweeps=5)),
        ("frank_wolfe", Settings(8, 3, max_sweeps=2, line_search=False)),
    ],
)
@pytest.mark.parametrize("sizes", SIZES[1:])
def test_solve(sizes, method, settings):
    band, z = random_band(sizes)
    problem = _kernels.ExactProblem(*band)
    found = zip(*problem.solve(z, compiled(method, settings)), objectives(sizes, True), strict=True)
    for matrix, certificate, cost, iterations, objective in found:
        solution = SOLVERS[method](objective, settings)
        expected = objective.certificate(solution.matrix, solution.v @ solution.v.T)
        assert problem.scale == pytest.approx(objective.problem.scale)
        assert iterations == solution.iterations
        np.testing.assert_allclose(matrix, solution.matrix, atol=1e-3)
        np.testing.assert_allclose(certificate, expected, atol=1e-3 * np.abs(expected).max())
        assert cost == pytest.approx(objective.cost(solution.matrix), rel=1e-3)


@functools.cache
def twin_decisions(sizes, method):
    detector, settings = DETECTORS[method]
    return [detector(objective, settings) for objective in objectives(sizes)]


@pytest.mark.parametrize("method", DETECTORS)
@pytest.mark.parametrize("sizes", SIZES)
def test_detect_bands(sizes, method):
    if method == "exhaustive" and sizes[0] > 10:
        sizes = (9, *sizes[1:])
    band, z = random_band(sizes)
    sections = [(_kernels.Problem(*band), part) for part in np.split(z.astype(np.float32), [1])]
    found = _kernels.detect_bands(sections, compiled(method, DETECTORS[method][1]))
    differing = []
    for block, (symbols, margins, *effort) in enumerate(twin_decisions(sizes, method)):
        got_symbols, got_margins, *got_effort = (each[block] for each in found)
        # Without linear terms, a word and its opposite are as good as each other.
        sign = got_symbols[0] * symbols[0] if sizes[-1] == 0 else 1
        is_same = np.array_equal(sign * got_symbols, symbols) and got_effort == effort
        if not (is_same and np.allclose(sign * got_margins, margins, 1e-3, 1e-2)):
            differing.append(block)
    # In float32, a close call may go the other way.
    assert len(differing) <= (method != "exhaustive"), differing


@pytest.mark.parametrize("overfit", [0, 0.5])
@pytest.mark.parametrize("sizes", SIZES)
def test_decision_noise(sizes, overfit):
    band, z = random_band(sizes)
    margins = np.array([decided[1] for decided in twin_decisions(sizes, "sdp")])
    found = _kernels.Problem(*band).decision_noise(z, margins, overfit)
    expected = word_search.decision_noise(objectives(sizes), margins, overfit)
    assert found == pytest.approx(expected, rel=1e-3)


def test_the_sizes_reach_both_forms_of_the_problem_and_every_stage_of_the_search():
    problems = [objectives(sizes)[0].problem for sizes in SIZES]
    assert {problem.uses_cholesky for problem in problems} == {False, True}
    assert any(word_search.weak_groups(problem) for problem in problems)
    assert any(any(word_search.partners(problem)) for problem in problems)
    assert {each[3] for sizes in SIZES for each in twin_decisions(sizes, "quick")} == {False, True}
