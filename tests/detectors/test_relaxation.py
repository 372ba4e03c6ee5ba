import numpy as np
import pytest
from gnuradio import uwb_sdp

from support import predict, random_problem

cp = pytest.importorskip("cvxpy", reason="ctest may run on a Python without it")


def minimise(objective, size):
    matrix = cp.Variable((size, size), PSD=True)
    problem = cp.Problem(cp.Minimize(objective(matrix)), [cp.diag(matrix) == 1])
    return problem.solve(solver="CLARABEL"), matrix.value


def optimum(forms, z):
    flat = forms.reshape(len(forms), -1)
    return minimise(lambda u: cp.sum_squares(z - flat @ cp.vec(u, order="C")), forms.shape[1])[0]


def uwb_problem(rng, front_end):
    link = uwb_sdp.link_config(front_end=front_end, window_phase=0, guard_symbols=8)
    taps, first = uwb_sdp.channel_taps(link, uwb_sdp.draw_channel("CM1", rng))
    forms = uwb_sdp.known_model(link, taps, start=first - 10).forms
    clean = predict(forms, rng.choice([-1, 1], (3, 10)))
    return forms, clean + 0.4 * clean.std() * rng.standard_normal(clean.shape)


@pytest.fixture(scope="module", params=range(6))
def problem(request):
    rng = np.random.default_rng(request.param)
    if request.param < 3:
        forms, z = uwb_problem(rng, ("single", "single", "bank")[request.param])
    else:
        sizes = [(4, 20, 3, 5.0), (8, 12, 3, 4.0), (20, 50, 3, 1.5, 4)][request.param - 3]
        forms, _, z = random_problem(rng, *sizes)
    at_identity = ((z - np.trace(forms, axis1=1, axis2=2)) ** 2).sum(axis=1)
    return forms, z, np.array([optimum(forms, row) for row in z]), at_identity


@pytest.mark.parametrize(
    ("solver", "step", "accuracy"),
    [
        ("low-rank", "line-search", 1e-6),
        ("frank-wolfe", "line-search", 1e-4),
        ("frank-wolfe", "2/(k+2)", 1e-4),
    ],
)
def test_reaches_the_optimum_of_clarabel(problem, solver, step, accuracy):
    forms, z, best, at_identity = problem
    found = uwb_sdp.solve_sdp(uwb_sdp.VolterraModel(forms), z, solver, 5000, accuracy, step=step)
    assert (np.abs(found.objective - best) <= (accuracy + 1e-7) * at_identity).all()


@pytest.mark.parametrize("solver", ["frank-wolfe", "low-rank"])
@pytest.mark.parametrize("iterations", [0, 1, 2, 7, 50, 1000])
def test_every_iterate_is_feasible_and_bounded(problem, solver, iterations):
    forms, z, best, at_identity = problem
    found = uwb_sdp.solve_sdp(uwb_sdp.VolterraModel(forms), z, solver, iterations, 0)
    assert (found.iterations == iterations).all()
    np.testing.assert_allclose(np.diagonal(found.U, axis1=1, axis2=2), 1, atol=1e-12)
    np.testing.assert_array_equal(found.U, found.U.swapaxes(1, 2))
    assert np.linalg.eigvalsh(found.U).min() > -1e-12
    assert (found.lower_bound <= best + 1e-7 * at_identity).all()
    assert (found.objective >= best - 1e-7 * at_identity).all()


def test_the_first_step_and_the_dual_function_are_the_papers(problem):
    """At X = 0, w is f plus the least <grad f, S>, and a full step lands on that S."""
    forms, z, _, at_identity = problem
    model = uwb_sdp.VolterraModel(forms)
    gradient = -2 * np.einsum("m,mij->ij", z[0] - np.trace(forms, axis1=1, axis2=2), forms)
    np.fill_diagonal(gradient, 0)
    least, _ = minimise(lambda s: cp.sum(cp.multiply(gradient, s)), len(gradient))
    start = uwb_sdp.solve_sdp(model, z[:1], max_iterations=0)
    assert start.lower_bound[0] - at_identity[0] == pytest.approx(least, rel=0.03)
    step = uwb_sdp.solve_sdp(model, z[:1], max_iterations=1, step="2/(k+2)")
    assert np.sum(gradient * step.U[0]) == pytest.approx(least, rel=0.01)


def test_tolerance_does_not_depend_on_scale(problem):
    forms, z, *_ = problem
    results = [uwb_sdp.solve_sdp(uwb_sdp.VolterraModel(forms * s), z * s) for s in (1, 2.0**-40)]
    np.testing.assert_array_equal(results[0].iterations, results[1].iterations)
    np.testing.assert_allclose(results[0].U, results[1].U, atol=1e-9)
