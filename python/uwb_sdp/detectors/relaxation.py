# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's semidefinite programme, solved with a certificate."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, checks
from ..volterra.model import VolterraModel, band_of, checked_observations

SOLVERS = {"frank-wolfe": _kernels.Method.frank_wolfe, "low-rank": _kernels.Method.low_rank}
STEP_RULES = ("line-search", "2/(k+2)")


@dataclasses.dataclass(frozen=True, eq=False)
class SdpSolution:
    """The solutions of some blocks. Each optimum lies between `lower_bound` and `objective`.

    Attributes:
        U: (blocks, N_b + 1, N_b + 1), each positive semidefinite with a diagonal of ones.
        objective: (blocks,). f(U), in the square of z's units.
        lower_bound: (blocks,). The dual function's value, in the same units.
        iterations: (blocks,). The solver's steps.
        converged: (blocks,). Whether the gap between the two is within the tolerance.
    """

    U: np.ndarray
    objective: np.ndarray
    lower_bound: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray


def _vertex_rank(symbols: int) -> int:
    """A rank at which any linear objective over the feasible set has an optimum (Pataki)."""
    return math.ceil(math.sqrt(2 * (symbols + 1)))


def solve_sdp(
    model: VolterraModel,
    z: ArrayLike,
    solver: str = "frank-wolfe",
    max_iterations: int = 50,
    tolerance: float = 1e-3,
    *,
    step: str = "line-search",
) -> SdpSolution:
    """Minimise f(U) = sum over m of (z[m] - <A[m], U>)^2, with U PSD and its diagonal all ones.

    Args:
        model: A `VolterraModel`, with the forms A. Any noise variance of its own weights the sum.
        z: (blocks, N_r), in the model's units. Each block is solved on its own.
        solver: "frank-wolfe" is the paper's algorithm. "low-rank" works on V, where U = V V'.
        max_iterations: The most steps for one block.
        tolerance: A block stops when its duality gap is below this share of f(I).
        step: The paper's beta_k, for "frank-wolfe": "line-search" or "2/(k+2)".

    Returns:
        A record with `U` (blocks, N_b + 1, N_b + 1), and `objective`, `lower_bound`, `iterations`
        and `converged`, each (blocks,). The optimum lies between the bound and the objective.

    >>> solution = solve_sdp(VolterraModel([[[0, 1], [1, 0]]]), [[1.0]])
    >>> round(float(solution.U[0, 0, 1]), 3)
    0.5
    """
    band = band_of(model)
    method = SOLVERS[checks.choice("solver", solver, SOLVERS)]
    rank = _vertex_rank(band.symbols)
    settings = _kernels.SolverSettings(
        method,
        # f is not linear, so its own optimum can have a higher rank than a vertex.
        rank=rank if solver == "frank-wolfe" else min(band.symbols + 1, 3 * rank),
        max_iterations=checks.integer("max_iterations", max_iterations, 0, 10**7),
        tolerance=checks.number("tolerance", tolerance, 0, math.inf),
        line_search=checks.choice("step", step, STEP_RULES) == "line-search",
    )
    values = checked_observations(band, z).astype(float, copy=False)
    problem = band.exact_problem()
    matrix, certificate, objective, iterations = problem.solve(values, settings)
    if not np.isfinite(objective).all():
        raise ValueError("z is too large beside the forms")

    # The bound is the paper's w(X), with lambda shifted until grad f + diag(lambda) is PSD.
    lowest = np.linalg.eigvalsh(certificate)[:, 0]
    gap = np.einsum("bij,bij->b", certificate, matrix) - (band.symbols + 1) * lowest
    objective = objective / problem.scale**2
    gap = np.maximum(gap, 0) / problem.scale**2
    constants = np.concatenate([coefficients[0] for *_, coefficients in band.groups()])
    at_identity = (((values - constants) * band.weights) ** 2).sum(axis=1)
    return SdpSolution(
        matrix, objective, objective - gap, iterations, gap <= tolerance * at_identity
    )
